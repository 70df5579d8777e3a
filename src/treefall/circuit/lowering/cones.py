"""Which events lie under a literal. Plain Python, so that lowering needs no compiled kernel."""

from collections.abc import Iterable

from treefall.circuit.graph import PARITY, Circuit
from treefall.model.ordering import dependency_order


def cone(circuit: Circuit, literals: Iterable[int]) -> list[int]:
    """The nodes under these literals, in order."""

    def inputs(node: int) -> list[int]:
        gate = node - circuit.first_gate
        return (circuit.gate_inputs(gate) >> 1).tolist() if gate >= 0 else []

    return sorted(dependency_order((literal >> 1 for literal in literals), inputs)[0])


def event_masks(circuit: Circuit, bits: dict[int, int]) -> list[int]:
    """For each literal, the union of `bits` over the event nodes whose failure can help to make it true."""
    masks = [0] * (2 * circuit.node_count)
    for node, bit in bits.items():
        masks[2 * node] = bit
    start, inputs = circuit.start.tolist(), circuit.inputs.tolist()
    for gate, threshold in enumerate(circuit.threshold.tolist()):
        plain = negated = 0
        for literal in inputs[start[gate] : start[gate + 1]]:
            plain |= masks[literal]
            negated |= masks[literal ^ 1]
        literal = 2 * (circuit.first_gate + gate)
        masks[literal : literal + 2] = [plain | negated] * 2 if threshold == PARITY else [plain, negated]
    return masks
