"""One pass of the destructive truth table at one cutoff. docs/truth-table.md proves its bounds.

Events join the table one at a time. A row is a probability and one bit for each open gate, that is, each
gate with events both behind and ahead. The bit is set once the gate is settled: its value has reached every
gate that reads it, or all of those are settled themselves. That is the Gate Collapse Rule, row by row: an
input is forgotten only when no reader still needs it. Equal rows leave the same circuit to solve, and merge.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Floats, Indices, Words
from treefall.circuit.simplify import cone
from treefall.clock import Deadline
from treefall.exact.budget import Exhausted
from treefall.exact.conjunctions import conjunctions
from treefall.exact.forest import Forest
from treefall.exact.table import FINISHED, FULL, PAUSED
from treefall.jit import kernel, subroutine, wide

Integers = NDArray[np.int64]

IS_FALSE, IS_TRUE, DELTA = 0, 1, 2  # columns of a table of masses
_OPENS, _CLOSES, _COLUMN, _SEEN = range(4)  # per node
_STEP, _ROW, _COUNT, _MADE, _MODULE, _WORK = range(6)  # where the pass stands
# A product below this is not trusted to be rounded relatively, so Delta takes this much in its place.
_TINY = 2.0**-1020
_WORDS_PER_SLICE = 500_000  # wide rows are slow, and the clock must still be seen often
_GATES_PER_SLICE = 20_000  # a wide vote expands to millions


class Plan:
    """The modules of a forest with a single root, one after another, with a column for each open gate."""

    def __init__(self, forest: Forest, order: Indices, deadline: Deadline) -> None:
        modules = forest.circuit.with_roots(forest.circuit.roots[:-1])
        order = order[np.argsort(forest.owner[order], kind="stable")]
        self.circuit = circuit = cone(conjunctions(modules, order, top_down=True))
        self.known = np.column_stack((forest.circuit.q, forest.circuit.p, np.zeros(len(order))))
        self.real = len(forest.events)
        by_literal = np.argsort(circuit.inputs, kind="stable")
        self.readers = np.repeat(np.arange(circuit.first_gate, circuit.node_count), circuit.threshold)[
            by_literal
        ]
        self.first_reader = np.searchsorted(circuit.inputs[by_literal], np.arange(2 * circuit.node_count + 1))
        self.about = _lifetimes(circuit.event_count, circuit.start, circuit.inputs)
        # Readers open before their inputs, since a gate that nothing needs starts out settled.
        gates = np.arange(circuit.node_count - 1, circuit.first_gate - 1, -1)
        self.opening = gates[np.argsort(self.about[gates, _OPENS], kind="stable")]
        self.first_opening = np.searchsorted(self.about[self.opening, _OPENS], np.arange(circuit.first_gate))
        busy: list[tuple[int, int]] = []
        columns = []
        for first in range(0, len(gates), _GATES_PER_SLICE):
            if deadline.expired:
                raise Exhausted("time")
            for opens, closes in self.about[self.opening[first : first + _GATES_PER_SLICE], :2].tolist():
                columns.append(heapq.heappop(busy)[1] if busy and busy[0][0] < opens else len(busy))
                heapq.heappush(busy, (closes, columns[-1]))
        self.about[self.opening, _COLUMN] = columns
        self.width = len(busy)


class Pass:
    """`masses` has a row for each event of the forest; those of the modules are filled in as they finish."""

    def __init__(self, plan: Plan, cutoff: float) -> None:
        self._plan, self._cutoff = plan, cutoff
        self.masses = plan.known.copy()
        self.masses[plan.real :] = 0.0
        self.work = np.zeros(len(plan.circuit.roots), np.int64)  # rows read, per module
        self._about = plan.about.copy()
        self._place = np.zeros(6, np.int64)
        self._stack = np.empty(plan.circuit.gate_count + 1, np.int64)
        self._rows = np.zeros((2, 0, plan.width // 64 + 1), np.uint64)
        self._weights = np.zeros((2, 0))
        self._grow(256)

    @property
    def steps(self) -> int:
        return int(self._place[_WORK])

    def advance(self, steps: int, memory: float) -> bool:
        plan, circuit = self._plan, self._plan.circuit
        steps = min(steps, 1 + _WORDS_PER_SLICE // self._rows.shape[2])
        status = _sweep(
            *(circuit.start, circuit.inputs, circuit.roots, circuit.origin, plan.first_reader, plan.readers),
            *(plan.first_opening, plan.opening, self._about, self.masses, self.work, self._rows),
            *(self._weights, self._slots, self._stack, self._place, self._cutoff, self.steps + steps),
        )
        if status == FULL:
            capacity = 2 * self._rows.shape[1]
            if capacity * (24 * self._rows.shape[2] + 32) > memory:
                raise Exhausted("memory")
            self._grow(capacity)
        return status == FINISHED

    def release(self) -> None:
        """Free the rows of a finished pass."""
        del self._rows, self._weights, self._slots

    def _grow(self, capacity: int) -> None:
        side, count = self._place[_STEP] & 1, self._place[_COUNT]
        rows, weights = np.zeros((2, capacity, self._rows.shape[2]), np.uint64), np.zeros((2, capacity))
        rows[side, :count], weights[side, :count] = self._rows[side, :count], self._weights[side, :count]
        self._rows, self._weights, self._slots = rows, weights, np.empty(2 * capacity, np.int32)


@kernel
def _lifetimes(events: int, start: Indices, inputs: Indices) -> Integers:
    """Per node: the first and the last step that brings an event beneath it."""
    about = np.zeros((events + len(start), 4), np.int64)
    for node in range(1, len(about)):
        opens, closes = (node - 1, node - 1) if node <= events else (events, 0)
        if node > events:
            for edge in range(start[node - events - 1], start[node - events]):
                opens = min(opens, about[inputs[edge] >> 1, _OPENS])
                closes = max(closes, about[inputs[edge] >> 1, _CLOSES])
        about[node, _OPENS], about[node, _CLOSES] = opens, closes
    return about


@subroutine
def _is_set(row: Words, column: int) -> bool:
    return (row[np.uint64(column >> 6)] >> np.uint64(column & 63)) & np.uint64(1) != 0


@subroutine
def _put(row: Words, column: int, value: int) -> None:
    word, shift = np.uint64(column >> 6), np.uint64(column & 63)
    row[word] = row[word] & ~(np.uint64(1) << shift) | np.uint64(value) << shift


@subroutine
def _unread(node: int, row: Words, about: Integers, first_reader: Integers, readers: Integers) -> bool:
    """Whether every gate that reads the node is settled."""
    edge, end = first_reader[2 * node], first_reader[2 * node + 2]
    while edge < end and _is_set(row, about[readers[edge], _COLUMN]):
        edge += 1
    return edge == end


@subroutine
def _settle_upward(
    step: int,
    root: int,
    row: Words,
    stack: Integers,
    about: Integers,
    start: Indices,
    inputs: Indices,
    first_reader: Integers,
    readers: Integers,
) -> int:
    """Extend `stack`, from the literal that has just come true, with all that follow, as far as the root.

    A gate's bit is set only as its readers hear its value. So an unsettled AND has had no false input, and
    is true once all its inputs are settled. Returns the length of the stack.
    """
    first, done, found = len(about) - len(start) + 1, 0, 1
    about[0, _SEEN] += 1  # a stamp for the gates now on the stack
    while done < found:
        literal = stack[done]
        done += 1
        if literal >> 1 == root:
            return done
        if literal >> 1 >= first:
            _put(row, about[literal >> 1, _COLUMN], wide(1))
        for true in range(2):
            for edge in range(first_reader[literal ^ 1 ^ true], first_reader[(literal ^ 1 ^ true) + 1]):
                gate = readers[edge]
                if about[gate, _SEEN] == about[0, _SEEN] or _is_set(row, about[gate, _COLUMN]):
                    continue
                waiting, end = start[gate - first + 1] - 1, start[gate - first] - 1  # the latest input first
                while true and waiting > end:
                    node = inputs[waiting] >> 1
                    is_open = node >= first and about[node, _CLOSES] >= step
                    if about[node, _OPENS] > step or (is_open and not _is_set(row, about[node, _COLUMN])):
                        break
                    waiting -= 1
                if not true or waiting == end:
                    about[gate, _SEEN], stack[found] = about[0, _SEEN], 2 * gate + 1 - true
                    found += 1
    return found


@subroutine
def _settle_downward(
    step: int,
    found: int,
    row: Words,
    stack: Integers,
    about: Integers,
    start: Indices,
    inputs: Indices,
    first_reader: Integers,
    readers: Integers,
) -> None:
    """Settle the open gates that lost their last unsettled reader to the gates on the stack."""
    first, done = len(about) - len(start) + 1, 1
    while done < found:
        gate = (stack[done] >> 1) - first
        done += 1
        for edge in range(start[gate], start[gate + 1]):
            node = wide(inputs[edge] >> 1)
            if node < first or not about[node, _OPENS] <= step <= about[node, _CLOSES]:
                continue
            if not _is_set(row, about[node, _COLUMN]) and _unread(node, row, about, first_reader, readers):
                _put(row, about[node, _COLUMN], wide(1))
                stack[found] = 2 * node
                found += 1


@subroutine
def _slot_for(row: Words, rows: Words, side: int, slots: Indices, size: int) -> int:
    """The slot that holds an equal row, or else the empty one where this row belongs."""
    code = np.uint64(0)
    for word in range(len(row)):
        code = (code ^ row[word]) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
    slot = wide(code * np.uint64(0xD6E8FEB86659FD93) >> np.uint64(33)) & (size - 1)
    while slots[slot] >= 0:
        word = 0
        while word < len(row) and rows[side, slots[slot], word] == row[word]:
            word += 1
        if word == len(row):
            break
        slot = (slot + 1) & (size - 1)
    return slot


@kernel
def _sweep(
    start: Indices,
    inputs: Indices,
    roots: Indices,
    origin: Indices,
    first_reader: Integers,
    readers: Integers,
    first_opening: Integers,
    opening: Integers,
    about: Integers,
    masses: Floats,
    work: Integers,
    rows: Words,
    weights: Floats,
    slots: Indices,
    stack: Integers,
    place: Integers,
    cutoff: float,
    until: int,
) -> int:
    """Each step reads one side of `rows` and writes the other."""
    words = rows.shape[2]
    row = np.empty(words, np.uint64)
    while place[_STEP] < len(origin):
        step, module = place[_STEP], place[_MODULE]
        old, new, event = step & 1, 1 - (step & 1), origin[step]
        root, own = roots[module] >> 1, len(masses) - len(roots) + module
        if step == about[root, _OPENS]:
            place[_COUNT], weights[old, 0] = 1, 1.0
        count, made, size = place[_COUNT], place[_MADE], 4
        if 2 * count > rows.shape[1]:
            return FULL
        while size < 3 * count:
            size *= 2
        if place[_ROW] == 0:
            for slot in range(size):
                slots[slot] = -1
        stop = min(count, place[_ROW] + until - place[_WORK])
        for index in range(place[_ROW], stop):
            weight = weights[old, index]
            if weight < cutoff:
                masses[own, DELTA] += weight
                continue
            for word in range(words):
                row[word] = rows[old, index, word]
            for entry in range(first_opening[step], first_opening[step + 1]):
                gate = opening[entry]
                _put(
                    row,
                    about[gate, _COLUMN],
                    wide(gate != root and _unread(gate, row, about, first_reader, readers)),
                )
            splits = not _unread(1 + step, row, about, first_reader, readers)
            if splits:
                for word in range(words):
                    rows[old, index, word] = row[word]
                if masses[event, DELTA]:
                    masses[own, DELTA] += max(_TINY, weight * masses[event, DELTA])
            for value in range(2 if splits else 1):
                part = weight
                if splits:
                    part *= masses[event, value]
                    if part < _TINY:
                        masses[own, DELTA] += _TINY if masses[event, value] else 0.0
                        continue
                    for word in range(words):
                        row[word] = rows[old, index, word]
                    stack[0] = 2 * (1 + step) + 1 - value
                    found = _settle_upward(
                        step, root, row, stack, about, start, inputs, first_reader, readers
                    )
                    if stack[found - 1] >> 1 == root:
                        masses[own, IS_TRUE if stack[found - 1] == roots[module] else IS_FALSE] += part
                        continue
                    _settle_downward(step, found, row, stack, about, start, inputs, first_reader, readers)
                slot = _slot_for(row, rows, new, slots, size)
                if slots[slot] < 0:
                    for word in range(words):
                        rows[new, made, word] = row[word]
                    slots[slot], weights[new, made] = made, 0.0
                    made += 1
                weights[new, slots[slot]] += part
        work[module] += stop - place[_ROW]
        place[_WORK] += stop - place[_ROW]
        if stop < count:
            place[_ROW], place[_MADE] = stop, made
            return PAUSED
        place[_STEP], place[_ROW], place[_COUNT], place[_MADE] = step + 1, 0, made, 0
        place[_MODULE] += step == about[root, _CLOSES]
    return FINISHED
