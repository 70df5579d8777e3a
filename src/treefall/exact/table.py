"""The store of nodes under a BDD or a ZBDD.

An edge is twice a node, plus one if complemented. Node 0 is the terminal, so edge 0 is false, or the empty
family, and edge 1 is true, or the family of the empty set. A node is always made after its children, which
lets every pass be a plain sweep.
"""

import numpy as np

from treefall.circuit.graph import Indices
from treefall.jit import kernel, subroutine

LEVEL, LOW, HIGH, NEXT = 0, 1, 2, 3  # columns of `nodes`; NEXT chains the nodes of one bucket
FIRST, SECOND, RESULT, TAG = 0, 1, 2, 3  # columns of `cache`
TERMINAL_LEVEL = 2**30
FINISHED, PAUSED, FULL = 0, 1, 2  # why a kernel returned

# A node, its bucket and its share of the cache; and half as much again, for the old table while it grows.
BYTES_PER_NODE = 44
_MOST_NODES = 2**29


class OutOfMemory(Exception):
    """The live nodes do not fit in the memory allowed."""


class Table:
    """`count[0]` nodes are in use; it is an array so that kernels can advance it."""

    def __init__(self, reserve: int) -> None:
        """`reserve` nodes are free at the start and after each `make_room`."""
        self._reserve = reserve
        self.count = np.ones(1, np.int64)
        self._allocate(1 << max(10, (2 * reserve).bit_length()))
        self.nodes[0] = TERMINAL_LEVEL, 0, 0, 0

    @property
    def size(self) -> int:
        """Bytes."""
        return len(self.nodes) * BYTES_PER_NODE

    def make_room(self, edges: Indices, memory: float) -> None:
        """Drop the nodes that `edges` do not reach, renumber those in place, and grow if little was freed."""
        nodes, cache = self.nodes, self.cache
        del self.buckets
        number = np.zeros(len(nodes), np.int32)
        self.count[0] = live = _compact(nodes, self.count[0], edges, number)
        capacity = len(nodes)
        # Small tables grow regardless: dead nodes are often wanted again, and sweeping has a fixed cost.
        wanted = 4 * capacity if capacity < 2**16 else 2 * capacity if 3 * live > capacity else capacity
        while wanted < live + 2 * self._reserve:
            wanted *= 2
        while wanted > capacity and (wanted > _MOST_NODES or wanted * BYTES_PER_NODE > memory):
            wanted //= 2
        if live + self._reserve > 0.8 * wanted:
            raise OutOfMemory
        try:
            self._allocate(wanted, nodes)
        except MemoryError:
            raise OutOfMemory from None
        _rehash(self.nodes, live, self.buckets, cache, self.cache, number)

    def extract(self, edges: Indices) -> Indices:
        """The level, low and high of the nodes that `edges` reach, renumbered in place. Ends the table."""
        del self.buckets, self.cache
        live = _compact(self.nodes, self.count[0], edges, np.zeros(self.count[0], np.int32))
        return self.nodes[:live, :NEXT].copy()

    def _allocate(self, capacity: int, nodes: Indices | None = None) -> None:
        self.nodes = (
            nodes if nodes is not None and len(nodes) == capacity else np.empty((capacity, 4), np.int32)
        )
        if nodes is not None and nodes is not self.nodes:
            self.nodes[: self.count[0]] = nodes[: self.count[0]]
        self.buckets = np.zeros(capacity, np.int32)
        self.cache = np.zeros((capacity // 4, 4), np.int32)


@subroutine
def slot_of(a: int, b: int, c: int, size: int) -> int:
    """A hash below `size`, a power of two."""
    code = (a * 0x2545F4914F6CDD1D + b * 0x1B873593CC9E2D51 + c * 0x632BE59BD9B4E019) >> 32
    return np.uint64(code & (size - 1))


@subroutine
def find_or_add(nodes: Indices, buckets: Indices, count: int, level: int, low: int, high: int) -> int:
    """The node with these fields. If that is `count`, it is new, and the caller must count it."""
    slot = slot_of(low, high, level, len(buckets))
    # Nothing points yet to the newest node, and most new nodes do: that saves the walk and its cache misses.
    if max(low, high) >> 1 != count - 1:
        node = np.uint64(buckets[slot])
        while node:
            if nodes[node, LOW] == low and nodes[node, HIGH] == high and nodes[node, LEVEL] == level:
                return np.int64(node)
            node = np.uint64(nodes[node, NEXT])
    node = np.uint64(count)
    nodes[node, LEVEL], nodes[node, LOW], nodes[node, HIGH], nodes[node, NEXT] = (
        level,
        low,
        high,
        buckets[slot],
    )
    buckets[slot] = count
    return count


@kernel
def _compact(nodes: Indices, count: int, edges: Indices, number: Indices) -> int:
    """Leaves in `number`, which starts as zeros, the new number of each node that lives."""
    for edge in edges:
        if edge > 0:
            number[edge >> 1] = 1
    for node in range(count - 1, 0, -1):
        if number[node]:
            number[nodes[node, LOW] >> 1] = number[nodes[node, HIGH] >> 1] = 1
    number[0] = 0
    live = 1
    for node in range(1, count):
        if number[node]:
            low, high = nodes[node, LOW], nodes[node, HIGH]
            nodes[live, LEVEL] = nodes[node, LEVEL]
            nodes[live, LOW] = 2 * number[low >> 1] + (low & 1)
            nodes[live, HIGH] = 2 * number[high >> 1] + (high & 1)
            number[node] = live
            live += 1
    for index in range(len(edges)):
        if edges[index] > 0:
            edges[index] = 2 * number[edges[index] >> 1] + (edges[index] & 1)
    return live


@kernel
def _rehash(
    nodes: Indices, count: int, buckets: Indices, old: Indices, cache: Indices, number: Indices
) -> None:
    for node in range(1, count):
        slot = slot_of(
            np.int64(nodes[node, LOW]),
            np.int64(nodes[node, HIGH]),
            np.int64(nodes[node, LEVEL]),
            len(buckets),
        )
        nodes[node, NEXT], buckets[slot] = buckets[slot], node
    for entry in range(len(old)):
        alive = old[entry, FIRST] != 0
        for column in range(TAG):
            edge = old[entry, column]
            if alive and edge > 1:
                alive = number[edge >> 1] != 0
                old[entry, column] = 2 * number[edge >> 1] + (edge & 1)
        if alive:
            slot = slot_of(
                np.int64(old[entry, FIRST]),
                np.int64(old[entry, SECOND]),
                np.int64(old[entry, TAG]),
                len(cache),
            )
            for column in range(4):
                cache[slot, column] = old[entry, column]
