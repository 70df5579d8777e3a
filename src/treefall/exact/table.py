"""The store of nodes under a BDD or a ZBDD.

An edge is twice a node, plus one if complemented. Node 0 is the terminal, so edge 0 is false, or the empty
family, and edge 1 is true, or the family of the empty set. A node is always made after its children, which
lets every pass be a plain sweep.
"""

import numpy as np

from treefall.circuit.graph import Indices
from treefall.exact.budget import Exhausted
from treefall.jit import kernel, subroutine, unsigned, wide

LEVEL, LOW, HIGH, NEXT = 0, 1, 2, 3  # columns of `nodes`; NEXT chains the nodes of one bucket
FIRST, SECOND, RESULT, TAG = 0, 1, 2, 3  # columns of `cache`
TERMINAL_LEVEL = 2**30
FINISHED, PAUSED, FULL = 0, 1, 2  # why a kernel returned

# A node, its bucket and its share of the cache; and half as much again, for the old table while it grows.
BYTES_PER_NODE = 44
_MOST_NODES = 2**29
_STEPS_PER_NODE = 4


class Table:
    """`count[0]` nodes are in use; it is an array so that kernels can advance it.

    Users count down `steps_left`, and make room when it runs out: work that makes no new nodes never fills
    the table, yet turns exponential once the cache thrashes.
    """

    def __init__(self, reserve: int) -> None:
        """`reserve` nodes are free at the start and after each `make_room`."""
        self._reserve = reserve
        self.count = np.ones(1, np.int64)
        self.nodes = np.array([[TERMINAL_LEVEL, 0, 0, 0]], np.int32)
        self._allocate(1 << max(10, (2 * reserve).bit_length()))

    @property
    def size(self) -> int:
        """Bytes."""
        return len(self.nodes) * BYTES_PER_NODE

    def grow(self, nodes: int, memory: float) -> None:
        """Make room for so many nodes at least, while every edge keeps its meaning."""
        self._reserve = max(self._reserve, nodes)
        self.make_room(np.arange(0, 2 * self.count[0], 2, dtype=np.int32), memory)

    def make_room(self, edges: Indices, memory: float) -> None:
        """Drop the nodes that `edges` do not reach, renumber those in place, and grow if little was freed."""
        capacity, cache = len(self.nodes), self.cache
        self.buckets = np.empty(0, np.int32)
        number = np.zeros(capacity, np.int32)
        self.count[0] = live = _compact(self.nodes, self.count[0], edges, number)
        # Small tables grow regardless: dead nodes are often wanted again, and sweeping has a fixed cost.
        wanted = 4 * capacity if capacity < 2**16 else capacity
        if 3 * live > capacity or self.steps_left <= 0:
            wanted = max(wanted, 2 * capacity)
        while wanted < live + 2 * self._reserve:
            wanted *= 2
        while wanted > capacity and (wanted > _MOST_NODES or wanted * BYTES_PER_NODE > memory):
            wanted //= 2
        if live + self._reserve > 0.8 * wanted:
            raise Exhausted("memory")
        try:
            self._allocate(wanted)
        except MemoryError:
            raise Exhausted("memory") from None
        _rehash(self.nodes, live, self.buckets, cache, self.cache, number)

    def extract(self, edges: Indices) -> Indices:
        """The level, low and high of the nodes that `edges` reach, renumbered in place. Ends the table."""
        self.buckets = self.cache = np.empty(0, np.int32)
        live = _compact(self.nodes, self.count[0], edges, np.zeros(self.count[0], np.int32))
        return self.nodes[:live, :NEXT].copy()

    def _allocate(self, capacity: int) -> None:
        if capacity > len(self.nodes):
            used, self.nodes = self.nodes[: self.count[0]], np.empty((capacity, 4), np.int32)
            self.nodes[: len(used)] = used
        self.buckets = np.zeros(capacity, np.int32)
        self.steps_left = _STEPS_PER_NODE * capacity
        self.cache = np.zeros((capacity // 4, 4), np.int32)


@subroutine
def slot_of(a: int, b: int, c: int, size: int) -> int:
    """A hash below `size`, a power of two."""
    code = (a * 0x2545F4914F6CDD1D + b * 0x1B873593CC9E2D51 + c * 0x632BE59BD9B4E019) >> 32
    return unsigned(code & (size - 1))


@subroutine
def _bucket_of(level: int, low: int, high: int, size: int) -> int:
    """Nodes made together have newer children close together, and so land in buckets that are in cache.
    That takes a third off the time of a large build."""
    scatter = wide(slot_of(low, high, level, wide(4096)))
    return unsigned(((max(low, high) >> 1) + scatter) & (size - 1))


@subroutine
def find_or_add(nodes: Indices, buckets: Indices, count: int, level: int, low: int, high: int) -> int:
    """The node with these fields. If that is `count`, it is new, and the caller must count it."""
    slot = _bucket_of(level, low, high, len(buckets))
    # Nothing points yet to the newest node, and most new nodes do: that saves the walk and its cache misses.
    if max(low, high) >> 1 != count - 1:
        node = unsigned(buckets[slot])
        while node:
            if nodes[node, LOW] == low and nodes[node, HIGH] == high and nodes[node, LEVEL] == level:
                return wide(node)
            node = unsigned(nodes[node, NEXT])
    node = unsigned(count)
    nodes[node, LEVEL], nodes[node, LOW], nodes[node, HIGH] = level, low, high
    nodes[node, NEXT], buckets[slot] = buckets[slot], count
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
        low, high = wide(nodes[node, LOW]), wide(nodes[node, HIGH])
        slot = _bucket_of(wide(nodes[node, LEVEL]), low, high, len(buckets))
        nodes[node, NEXT], buckets[slot] = buckets[slot], node
    for entry in range(len(old)):
        alive = old[entry, FIRST] != 0
        for column in range(TAG):
            edge = old[entry, column]
            if alive and edge > 1:
                alive = number[edge >> 1] != 0
                old[entry, column] = 2 * number[edge >> 1] + (edge & 1)
        if alive:
            f, g = wide(old[entry, FIRST]), wide(old[entry, SECOND])
            slot = slot_of(f, g, wide(old[entry, TAG]), len(cache))
            for column in range(4):
                cache[slot, column] = old[entry, column]
