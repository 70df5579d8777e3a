"""Smaller circuits with the same roots. Each round is linear in the size of the cone."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treefall.circuit.graph import FALSE, TRUE, Circuit, Indices
from treefall.circuit.merging import group_siblings, merge_private_events
from treefall.circuit.rewriting import rewrite
from treefall.jit import kernel

# Real models settle in a handful of rounds; the cap keeps a contrived one linear.
_MAX_ROUNDS = 24


def cone(circuit: Circuit, roots: ArrayLike | None = None) -> Circuit:
    """The part of the circuit that the roots depend on. Events and gates keep their order."""
    chosen = circuit.roots if roots is None else np.array(roots, np.int32, ndmin=1)
    events, *gates = _extract(circuit.event_count, circuit.threshold, circuit.start, circuit.inputs, chosen)
    return Circuit(circuit.p[events], circuit.q[events], circuit.origin[events], *gates)


def simplify(circuit: Circuit, roots: ArrayLike | None = None, *, fold_certain: bool = False) -> Circuit:
    """An equivalent circuit for the roots, over the same events less those that drop out.

    Only `fold_certain`, which makes constants of the events with probability 0 or 1, looks at
    probabilities. In the result no gate has a constant input or a single one, inputs are sorted, and every
    gate is false when all events are false, so the low bit of a literal is its value in that state.
    """
    circuit = cone(circuit, roots)
    if fold_certain:
        literals = np.where(circuit.p == 0, FALSE, np.where(circuit.q == 0, TRUE, event_literals(circuit)))
        circuit = substitute(circuit, literals)
    circuit = _settle(circuit)
    for _ in range(_MAX_ROUNDS):
        grouped = Circuit(circuit.p, circuit.q, circuit.origin, *group_siblings(*_structure(circuit)))
        if grouped.gate_count == circuit.gate_count:
            break
        circuit = _settle(grouped)
    return circuit


def merge_events(circuit: Circuit) -> Circuit:
    """Replace events that only ever act together by one event. Give it a simplified circuit."""
    for _ in range(_MAX_ROUNDS):
        p, q, threshold, start, inputs = merge_private_events(circuit.p, circuit.q, *_structure(circuit)[1:])
        if len(inputs) == len(circuit.inputs):
            break
        circuit = simplify(Circuit(p, q, circuit.origin, threshold, start, inputs, circuit.roots))
    return circuit


def complement_events(circuit: Circuit, chosen: NDArray[np.bool_]) -> Circuit:
    """The same roots, with each chosen event standing for its own negation."""
    flipped = substitute(circuit, event_literals(circuit) ^ chosen)
    return replace(
        flipped, p=np.where(chosen, circuit.q, circuit.p), q=np.where(chosen, circuit.p, circuit.q)
    )


def substitute(circuit: Circuit, literals: ArrayLike) -> Circuit:
    """Put `literals[e]`, a constant or the literal of an event, wherever event e stood."""
    table = np.arange(0, 2 * circuit.node_count, 2, dtype=np.int32)
    table[1 : circuit.first_gate] = literals
    inputs, roots = (table[old >> 1] ^ (old & 1) for old in (circuit.inputs, circuit.roots))
    return replace(circuit, inputs=inputs, roots=roots)


def event_literals(circuit: Circuit) -> Indices:
    return np.arange(2, 2 * circuit.first_gate, 2, dtype=np.int32)


def _settle(circuit: Circuit) -> Circuit:
    for _ in range(_MAX_ROUNDS):
        before = _size(circuit)
        circuit = cone(Circuit(circuit.p, circuit.q, circuit.origin, *rewrite(*_structure(circuit))))
        if _size(circuit) == before:
            break
    return circuit


def _size(circuit: Circuit) -> int:
    return circuit.gate_count + len(circuit.inputs)


def _structure(circuit: Circuit) -> tuple[int, Indices, Indices, Indices, Indices]:
    return circuit.event_count, circuit.threshold, circuit.start, circuit.inputs, circuit.roots


@kernel
def _extract(
    events: int, threshold: Indices, start: Indices, inputs: Indices, roots: Indices
) -> tuple[Indices, Indices, Indices, Indices, Indices]:
    first = 1 + events
    number = np.zeros(first + len(threshold), np.int32)
    for root in roots:
        number[root >> 1] = 1
    gate_count = edge_count = event_count = 0
    for gate in range(len(threshold) - 1, -1, -1):
        if number[first + gate]:
            gate_count += 1
            edge_count += start[gate + 1] - start[gate]
            for edge in range(start[gate], start[gate + 1]):
                number[inputs[edge] >> 1] = 1
    number[0] = 0
    kept = np.empty(events, np.int32)
    for event in range(events):
        if number[1 + event]:
            kept[event_count] = event
            event_count += 1
            number[1 + event] = event_count
    new_threshold = np.empty(gate_count, np.int32)
    new_start = np.zeros(gate_count + 1, np.int32)
    new_inputs = np.empty(edge_count, np.int32)
    made = end = 0
    for gate in range(len(threshold)):
        if number[first + gate]:
            for edge in range(start[gate], start[gate + 1]):
                new_inputs[end] = 2 * number[inputs[edge] >> 1] + (inputs[edge] & 1)
                end += 1
            new_threshold[made] = threshold[gate]
            made += 1
            new_start[made] = end
            number[first + gate] = event_count + made
    new_roots = np.empty(len(roots), np.int32)
    for index in range(len(roots)):
        new_roots[index] = 2 * number[roots[index] >> 1] + (roots[index] & 1)
    return kept[:event_count], new_threshold, new_start, new_inputs, new_roots
