"""Circuits that turn derivatives by several events at once into derivatives by one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import FALSE, PARITY, TRUE, Circuit, CircuitBuilder, Indices
from treefall.jit import kernel


class Switch(NamedTuple):
    """Puts all of these events in one state."""

    events: tuple[int, ...]
    state: bool


def with_switches(circuit: Circuit, switches: Sequence[Switch]) -> Circuit:
    """The same roots, with one more event for each switch. It is never true, but if it were it would act."""
    if not switches:
        return circuit
    builder, image = _start(circuit)
    for events, state in switches:
        control = builder.event(0.0)
        for event in events:
            negated = int(not state)
            image[event] = builder.any_of((image[event] ^ negated, control)) ^ negated
    return builder.build(_copy(builder, circuit, image))


def derivative(circuit: Circuit, event: int) -> Circuit:
    """Two roots for each: that it follows the event, and that it opposes it. They differ by the slope."""
    builder, image = _start(circuit)
    absent, present = (
        _copy(builder, circuit, [*image[:event], state, *image[event + 1 :]]) for state in (FALSE, TRUE)
    )
    pairs = zip(absent, present, strict=True)
    return builder.build([builder.all_of((a ^ 1 ^ side, b ^ side)) for a, b in pairs for side in (0, 1)])


def polarities(circuit: Circuit) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Per event: whether the structure lets it raise a root, and whether it lets it lower one."""
    helps = np.zeros(2 * circuit.node_count, np.bool_)
    helps[circuit.roots] = True
    for gate in range(circuit.gate_count - 1, -1, -1):
        for side in (0, 1):
            if helps[2 * (circuit.first_gate + gate) + side]:
                helps[circuit.gate_inputs(gate) ^ side] = True
                if circuit.threshold[gate] == PARITY:
                    helps[circuit.gate_inputs(gate) ^ side ^ 1] = True
    return helps[2 : 2 * circuit.first_gate : 2], helps[3 : 2 * circuit.first_gate : 2]


def _start(circuit: Circuit) -> tuple[CircuitBuilder, list[int]]:
    builder = CircuitBuilder()
    return builder, list(map(builder.event, circuit.p.tolist(), circuit.q.tolist()))


def _copy(builder: CircuitBuilder, circuit: Circuit, events: Sequence[int]) -> list[int]:
    image = [FALSE, *events]
    for gate, threshold in enumerate(circuit.threshold.tolist()):
        inputs = [image[x >> 1] ^ (x & 1) for x in circuit.gate_inputs(gate).tolist()]
        image.append(builder.parity(inputs) if threshold == PARITY else builder.at_least(threshold, inputs))
    return [image[x >> 1] ^ (x & 1) for x in circuit.roots.tolist()]


def nodes_under(circuit: Circuit, literal: int) -> NDArray[np.bool_]:
    """Per node: whether it is in the literal's cone."""
    return _reached(circuit.first_gate, circuit.start, circuit.inputs, literal >> 1)


@kernel
def _reached(first: int, start: Indices, inputs: Indices, top: int) -> NDArray[np.bool_]:
    reached = np.zeros(first + len(start) - 1, np.bool_)
    reached[top] = True
    for node in range(top, first - 1, -1):
        if reached[node]:
            for edge in range(start[node - first], start[node - first + 1]):
                reached[inputs[edge] >> 1] = True
    return reached
