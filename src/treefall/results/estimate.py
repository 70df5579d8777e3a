"""What a solver knows about one root of a circuit."""

import math
from dataclasses import dataclass
from typing import Literal

Evidence = Literal["exact", "bounds", "estimate", "approximation"]


@dataclass(frozen=True, slots=True)
class Estimate:
    """A probability and the evidence for it. Fields that do not apply are None."""

    method: str
    evidence: Evidence
    probability: float | None
    low: float | None
    high: float | None
    converged: bool
    std_error: float | None = None
    trials: int | None = None
    hits: int | None = None
    effective_sample_size: float | None = None
    largest_weight_share: float | None = None
    note: str | None = None  # for the analyst: why it is not converged, and what to try

    @property
    def half_width(self) -> float:
        """Infinite without an interval."""
        return math.inf if self.low is None or self.high is None else (self.high - self.low) / 2

    @classmethod
    def exact(cls, method: str, probability: float, note: str | None = None) -> "Estimate":
        return cls(method, "exact", probability, probability, probability, True, note=note)

    @classmethod
    def unknown(cls, method: str, note: str | None = None) -> "Estimate":
        """The row of a target that the method has not solved."""
        return cls(method, "bounds", None, 0.0, 1.0, False, note=note)
