"""A circuit rewritten for one variable order, with AND as its only gate."""

import numpy as np

from treefall.circuit.graph import FALSE, PARITY, TRUE, Circuit, Indices
from treefall.exact.budget import Exhausted
from treefall.jit import kernel, subroutine, wide

# Enough for a vote of 1,400 out of 2,800, in about 300 MB.
_MOST_LADDER_GATES = 2**22


def conjunctions(circuit: Circuit, order: Indices, *, top_down: bool = False) -> Circuit:
    """The same roots, over the events in `order`, which lists them all.

    Each gate reads first the inputs that begin deepest in the order: a diagram then grows at its top,
    without being copied. For a sweep `top_down` it reads first those that end soonest. Votes become a
    ladder of running counts, which adds no negated event.
    """
    position = np.empty(circuit.event_count, np.int32)
    position[order] = np.arange(len(order))
    top = _tops(circuit.event_count - position if top_down else position, circuit.start, circuit.inputs)
    arity = np.diff(circuit.start).astype(np.int64)
    reader = readers(circuit).astype(np.int64)
    inputs = circuit.inputs[np.argsort((reader << 32) - top[circuit.inputs >> 1], kind="stable")]
    needed = circuit.threshold.astype(np.int64)
    ladder = np.where(needed == PARITY, 3 * arity, 2 * needed * (arity - needed + 1))
    extra = int(ladder[(needed != 1) & (needed != arity)].sum())
    if extra > _MOST_LADDER_GATES:
        raise Exhausted("memory")
    start, inputs, roots = _expand(position, circuit.threshold, circuit.start, inputs, circuit.roots, extra)
    return Circuit(
        circuit.p[order], circuit.q[order], circuit.origin[order], np.diff(start), start, inputs, roots
    )


def last_readers(circuit: Circuit) -> Indices:
    """Per node: the last gate that reads it, or one past the last gate for a root."""
    last = np.zeros(circuit.node_count, np.int32)
    np.maximum.at(last, circuit.inputs >> 1, readers(circuit))
    last[circuit.roots >> 1] = circuit.gate_count
    return last


def readers(circuit: Circuit) -> Indices:
    """Per entry of `inputs`: its gate."""
    return np.repeat(np.arange(circuit.gate_count, dtype=np.int32), np.diff(circuit.start))


@kernel
def _tops(position: Indices, start: Indices, inputs: Indices) -> Indices:
    """Per node: the first position of an event beneath it."""
    first = 1 + len(position)
    top = np.empty(first + len(start) - 1, np.int32)
    for node in range(len(top)):
        top[node] = position[node - 1] if 0 < node < first else first
        if node >= first:
            for edge in range(start[node - first], start[node - first + 1]):
                top[node] = min(top[node], top[inputs[edge] >> 1])
    return top


@kernel
def _expand(
    position: Indices, threshold: Indices, start: Indices, inputs: Indices, roots: Indices, extra: int
) -> tuple[Indices, Indices, Indices]:
    first, gates = 1 + len(position), len(threshold)
    image = np.zeros(first + gates, np.int32)
    for event in range(len(position)):
        image[1 + event] = 2 * (1 + position[event])
    new_start = np.zeros(gates + extra + 2, np.int32)  # the last cell counts the gates made
    new_inputs = np.empty(len(inputs) + 2 * extra, np.int32)
    at_least = np.empty(len(inputs) + 1, np.int64)
    for gate in range(gates):
        needed, arity = threshold[gate], start[gate + 1] - start[gate]
        if needed == 1 or needed == arity:
            negated, made = 1 if needed == 1 else 0, new_start[-1]
            for index in range(arity):
                literal = inputs[start[gate] + index]
                new_inputs[new_start[made] + index] = image[literal >> 1] ^ (literal & 1) ^ negated
            new_start[made + 1], new_start[-1] = new_start[made] + arity, made + 1
            image[first + gate] = 2 * (first + made) + negated
            continue
        for count in range(needed + 1):
            at_least[count] = FALSE if count or needed == PARITY else TRUE
        for index in range(arity):
            literal = inputs[start[gate] + index]
            operand = wide(image[literal >> 1] ^ (literal & 1))
            if needed == PARITY:
                only_new = _both(operand, at_least[0] ^ 1, first, new_start, new_inputs)
                only_old = _both(operand ^ 1, at_least[0], first, new_start, new_inputs)
                at_least[0] = _both(only_new ^ 1, only_old ^ 1, first, new_start, new_inputs) ^ 1
            for count in range(min(needed, index + 1), max(0, needed - arity + index), -1):
                raised = _both(operand, at_least[count - 1], first, new_start, new_inputs)
                at_least[count] = _both(raised ^ 1, at_least[count] ^ 1, first, new_start, new_inputs) ^ 1
        image[first + gate] = at_least[needed]
    new_roots = np.empty(len(roots), np.int32)
    for index in range(len(roots)):
        new_roots[index] = image[roots[index] >> 1] ^ (roots[index] & 1)
    made = new_start[-1]
    return new_start[: made + 1], new_inputs[: new_start[made]], new_roots


@subroutine
def _both(a: int, b: int, first: int, start: Indices, inputs: Indices) -> int:
    if a == FALSE or b == FALSE:
        return FALSE
    if a == TRUE:
        return b
    if b == TRUE:
        return a
    made = start[-1]
    inputs[start[made]], inputs[start[made] + 1] = a, b
    start[made + 1], start[-1] = start[made] + 2, made + 1
    return 2 * (first + made)
