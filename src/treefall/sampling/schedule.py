"""A circuit as a program for one tile of trials, which the CPU and OpenCL kernels both interpret.

A row holds one node's bits for the tile, and is used again once its last reader has run. The program is
a run of stages. Each fills the rows of the next `STAGE` events, then runs every gate that needs no later
event, so most rows are read while they are still in the nearest cache.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import PARITY, Circuit, Indices, Words
from treefall.jit import kernel
from treefall.sampling.stream import Rates, tabulate

Counts = NDArray[np.int64]

STAGE = 32
_LONG_ROW = 1024  # words, from which a Python loop costs less than NumPy's temporary copies

# An instruction is a header and then its operands, each twice a row plus one if negated.
KIND, ARITY, OUTPUT, SLOT, HEADER = range(5)
# An AND starts afresh, or from the last instruction's result, which is still in registers, or from its
# negation. An OR is an AND of negations. A kind above XOR is a vote that needs kind - XOR + 1 inputs.
AND, AND_LAST, AND_NOT_LAST, XOR = range(4)
NOWHERE = -1  # as an output: no row keeps the result; as a slot: no root reports it
# Row 0 is always false. Votes count in the rows after it.
ZERO_ROW, COUNTER_ROWS = 0, 1


class Program(NamedTuple):
    code: Indices
    code_start: Indices  # per stage, and one beyond
    fresh_rows: Indices  # the rows that events are put in, stage by stage
    fresh_start: Indices  # per stage, and one beyond
    origin: Indices  # per event, in the order drawn, padded to whole stages
    place: Indices  # per event: its row's place among its stage's fresh rows; NOWHERE for padding


@dataclass(frozen=True, eq=False)
class Schedule:
    """A slot is twice the first root on a node, plus one if that root is the negation of the result."""

    program: Program
    row_count: int
    events: Indices  # the circuit's events, in the order drawn
    source: Indices  # per root: the first root on the same node
    inverted: NDArray[np.bool_]  # per root: whether it is the negation of its node's result

    def hits(self, ones: Counts, trials: int) -> Counts:
        """Each root's hits, from the set bits that the program counted."""
        counted = ones[self.source]
        return np.where(self.inverted, trials - counted, counted)

    def fill_repeats(self, rows: Words) -> None:
        """Fill in the rows of the roots that the program skipped, as repeats of an earlier root's node."""
        repeats = np.flatnonzero(self.source != np.arange(len(self.source)))
        sources = self.source[repeats]
        flips = -(self.inverted[repeats] != self.inverted[sources]).astype(np.uint64)
        if rows.shape[1] < _LONG_ROW:
            rows[repeats] = rows[sources] ^ flips[:, None]
            return
        for repeat, source, flip in zip(repeats, sources, flips, strict=True):
            np.bitwise_xor(rows[source], flip, out=rows[repeat])


@dataclass(frozen=True, eq=False)
class Job:
    """All that a back end needs to count any range of trials."""

    schedule: Schedule
    rates: Rates
    rate: Indices  # per event of the program
    seed: int


def plan_job(circuit: Circuit, seed: int) -> Job:
    if len(np.unique(circuit.origin)) != circuit.event_count:
        raise ValueError("events with the same origin would be drawn alike, not independently")
    schedule = plan(circuit, drawn=True)
    chances = np.zeros(len(schedule.program.origin))
    chances[: len(schedule.events)] = np.minimum(circuit.p, circuit.q)[schedule.events]
    return Job(schedule, *tabulate(chances), seed)


def plan(circuit: Circuit, *, drawn: bool) -> Schedule:
    """With `drawn`, an event's row holds its rarer state, and an OR's private events share one row."""
    nodes, first_root, node_of_root = np.unique(circuit.roots >> 1, return_index=True, return_inverse=True)
    # Only gates report, so a root that is an event or a constant gets a gate of one input.
    leaves = nodes[nodes < circuit.first_gate]
    nodes[: len(leaves)] = circuit.node_count + np.arange(len(leaves))
    threshold = np.concatenate([circuit.threshold, np.ones_like(leaves)])
    start = np.concatenate([circuit.start, len(circuit.inputs) + 1 + np.arange(len(leaves), dtype=np.int32)])
    inputs = np.concatenate([circuit.inputs, 2 * leaves])

    # At least k of n is the negation of at least n - k + 1 negations; take the form with less to count.
    arity = np.diff(start)
    dual = np.where(threshold == 1, arity > 1, (threshold < arity) & (2 * threshold > arity + 1))
    needed = np.where(dual, arity - threshold + 1, threshold)
    kind = np.where(threshold == PARITY, XOR, np.where(needed == arity, AND, XOR + needed - 1))
    negated = np.concatenate([[False], (circuit.p > circuit.q) & drawn, dual])
    inputs ^= negated[inputs >> 1] ^ np.repeat(dual, arity)
    inverted = (circuit.roots & 1).astype(bool) ^ negated[nodes][node_of_root]
    slot = np.full(len(negated), NOWHERE, np.int32)
    slot[nodes] = 2 * first_root + inverted[first_root]

    order = _order_gates(circuit.first_gate, start, inputs, nodes)
    reserved = COUNTER_ROWS + int(needed[kind > XOR].max(initial=1) - 1).bit_length()
    *code, events, place, row_count = _emit(
        circuit.first_gate, kind.astype(np.int32), start, inputs, order, slot, reserved, drawn
    )
    padding = (0, STAGE * (len(code[1]) - 1) - len(events))
    origin, place = np.pad(circuit.origin[events], padding), np.pad(place, padding, constant_values=NOWHERE)
    program = Program._make([*code, origin, place])
    return Schedule(program, row_count, events, first_root[node_of_root].astype(np.int32), inverted)


