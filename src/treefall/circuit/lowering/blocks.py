"""Correlated blocks become gates over independent events, which every solver then honours unawares."""

import math
from collections.abc import Sequence

from treefall.circuit.lowering.auxiliary import Auxiliary, Joint
from treefall.errors import ModelError
from treefall.model.blocks import Block, Copula, JointTable, SumProduct

_AGREEMENT = 1e-6  # between a member's own probability and its marginal in a table, as files round both


def lower_block(
    block: Block, slots: Sequence[int], auxiliary: Auxiliary
) -> tuple[Joint, list[int], str | None]:
    """The members' literals; those whose probabilities, in `slots`, cannot vary; and any inexactness."""
    stated = [float(auxiliary.tape.tape.point.values[slot]) for slot in slots]
    everyone = list(range(len(slots)))
    if isinstance(block, Copula):
        from treefall.circuit.lowering.copula import CopulaLowering

        lowering = CopulaLowering(block, slots, auxiliary)
        joint, faults = lowering.lower(), " and ".join(dict.fromkeys(lowering.faults))
        return joint, lowering.frozen, f"correlated block '{block.name}' {faults}" if faults else None
    if not isinstance(block, JointTable | SumProduct):
        return _exclusive(block, slots, stated, auxiliary), [], None
    for member, own, marginal in zip(block.members, stated, block.marginals(), strict=True):
        if not math.isclose(own, marginal, rel_tol=_AGREEMENT):
            message = (
                f"gives '{member.name}' the probability {marginal:.9g} in all, but the event's own is "
                f"{own:.9g}; make them agree, and use --given, not --set, to ask about its state"
            )
            raise ModelError(block.problem(message, member))
    if isinstance(block, JointTable):
        return auxiliary.table(everyone, block.states), everyone, None
    return _sum_product(block, auxiliary), everyone, None


def _exclusive(block: Block, slots: Sequence[int], stated: Sequence[float], auxiliary: Auxiliary) -> Joint:
    if math.fsum(stated) > 1 + 1e-15 * len(stated):
        raise ModelError(
            block.problem(
                f"has exclusive states whose probabilities add up to {math.fsum(stated):.15g}, above 1"
            )
        )
    tape, order = auxiliary.tape, sorted(range(len(slots)), key=stated.__getitem__)
    taken, chances = tape.constant(0.0), []
    for member in order:
        chances.append(auxiliary.event(tape.operation("share-of-rest", slots[member], taken)))
        taken = tape.operation("add", taken, slots[member])
    return dict(zip(order, auxiliary.first_of(chances), strict=True))


def _sum_product(block: SumProduct, auxiliary: Auxiliary) -> Joint:
    """A draw visits no node twice, as a product's children share no member. So one choice a sum is enough."""
    joints: list[Joint] = []
    for kind, *parts in block.nodes:
        if kind == "leaf":
            joints.append({parts[0]: auxiliary.chance(parts[1], 1 - parts[1])})
        elif kind == "product":
            joints.append({member: x for child in parts[0] for member, x in joints[child].items()})
        else:
            joints.append(auxiliary.mixture(parts[1], [joints[child] for child in parts[0]]))
    return joints[-1]
