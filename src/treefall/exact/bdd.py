"""Building the BDDs of a circuit under one variable order, a slice of work at a time.

Work is counted in steps, each the expansion of one pair of nodes. The recursion lives in an array, so the
build can stop after any step and go on later: that is how limits hold inside one huge operation.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import FALSE, TRUE, Circuit, Indices
from treefall.exact.budget import UNLIMITED
from treefall.exact.conjunctions import conjunctions, last_readers
from treefall.exact.table import (
    FINISHED,
    FIRST,
    HIGH,
    LEVEL,
    LOW,
    PAUSED,
    RESULT,
    SECOND,
    Table,
    find_or_add,
    slot_of,
)
from treefall.jit import kernel, unsigned, wide

UNSOLVED = -1

_F, _G, _F_HIGH, _G_HIGH, _LOW_RESULT, _FRAME = 0, 1, 2, 3, 4, 5  # a frame of the recursion
_GATE, _EDGE, _DEPTH, _STEPS, _GATE_BEGAN = 0, 1, 2, 3, 4  # where the build stands


@dataclass(frozen=True, eq=False)
class Bdd:
    """Reduced and ordered, with edges as in `table`. A low edge is never complemented."""

    nodes: Indices  # rows of level, low and high; row 0 is the terminal
    variables: Indices  # per level: the `origin` of its event
    roots: Indices  # edges, or UNSOLVED


class Build:
    """A gate that takes more than `gate_effort` steps is given up, with all that read it."""

    def __init__(self, circuit: Circuit, order: Indices, gate_effort: int = UNLIMITED) -> None:
        self._circuit = circuit = conjunctions(circuit, order)
        self._gate_effort = gate_effort
        self._table = Table(reserve=2 * circuit.first_gate + 64)
        # One array holds every edge in use, for the table to renumber: values of nodes, then frames.
        self._edges = np.zeros(circuit.node_count + _FRAME * (circuit.event_count + 1), np.int32)
        self._values = self._edges[: circuit.node_count]
        self._frames = self._edges[circuit.node_count :].reshape(-1, _FRAME)
        self._levels = np.empty(circuit.event_count + 1, np.int32)
        self._place = np.zeros(5, np.int64)
        self._last_reader = last_readers(circuit)
        table = self._table
        _add_variables(table.nodes, table.buckets, table.count, self._values, circuit.event_count)

    @property
    def steps(self) -> int:
        return int(self._place[_STEPS])

    @property
    def progress(self) -> float:
        """The share of the circuit's edges that is done."""
        return float(self._place[_EDGE]) / max(1, len(self._circuit.inputs))

    @property
    def size(self) -> int:
        return self._table.size

    def advance(self, steps: int, memory: float) -> bool:
        """Work for so many steps at most, and say whether all is built."""
        circuit, table, until = self._circuit, self._table, self.steps + steps
        while True:
            before = self.steps
            stop = min(until, before + table.steps_left)
            status = _run(
                *(circuit.start, circuit.inputs, self._values, self._frames, self._levels, self._place),
                *(table.nodes, table.buckets, table.cache, table.count, stop, self._gate_effort),
            )
            table.steps_left -= self.steps - before
            if status == FINISHED or self.steps >= until:
                return status == FINISHED
            gate = self._place[_GATE]
            self._values[self._last_reader < gate] = FALSE
            self._frames[self._place[_DEPTH] + 1 :] = FALSE
            table.make_room(self._edges, memory)

    def result(self) -> Bdd:
        """The roots built so far. This ends the build."""
        circuit = self._circuit
        self._values[circuit.first_gate + self._place[_GATE] :] = UNSOLVED
        values = self._values[circuit.roots >> 1]
        roots = np.where(values == UNSOLVED, values, values ^ (circuit.roots & 1))
        return Bdd(self._table.extract(roots), circuit.origin, roots)


@kernel
def _add_variables(
    nodes: Indices, buckets: Indices, count: NDArray[np.int64], values: Indices, variables: int
) -> None:
    for level in range(variables):
        values[1 + level] = 2 * find_or_add(nodes, buckets, count[0], level, wide(FALSE), wide(TRUE))
        count[0] += 1


