"""Sums of weights, and the interval that they support."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from treefall.circuit.graph import Floats
from treefall.results.intervals import normal_quantile

_TAIL = 40
_HEAVIEST_TAIL = 0.9  # at 1 the mean is infinite, and no interval would do


@dataclass(frozen=True)
class Stratum:
    """Independent weights whose mean estimates one part of the probability."""

    trials: int = 0
    heaviest: tuple[float, ...] = ()  # the largest weights above 0, descending
    # In units of the largest weight, because the square of a weight below 1e-154 would be lost.
    total: float = 0.0
    squares: float = 0.0

    @classmethod
    def of(cls, weights: Floats) -> "Stratum":
        top = np.sort(weights if len(weights) <= _TAIL else np.partition(weights, -_TAIL)[-_TAIL:])[::-1]
        heaviest = tuple(top[top > 0].tolist())
        scaled = weights / heaviest[0] if heaviest else weights
        return cls(len(weights), heaviest, float(scaled.sum()), float((scaled * scaled).sum()))

    def __add__(self, other: "Stratum") -> "Stratum":
        small, large = sorted((self, other), key=lambda part: part.largest)
        ratio = small.largest / large.largest if large.largest else 0.0
        total, squares = large.total + ratio * small.total, large.squares + ratio * ratio * small.squares
        heaviest = tuple(sorted(self.heaviest + other.heaviest, reverse=True)[:_TAIL])
        return Stratum(self.trials + other.trials, heaviest, total, squares)

    @property
    def largest(self) -> float:
        return self.heaviest[0] if self.heaviest else 0.0

    @property
    def reach(self) -> float:
        """The mean of the weights beyond the largest seen, if the tail is a power law (Hill's estimator)."""
        if len(self.heaviest) < 2:
            return self.largest
        *above, floor = map(math.log, self.heaviest)
        return self.largest / (1 - min(_HEAVIEST_TAIL, sum(above) / len(above) - floor))

    @property
    def step(self) -> float:
        """What the heaviest trial adds to the mean."""
        return self.largest / self.trials if self.trials else 0.0

    @property
    def mean(self) -> float:
        return self.step * self.total

    @property
    def std_error(self) -> float:
        if self.trials < 2:
            return self.step
        spread = max(0.0, self.squares - self.total**2 / self.trials)
        return self.step * math.sqrt(spread * self.trials / (self.trials - 1))


@dataclass(frozen=True)
class Summary:
    """The sum of the means of independent strata."""

    probability: float
    std_error: float
    half_width: float
    trials: int
    effective_sample_size: float
    largest_weight_share: float

    @classmethod
    def of(cls, strata: Sequence[Stratum], confidence: float) -> "Summary":
        probability = sum(part.mean for part in strata)
        std_error = math.hypot(*(part.std_error for part in strata))
        step = max(part.step for part in strata)
        norm = math.hypot(*(part.step * math.sqrt(part.squares) for part in strata))
        return cls(
            probability,
            std_error,
            half_width(
                std_error,
                max(part.reach / max(1, part.trials) for part in strata),
                normal_quantile(confidence),
            ),
            sum(part.trials for part in strata),
            (probability / norm) ** 2 if norm else 0.0,
            step / probability if probability else 1.0,
        )


def half_width(std_error: float, step: float, z: float) -> float:
    """The long arm of the score interval of a count whose unit, `step`, is one very heavy trial.

    It leaves room for several more such trials than were seen, which is where the normal interval fails.
    """
    room = z * z * step / 2
    return room + math.hypot(z * std_error, room)
