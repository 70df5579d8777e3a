"""The answers of `importance` and `gradient`."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from treefall.results.estimate import Evidence
from treefall.results.table import Table

# The customary thresholds of risk significance.
SIGNIFICANT_FUSSELL_VESELY = 0.005
SIGNIFICANT_RAW = 2.0


@dataclass(frozen=True, slots=True)
class Importance:
    """How much one event or group matters to one target. P1 and P0 are the target's P given each state.

    A measure that is undefined or not known is None. Low and high are equal to an exact one.
    """

    model: str
    target: str
    name: str
    kind: str  # event, member (of a common-cause group or a correlated block), group or common-cause-group
    rank: int  # by Fussell-Vesely and then RAW, among the target's rows of this kind
    probability: float | None  # of the event, or of any event of the group
    birnbaum: float | None  # P1 - P0
    birnbaum_low: float | None
    birnbaum_high: float | None
    fussell_vesely: float | None  # (P - P0) / P
    fussell_vesely_low: float | None
    fussell_vesely_high: float | None
    diagnostic: float | None  # the probability of the event, given the target
    diagnostic_low: float | None
    diagnostic_high: float | None
    raw: float | None  # P1 / P
    raw_low: float | None
    raw_high: float | None
    rrw: float | None  # P / P0
    rrw_low: float | None
    rrw_high: float | None
    significant: bool | None  # None while the intervals leave it open
    quantity: str  # what P is: "probability", given the initiator, or "frequency"
    target_value: float | None  # P
    method: str
    evidence: Evidence
    trials: int | None
    converged: bool
    note: str | None


@dataclass(frozen=True, eq=False)
class ImportanceResults(Table[Importance]):
    """Ranked within each target."""

    def of(self, target: str) -> Self:
        """The rows of one target, which can then be looked up by name."""
        rows = tuple(row for row in self.rows if row.target == target)
        if not rows:
            raise KeyError(target)
        return replace(self, rows=rows)


@dataclass(frozen=True, eq=False)
class Gradient:
    """Derivatives by the probability of each event. NumPy takes it as the array `values`."""

    target: str
    quantity: str  # what is differentiated: "probability", given the initiator, or "frequency"
    events: tuple[str, ...]  # the independent ones, as in `Compiled.events`
    values: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    method: str
    evidence: Evidence
    trials: int | None
    converged: bool
    note: str | None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.values.astype(dtype or np.float64, copy=bool(copy))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Any:
        """By an event's name, or as an array."""
        if isinstance(key, str) and key not in self.events:
            raise KeyError(key)
        return self.values[self.events.index(key) if isinstance(key, str) else key]
