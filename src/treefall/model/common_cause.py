"""The probabilities of the events into which a common-cause group expands."""

from collections.abc import Sequence
from math import comb

from treefall.model.elements import CommonCauseGroup
from treefall.model.tape import ONE, TapeBuilder

MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")


def first_level(model: str) -> int:
    return 2 if model == "MGL" else 1


def factor_count(group: CommonCauseGroup) -> int:
    """How many factors describe the group in full."""
    return 1 if group.model == "beta-factor" else len(group.members) + 1 - first_level(group.model)


def levels(group: CommonCauseGroup) -> list[int]:
    """The numbers of members that can fail from one cause. A factor written as 0 rules its level out."""
    if group.model == "beta-factor":
        return [1, len(group.members)]
    if group.model == "MGL":
        return list(range(1, 2 + [*group.factors, 0.0].index(0.0)))
    return [level for level, factor in enumerate(group.factors, 1) if level == 1 or factor != 0]


def event_count(group: CommonCauseGroup, most: int) -> int:
    """How many events the group expands into, or some number past `most`."""
    count = 0
    for level in levels(group):
        count += comb(len(group.members), level)
        if count > most:
            break
    return count


def level_slot(
    tape: TapeBuilder, group: CommonCauseGroup, level: int, total: int, factors: Sequence[int]
) -> int:
    """The slot of the probability that one given set of `level` members fails from one cause."""
    sets_per_member = tape.constant(float(comb(len(group.members) - 1, level - 1)))
    if group.model == "phi-factor":
        return tape.operation("mul", factors[level - 1], total)
    if group.model == "beta-factor":
        share = factors[0] if level > 1 else tape.operation("sub", ONE, factors[0])
    elif group.model == "MGL":
        no_further = tape.operation("sub", ONE, factors[level - 1]) if level <= len(factors) else ONE
        share = tape.operation("mul", *factors[: level - 1], no_further)
    else:
        # Non-staggered testing, as in the Open-PSA specification.
        weighted = [tape.operation("mul", tape.constant(k), alpha) for k, alpha in enumerate(factors, 1)]
        share = tape.operation("div", weighted[level - 1], tape.operation("add", *weighted))
    return tape.operation("div", tape.operation("mul", share, total), sets_per_member)
