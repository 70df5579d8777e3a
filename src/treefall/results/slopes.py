"""What a solver knows of how one root depends on each event, and arithmetic on such intervals.

A span is an array whose first axis holds the low end, the value and the high end. NaN is a value not known.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treefall.results.estimate import Estimate, Evidence
from treefall.settings import Settings

Span = NDArray[np.float64]
LOW, VALUE, HIGH = range(3)


@dataclass(frozen=True, eq=False)
class Slopes:
    method: str
    evidence: Evidence
    total: Span  # (3,): the probability of the root
    absent: Span  # (3, events): given that the event is false
    present: Span  # given that it is true
    birnbaum: Span  # present less absent, found without subtracting them
    converged: NDArray[np.bool_]
    trials: int | None = None
    note: str | None = None

    @classmethod
    def unknown(cls, method: str, events: int, note: str) -> "Slopes":
        anything = np.array([0.0, np.nan, 1.0])
        each = np.broadcast_to(anything[:, None], (3, events))
        unsettled = np.zeros(events, np.bool_)
        return cls(method, "bounds", anything, each, each, difference(each, each), unsettled, note=note)

    def spread(self, places: ArrayLike, events: int) -> "Slopes":
        """Among more events, of which the others have no effect."""
        index: Any = places
        absent, present = np.tile(self.total[:, None], (2, 1, events))
        birnbaum, converged = np.zeros((3, events)), np.ones(events, np.bool_)
        absent[:, index], present[:, index] = self.absent, self.present
        birnbaum[:, index], converged[index] = self.birnbaum, self.converged
        return replace(self, absent=absent, present=present, birnbaum=birnbaum, converged=converged)


def point(value: ArrayLike) -> Span:
    return np.array([value] * 3, np.float64)


def span_of(estimate: Estimate) -> Span:
    return np.array([estimate.low, estimate.probability, estimate.high], np.float64)


def difference(left: Span, right: Span) -> Span:
    return left - right[::-1]


def scaled(span: Span, factor: Span | float) -> Span:
    return np.where(np.less(factor, 0), span[::-1], span) * factor


def quotient(top: Span, bottom: Span) -> Span:
    """For a `bottom` of 0 or more. Nothing divided by nothing is 0."""
    divisor = np.where(top < 0, bottom, bottom[::-1])
    with np.errstate(all="ignore"):
        return np.where(top == 0, 0.0, top / divisor)


def shortfall(span: Span, settings: Settings, floor: ArrayLike = 0.0) -> NDArray[np.float64]:
    """The half-width over the tolerance, which is relative to the value or, if that is larger, to `floor`."""
    least, at_one = settings.tolerance(0.0), settings.tolerance(1.0)
    size = np.maximum(np.abs(span[VALUE]), floor)
    tolerance, half_width = np.maximum(least, size * at_one * (at_one > least)), (span[HIGH] - span[LOW]) / 2
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.where(half_width == 0, 0.0, half_width / tolerance), nan=np.inf)


def precise(total: Span, birnbaum: Span, settings: Settings) -> NDArray[np.bool_]:
    """A derivative smaller than the probability need only be known as well as that: RAW is then precise."""
    return (shortfall(birnbaum, settings, total[VALUE]) <= 1) & (shortfall(total, settings) <= 1)


def number(value: float) -> float | None:
    """For a result's field."""
    return None if value != value else float(value) + 0.0