@kernel
def _order_gates(first: int, start: Indices, inputs: Indices, tops: Indices) -> Indices:
    """Depth first, and the tallest input before the others, which keeps few rows alive."""
    gates = len(start) - 1
    height = np.zeros(first + gates, np.int32)
    tallest = np.zeros(gates, np.int32)
    for gate in range(gates):
        for edge in range(start[gate], start[gate + 1]):
            if height[inputs[edge] >> 1] >= height[first + gate]:
                height[first + gate], tallest[gate] = height[inputs[edge] >> 1] + 1, inputs[edge] >> 1
    order = np.zeros(gates, np.int32)
    stack = np.zeros(gates, np.int32)
    steps = np.zeros(gates, np.int32)  # how many times the walk has looked at each gate
    done = 0
    for index in range(len(tops) - 1, -1, -1):
        stack[0] = tops[index] - first
        depth = 0 if steps[stack[0]] else 1
        while depth:
            gate = stack[depth - 1]
            edge = start[gate] + steps[gate] - 1
            steps[gate] += 1
            if edge == start[gate + 1]:
                order[done] = gate
                done += 1
                depth -= 1
                continue
            node = tallest[gate] if edge < start[gate] else inputs[edge] >> 1
            if node >= first and not steps[node - first]:
                stack[depth] = node - first
                depth += 1
    return order[:done]


@kernel
def _emit(
    first: int,
    kind: Indices,
    start: Indices,
    inputs: Indices,
    order: Indices,
    slot: Indices,
    reserved: int,
    bundle: bool,
) -> tuple[Indices, Indices, Indices, Indices, Indices, Indices, int]:
    """The first four fields of a program, then its events, their places, and the number of rows."""
    readers = np.zeros(len(slot), np.int32)
    for gate in order:
        for edge in range(start[gate], start[gate + 1]):
            readers[inputs[edge] >> 1] += 1

    # Events queue in order of first use. One that shares a row is read through the row's `owner`.
    events = np.zeros(first, np.int32)
    owner = np.zeros(first, np.int32)
    stage_of = np.zeros(len(order), np.int32)
    carried = np.zeros(len(order), np.int32)  # one more than the edge that reads the last result
    queued = 0
    for step in range(len(order)):
        gate = order[step]
        shared = 0
        for edge in range(start[gate], start[gate + 1]):
            node = inputs[edge] >> 1
            if 0 < node < first and not owner[node]:
                if queued % STAGE == 0:
                    shared = 0
                owner[node], events[queued] = node, node - 1
                queued += 1
                if bundle and kind[gate] == AND and inputs[edge] & 1 and readers[node] == 1:
                    shared = owner[node] = shared if shared else node
        stage_of[step] = (queued - 1) // STAGE if queued else 0
        if step and kind[gate] == AND and stage_of[step] == stage_of[step - 1]:
            for edge in range(start[gate], start[gate + 1]):
                if inputs[edge] >> 1 == first + order[step - 1]:
                    carried[step] = edge + 1
            if carried[step]:
                readers[first + order[step - 1]] -= 1

    stages = (queued - 1) // STAGE + 1 if queued else 1
    code = np.zeros(HEADER * len(order) + len(inputs), np.int32)
    code_start = np.zeros(stages + 1, np.int32)
    fresh_rows = np.zeros(first, np.int32)
    fresh_start = np.zeros(stages + 1, np.int32)
    place = np.zeros(first, np.int32)
    place_of = np.zeros(first, np.int32)
    row = np.zeros(len(slot), np.int32)
    # A stack of the free rows, so that the one last read, and likeliest to be in cache, is taken first.
    free = np.zeros(len(slot), np.int32)
    for index in range(len(free)):
        free[index] = reserved + index
    taken = most = end = fresh = step = 0
    for stage in range(stages):
        for index in range(stage * STAGE, min(queued, (stage + 1) * STAGE)):
            node = events[index] + 1
            if owner[node] == node:
                row[node] = fresh_rows[fresh] = free[taken]
                place_of[node] = fresh - fresh_start[stage]
                fresh += 1
                taken += 1
            place[index] = place_of[owner[node]]
        most = max(most, taken)
        while step < len(order) and stage_of[step] == stage:
            gate, header = order[step], end
            code[header + KIND] = kind[gate]
            end += HEADER
            for edge in range(start[gate], start[gate + 1]):
                node = inputs[edge] >> 1
                if edge + 1 == carried[step]:
                    code[header + KIND] = AND_LAST + (inputs[edge] & 1)
                elif node >= first or owner[node] == node:
                    code[end] = 2 * row[node] + (inputs[edge] & 1)
                    end += 1
                    readers[node] -= 1
                    if node and not readers[node]:
                        taken -= 1
                        free[taken] = row[node]
            code[header + ARITY] = end - header - HEADER
            code[header + OUTPUT], code[header + SLOT] = NOWHERE, slot[first + gate]
            if readers[first + gate]:
                row[first + gate] = code[header + OUTPUT] = free[taken]
                taken += 1
                most = max(most, taken)
            step += 1
        code_start[stage + 1], fresh_start[stage + 1] = end, fresh
    row_count = reserved + most
    return code[:end], code_start, fresh_rows[:fresh], fresh_start, events[:queued], place[:queued], row_count
