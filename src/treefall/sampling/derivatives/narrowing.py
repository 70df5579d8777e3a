"""Circuits whose gates have three inputs at most, so that each is one instruction without a loop."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from treefall.circuit.graph import FALSE, PARITY, TRUE, Circuit, CircuitBuilder
from treefall.circuit.simplify import cone


def narrowed(circuit: Circuit) -> Circuit:
    """The cone of the roots. Each event's `origin` is its index in the circuit given."""
    circuit = cone(replace(circuit, origin=np.arange(circuit.event_count, dtype=np.int32)))
    builder = CircuitBuilder()
    image = [FALSE, *map(builder.event, circuit.p.tolist())]
    # Whether a node with several readers lies at or below this one. Only those are evaluated again.
    shared = (np.bincount(circuit.inputs >> 1, minlength=circuit.node_count) > 1).tolist()
    for gate, threshold in enumerate(circuit.threshold.tolist()):
        inputs = circuit.gate_inputs(gate).tolist()
        steady, moving = (
            [image[x >> 1] ^ (x & 1) for x in inputs if shared[x >> 1] == wanted] for wanted in (False, True)
        )
        shared[circuit.first_gate + gate] |= bool(moving)
        join = {len(inputs): builder.all_of, 1: builder.any_of, PARITY: builder.parity}.get(threshold)
        if join is None:
            image.append(_vote(builder, threshold, steady + moving))
        else:
            image.append(_tree(join, [_tree(join, steady), *moving] if len(inputs) > 3 else steady + moving))
    built = builder.build([image[root >> 1] ^ (root & 1) for root in circuit.roots.tolist()])
    return cone(replace(built, origin=circuit.origin))


def _tree(join: Callable[[list[int]], int], literals: list[int]) -> int:
    neutral = join([])
    waiting = deque(literal for literal in literals if literal != neutral)
    if len(waiting) > 3 and len(waiting) % 2 == 0:
        waiting.appendleft(neutral)
    while len(waiting) > 3:
        waiting.append(join([waiting.popleft() for _ in range(3)]))
    return join(list(waiting))


def _vote(builder: CircuitBuilder, needed: int, literals: list[int]) -> int:
    """Full adders sum the inputs and a constant, chosen so that the sum overflows at the deciding input."""
    if needed > len(literals):
        return FALSE
    digits = (max(needed, len(literals) - needed + 1) - 1).bit_length()
    column = deque(literals)
    for digit in range(digits):
        if (2**digits - needed) >> digit & 1:
            column.append(TRUE)
        carries: deque[int] = deque()
        while len(column) > 1:
            added = [column.popleft() for _ in range(min(3, len(column)))]
            column.append(builder.parity(added))
            carries.append(builder.at_least(2, added))
        column = carries
    return _tree(builder.any_of, list(column))
