"""One figure of a result, read so that a missing answer is never taken for zero."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Literal

from treefall.results.estimate import Evidence
from treefall.results.probabilities import Result
from treefall.results.wording import figure, interval

Measure = Literal["probability", "frequency"]

_ROUNDED_UP = Context(3, ROUND_CEILING)


@dataclass(frozen=True, slots=True)
class Reading:
    """`value` is None unless there is a figure to quote; `low` and `high` are None if they say nothing."""

    measure: Measure
    value: float | None
    low: float | None
    high: float | None
    evidence: Evidence
    converged: bool

    @classmethod
    def of(cls, row: Result, measure: Measure | None = None) -> "Reading":
        """By default the frequency, if the row has one."""
        if measure is None:
            has_frequency = row.frequency is not None or row.frequency_high is not None
            measure = "frequency" if has_frequency else "probability"
        value, low, high = row.probability, row.low, row.high
        if measure == "frequency":
            value, low, high = row.frequency, row.frequency_low, row.frequency_high
        # A sum over initiators has no probability; unsolved, it is bounded only by their frequencies.
        unsolved_sum = row.high is None and row.evidence == "bounds" and value is None and not low
        if unsolved_sum or ((row.low, row.high) == (0, 1) and not row.probability):
            value = low = high = None
        elif value == 0 and high != 0:
            value = None
        return cls(measure, value, low, high, row.evidence, row.converged)

    @property
    def answered(self) -> bool:
        return self.value is not None or self.high is not None

    @property
    def size(self) -> float:
        """What to rank by. A target with only an upper limit is taken at that limit."""
        return next((one for one in (self.value, self.high) if one is not None), -math.inf)

    @property
    def style(self) -> str:
        """The evidence, or `unconverged`: readings of one style look alike."""
        return self.evidence if self.converged else "unconverged"

    @property
    def interval(self) -> str:
        return interval(self.low, self.high)

    @property
    def verdict(self) -> str:
        """The evidence in a word or two."""
        if not self.answered and self.evidence != "approximation":
            return "not solved"
        unseen = self.evidence == "estimate" and self.value is None and not self.low
        word = "no hits" if unseen else self.evidence
        return word if self.converged else f"{word}, not converged"

    def text(self, brief: bool = False) -> str:
        """Only an exact figure stands bare. A `brief` one has three digits, and no interval beside it."""
        if self.value is None:
            if self.high is not None:
                return f"≤ {float(_ROUNDED_UP.create_decimal(repr(float(self.high)))):.2e}"
            return "no cut sets" if self.evidence == "approximation" and self.converged else "no answer"
        digits = f"{self.value:.2e}" if brief and self.value else figure(self.value, self.low, self.high)
        doubt = " ?" if brief and not self.converged else ""
        return {"exact": "", "approximation": "~ "}.get(self.evidence, "≈ ") + digits + doubt


def ranked(rows: Iterable[Result]) -> list[Result]:
    """Largest first. Frequencies come before probabilities, with which they cannot be compared."""

    def key(row: Result) -> tuple[bool, bool, float]:
        reading = Reading.of(row)
        return reading.answered, reading.measure == "frequency", reading.size

    return sorted(rows, key=key, reverse=True)