@kernel
def _run(
    start: Indices,
    inputs: Indices,
    values: Indices,
    frames: Indices,
    levels: Indices,
    place: NDArray[np.int64],
    nodes: Indices,
    buckets: Indices,
    cache: Indices,
    counter: NDArray[np.int64],
    until: int,
    gate_effort: int,
) -> int:
    """Fold the inputs of each gate into its value. A stop leaves the pending pair in the top frame."""
    first = len(values) - len(start) + 1
    gate, edge, depth, steps, count = place[_GATE], place[_EDGE], place[_DEPTH], place[_STEPS], counter[0]
    status = FINISHED
    while first + gate < len(values) and status == FINISHED:
        if edge == start[gate + 1]:
            gate += 1
            continue
        if edge == start[gate]:
            values[first + gate], place[_GATE_BEGAN] = TRUE, steps
            for later in range(edge, start[gate + 1]):
                if values[inputs[later] >> 1] == UNSOLVED:
                    values[first + gate] = UNSOLVED
        if values[first + gate] == UNSOLVED:
            edge = start[gate + 1]
            continue
        if depth:
            f, g = wide(frames[depth, _F]), wide(frames[depth, _G])
        else:
            f, g = wide(values[first + gate]), wide(values[inputs[edge] >> 1] ^ (inputs[edge] & 1))
        # Each frame, open or yet to be opened, makes one node at most.
        stop = min(until, place[_GATE_BEGAN] + gate_effort, steps + len(nodes) - count - depth)
        while True:
            f, g = min(f, g), max(f, g)
            if f <= TRUE or f >> 1 == g >> 1:
                result = FALSE if f == FALSE or f ^ 1 == g else g
            else:
                slot = slot_of(f, g, wide(0), len(cache))
                if cache[slot, FIRST] == f and cache[slot, SECOND] == g:
                    result = wide(cache[slot, RESULT])
                else:
                    top = unsigned(depth)
                    frames[top, _F], frames[top, _G] = f, g
                    if steps >= stop:
                        result = UNSOLVED
                        break
                    steps += 1
                    f_node, g_node = unsigned(f >> 1), unsigned(g >> 1)
                    levels[top] = level = min(nodes[f_node, LEVEL], nodes[g_node, LEVEL])
                    f_high, g_high = f, g
                    if nodes[f_node, LEVEL] == level:
                        f, f_high = nodes[f_node, LOW] ^ (f & 1), nodes[f_node, HIGH] ^ (f & 1)
                    if nodes[g_node, LEVEL] == level:
                        g, g_high = nodes[g_node, LOW] ^ (g & 1), nodes[g_node, HIGH] ^ (g & 1)
                    frames[top, _F_HIGH], frames[top, _G_HIGH] = f_high, g_high
                    frames[top, _LOW_RESULT] = UNSOLVED
                    depth += 1
                    continue
            while depth and frames[unsigned(depth - 1), _LOW_RESULT] != UNSOLVED:
                depth -= 1
                top = unsigned(depth)
                low = wide(frames[top, _LOW_RESULT])
                if low != result:
                    sign = low & 1
                    node = find_or_add(nodes, buckets, count, wide(levels[top]), low ^ sign, result ^ sign)
                    count += node == count
                    result = 2 * node + sign
                f, g = wide(frames[top, _F]), wide(frames[top, _G])
                slot = slot_of(f, g, wide(0), len(cache))
                cache[slot, FIRST], cache[slot, SECOND], cache[slot, RESULT] = f, g, result
            if not depth:
                break
            top = unsigned(depth - 1)
            frames[top, _LOW_RESULT] = result
            f, g = wide(frames[top, _F_HIGH]), wide(frames[top, _G_HIGH])
        if result != UNSOLVED or steps >= place[_GATE_BEGAN] + gate_effort:
            values[first + gate], depth = result, 0
            edge += 1
        else:
            status = PAUSED
    place[_GATE], place[_EDGE], place[_DEPTH], place[_STEPS], counter[0] = gate, edge, depth, steps, count
    return status
