"""From what a subject does to a target, to its importance measures and their intervals.

Effects are spans of shape (3, 7, subjects). Each of the seven is found without subtracting two of the others,
and each is linear in the target, so the effects on a sum are the sum of the effects.
"""

import numpy as np
from numpy.typing import NDArray

from treefall.results.importance import SIGNIFICANT_FUSSELL_VESELY, SIGNIFICANT_RAW
from treefall.results.slopes import HIGH, LOW, VALUE, Slopes, Span, difference, point, quotient

# P, P0, P1, P - P0, P1 - P, P1 - P0, and the probability of the target and the subject together.
TOTAL, ABSENT, PRESENT, DROP, RISE, BIRNBAUM, JOINT = range(7)
EFFECTS = 7
_ROUNDING = 4e-15


def of_state(
    total: Span, absent: Span, present: Span, birnbaum: Span, p: Span | float, q: Span | float
) -> Span:
    """For a subject that is either true or false."""
    total = np.broadcast_to(total, absent.shape).copy()
    # Each subject's own trials give its own P, so that Fussell-Vesely cannot pass 1 by chance.
    own = present[VALUE] * p + absent[VALUE] * q
    total[VALUE] = np.where((total[LOW] < total[HIGH]) & ~np.isnan(own), own, total[VALUE])
    drop, rise, joint = (
        np.where(np.equal(chance, 0), 0.0, span * chance)
        for span, chance in ((birnbaum, p), (birnbaum, q), (present, p))
    )
    return np.stack([total, absent, present, drop, rise, birnbaum, joint], axis=1)


def of_group(slopes: Slopes, off: int, on: int, any_true: float, none_true: float) -> Span:
    """From the columns of the switches that make its events false, and true."""
    absent, drop, rise = slopes.present[:, off], -slopes.birnbaum[::-1, off], slopes.birnbaum[:, on]
    total, present = slopes.total, slopes.present[:, on]
    if slopes.evidence == "exact":
        birnbaum = _steadier((drop, rise), (present, -absent))
        joint = _steadier((drop, any_true * absent), (total, -none_true * absent))
    else:
        birnbaum, joint = drop + rise, drop + any_true * absent
        if drop[VALUE] >= 0:  # P from the group's own trials, as for an event
            total = np.array([total[LOW], absent[VALUE] + drop[VALUE], total[HIGH]])
    return np.stack([total, absent, present, drop, rise, birnbaum, joint], axis=1)


def _steadier(*ways: tuple[Span, Span]) -> Span:
    """Of several pairs with the same sum, the sum of the smallest, which loses least where they cancel."""
    left, right = min(ways, key=lambda pair: abs(pair[0][VALUE]) + abs(pair[1][VALUE]))
    return cancelled(left + right, np.abs(left) + np.abs(right))


def of_union(slopes: Slopes, off: int, p: float, q: float) -> Span:
    """For the OR of some events, from the switch that makes them false."""
    absent, birnbaum = slopes.present[:, off], -slopes.birnbaum[::-1, off] / p
    present = np.maximum(cancelled(absent + birnbaum, absent), 0.0)
    return of_state(slopes.total, absent, present, birnbaum, p, q)


def of_conditions(total: Span, joints: Span, chances: Span) -> Span:
    """From the chances that none, all and any of its events are true: with the target, and alone."""
    given = np.where(chances[HIGH] == 0, np.nan, np.minimum(quotient(joints, chances), 1.0))
    absent, present = given[:, 0], given[:, 1]
    drop, rise, birnbaum = (
        cancelled(difference(more, less), more + less)
        for more, less in ((total, absent), (present, total), (present, absent))
    )
    return np.stack([total, absent, present, drop, rise, birnbaum, joints[:, 2]], axis=1)


def cancelled(net: Span, gross: Span) -> Span:
    """Zero, where all that is left of a sum is the rounding of its terms."""
    return np.where(np.abs(net).max(axis=0) <= _ROUNDING * np.abs(gross).max(axis=0), 0.0, net)


def measures(effects: Span) -> Span:
    """Shape (3, 5, subjects): Birnbaum, Fussell-Vesely, diagnostic, RAW and RRW."""
    total, absent, present, drop, rise, birnbaum, joint = np.moveaxis(effects, 1, 0)
    one = point(np.ones(total.shape[1]))
    left, share = quotient(absent, total), quotient(drop, total)
    never = (total[VALUE] == 0) & (absent[VALUE] == 0)
    fussell_vesely = _best(share, difference(one, left), (left[VALUE] < 0.5) & ~never, -np.inf, 1.0)
    gain = quotient(rise, total)
    raw = _best(one + gain, quotient(present, total), gain[VALUE] < -0.5, 0.0, np.inf)
    rrw = _best(one + quotient(drop, absent), quotient(total, absent), share[VALUE] < -0.5, 0.0, np.inf)
    diagnostic = np.clip(quotient(joint, total), 0.0, 1.0)
    diagnostic[:, total[HIGH] == 0] = np.nan
    found = np.stack([birnbaum, fussell_vesely, diagnostic, raw, rrw], axis=1)
    # A target that was never seen has ratios with bounds, and no value.
    unseen = ~(total[VALUE] > 0) & (total[HIGH] > 0)
    found[VALUE, 1:, unseen] = np.nan
    found[LOW], found[HIGH] = np.fmin(found[LOW], found[VALUE]), np.fmax(found[HIGH], found[VALUE])
    return np.where((effects[LOW] == effects[HIGH]).all(axis=0), found[VALUE], found)


def significance(found: Span) -> list[bool | None]:
    passes = (found[:, 1] >= SIGNIFICANT_FUSSELL_VESELY) | (found[:, 3] >= SIGNIFICANT_RAW)
    is_open = (passes[HIGH] | np.isnan(found[HIGH, 1]) | np.isnan(found[HIGH, 3])) & ~passes[LOW]
    return [
        None if doubt else sure for sure, doubt in zip(passes[LOW].tolist(), is_open.tolist(), strict=True)
    ]


def _best(first: Span, second: Span, prefer_second: NDArray[np.bool_], least: float, most: float) -> Span:
    """Two ways to one quantity: the value from that which keeps its digits, and the narrower ends."""
    value = np.where(prefer_second, second[VALUE], first[VALUE])
    # Where the second way is 0 / 0, it says nothing.
    high = np.where(second[HIGH] == 0, first[HIGH], np.fmin(first[HIGH], second[HIGH]))
    low = np.where(second[LOW] == 1, first[LOW], np.fmax(first[LOW], second[LOW]))
    margin = np.where(np.isfinite(value), _ROUNDING, 0.0)
    return np.clip(
        [np.fmax(first[LOW], low - margin), value, np.fmin(first[HIGH], high + margin)], least, most
    )
