"""How many trials the next round gives each stratum."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from treefall.results.intervals import normal_quantile
from treefall.sampling.rare.weights import Stratum, half_width

# Looking for failures outside the pool never gets fewer trials than this, however little it has found.
_FEWEST = (1024, 8192)
# A round is planned to beat its goal, so that few must be thrown away.
_MARGIN = 0.85
# Training still improves the proposal, so a round does not leap to the size that the last one implies.
_GROWTH = 3
_FIRST_LEAP = 65_536


class Sizes(NamedTuple):
    pooled: int
    rest: int


def next_sizes(
    strata: Sequence[Stratum], goal: float, confidence: float, is_likely: bool, may_shrink: bool
) -> Sizes:
    """Sizes that should give a half-width of `goal`. In a likely target, the rest has weights of 0 or 1."""
    if not goal:
        return Sizes(*(max(fewest, 2 * part.trials) for fewest, part in zip(_FEWEST, strata, strict=True)))
    z, goal = normal_quantile(confidence), _MARGIN * goal
    deviations = [part.std_error * math.sqrt(part.trials) / goal for part in strata]
    largest = [part.reach / goal for part in strata]
    # Neyman's allocation, with a walk at about four times the cost of a pooled trial.
    root_costs = (1, 1 if is_likely else 2)
    effort = z * z * sum(deviation * cost for deviation, cost in zip(deviations, root_costs, strict=True))
    sizes = [
        max(1.0, effort * deviation / cost, z * z * weight)
        for deviation, cost, weight in zip(deviations, root_costs, largest, strict=True)
    ]

    def predicted() -> float:
        std_error = math.hypot(*(d / math.sqrt(size) for d, size in zip(deviations, sizes, strict=True)))
        return half_width(std_error, max(w / size for w, size in zip(largest, sizes, strict=True)), z)

    while predicted() > 1:
        sizes = [1.1 * size for size in sizes]
    leaps = (_FIRST_LEAP, 16 * _FIRST_LEAP if is_likely else 0)
    if is_likely:
        sizes[1] = max(sizes[1], min(z * z / goal, leaps[1]))  # a weight of 1 is possible, seen or not
    planned = []
    for size, fewest, leap, part in zip(sizes, _FEWEST, leaps, strata, strict=True):
        size = min(size, max(_GROWTH * part.trials, leap))
        planned.append(math.ceil(max(size, fewest, 0 if may_shrink else 1.3 * part.trials)))
    return Sizes(*planned)


def exactly(trials: int, wanted: Sizes) -> Sizes:
    """That many trials in these proportions. The rest must have one at least, or it would be left out."""
    pooled = min(trials - 1, trials * wanted.pooled // sum(wanted))
    return Sizes(pooled, trials - pooled)
