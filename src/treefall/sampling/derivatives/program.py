"""The straight-line program that finds, for every node, the trials in which flipping it flips the root.

Such a node is critical. One with a single reader is critical where that reader is and passes the flip on.
One with several, a stem, is flipped in earnest: the gates above it are evaluated again, up to the first
through which all its paths run. Going backwards, it is already known where that gate is critical.

Skipping the gates whose inputs have not changed was measured and is slower: it spares half of them, and
makes every branch unpredictable.
"""

from typing import NamedTuple

import numpy as np

from treefall.circuit.graph import FALSE, PARITY, TRUE, Circuit, Indices
from treefall.errors import TreefallError
from treefall.jit import kernel
from treefall.sampling.derivatives.narrowing import narrowed

# An instruction is four integers: 4 * the output's row + its kind, and three operands, each twice a row plus
# one if negated. Every node has a row in each of three banks; row 0 is false.
AND, XOR, MAJORITY = range(3)
DRAWN, FLIPPED, CRITICAL = range(3)
_MOST_INSTRUCTIONS = 40_000_000


class TooEntangled(TreefallError):
    """The program would not fit in memory."""


class Program(NamedTuple):
    code: Indices  # (instructions, 4)
    events: Indices  # for nodes 1 and up: the event of the circuit given
    nodes: int
    root: int  # an operand. Its critical row says which trials count, and is an input


def plan(circuit: Circuit) -> Program:
    """For a circuit with one root."""
    circuit = narrowed(circuit)
    nodes, first = circuit.node_count, circuit.first_gate
    forward, root = _forward(circuit)
    read = circuit.inputs >> 1
    reader_start = np.append(0, np.cumsum(np.bincount(read, minlength=nodes))).astype(np.int32)
    gates = np.repeat(np.arange(first, nodes, dtype=np.int32), np.diff(circuit.start))
    readers = gates[np.argsort(read, kind="stable")]
    is_stem = (np.diff(reader_start) > 1).tolist()
    scratch, room = np.zeros((nodes, 4), np.int32), np.empty((nodes + 2, 4), np.int32)
    parts, length, instructions = [forward], 0, forward.tolist()
    for node in range(nodes - 1, 0, -1):
        if is_stem[node]:
            parts.append(room[: _flip(node, forward, reader_start, readers, scratch, room)].copy())
            length += len(parts[-1])
            if length > _MOST_INSTRUCTIONS:
                raise TooEntangled("the logic has too many reconverging paths to sample its derivatives")
        if node >= first:
            steps = _pass_down(instructions[node - first], is_stem)
            parts.append(np.array(steps, np.int32).reshape(-1, 4))
    return Program(np.concatenate(parts), circuit.origin, nodes, root)


def _forward(circuit: Circuit) -> tuple[Indices, int]:
    """An OR is computed as an AND of negations, so its row holds its complement."""
    inverted, code = [0] * circuit.first_gate, []
    for gate, threshold in enumerate(circuit.threshold.tolist()):
        operands = [x ^ inverted[x >> 1] ^ (threshold == 1) for x in circuit.gate_inputs(gate).tolist()]
        kind = XOR if threshold == PARITY else AND if threshold in (1, len(operands)) else MAJORITY
        code.append([4 * len(inverted) + kind, *operands, FALSE if kind == XOR else TRUE][:4])
        inverted.append(threshold == 1)
    root = int(circuit.roots[0])
    return np.array(code, np.int32).reshape(-1, 4), root ^ inverted[root >> 1]


def _pass_down(instruction: list[int], is_stem: list[bool]) -> list[list[int]]:
    bank = CRITICAL * len(is_stem)
    (gate, kind), operands = divmod(instruction[0], 4), instruction[1:]
    steps, critical = [], 2 * (bank + gate)
    for place, operand in enumerate(operands):
        if operand <= TRUE or is_stem[operand >> 1]:
            continue
        row = bank + (operand >> 1)
        others = [TRUE, TRUE] if kind == XOR else operands[:place] + operands[place + 1 :]
        if kind == MAJORITY:
            steps.append([4 * row + XOR, *others, FALSE])
            others = [2 * row, TRUE]
        steps.append([4 * row + AND, critical, *others])
    return steps


@kernel
def _flip(
    stem: int, forward: Indices, reader_start: Indices, readers: Indices, scratch: Indices, code: Indices
) -> int:
    """Write the instructions for one stem, and return how many. A node that it reaches is marked with it."""
    nodes = len(scratch)
    first, node, pending, length = nodes - len(forward), stem, 0, 0
    marks, rows, unread, free = scratch[:, 0], scratch[:, 1], scratch[:, 2], scratch[:, 3]
    fresh, freed = FLIPPED * nodes, 0
    while node == stem or pending:
        unread[node] = reader_start[node + 1] - reader_start[node]
        for edge in range(reader_start[node], reader_start[node + 1]):
            pending += marks[readers[edge]] != stem
            marks[readers[edge]] = stem
        node += 1
        while marks[node] != stem:
            node += 1
        pending -= 1
        for place in range(1, 4):
            operand = forward[node - first, place]
            source = operand >> 1
            code[length, place] = operand ^ (source == stem)
            if marks[source] == stem:
                code[length, place] = 2 * rows[source] + (operand & 1)
                unread[source] -= 1
                if not unread[source]:
                    free[freed] = rows[source]
                    freed += 1
        # Rows are used again as soon as they are dead, which keeps them in the first-level cache.
        if freed:
            freed -= 1
            rows[node] = free[freed]
        else:
            rows[node] = fresh
            fresh += 1
        code[length, 0] = 4 * rows[node] + (forward[node - first, 0] & 3)
        length += 1
    row = CRITICAL * nodes + stem
    code[length, 0], code[length, 3] = 4 * row + XOR, FALSE
    code[length, 1], code[length, 2] = 2 * node, 2 * rows[node]
    code[length + 1, 0], code[length + 1, 3] = 4 * row + AND, TRUE
    code[length + 1, 1], code[length + 1, 2] = 2 * row, 2 * (CRITICAL * nodes + node)
    return length + 2
