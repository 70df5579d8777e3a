"""The answers of `quantify`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from treefall.results.estimate import Evidence
from treefall.results.table import Table

if TYPE_CHECKING:
    from treefall.results.oracle import Oracle


@dataclass(frozen=True, slots=True)
class Result:
    """One gate, sequence or end state. Fields that do not apply are None."""

    model: str
    name: str
    kind: str
    method: str
    evidence: Evidence
    probability: float | None  # given the initiator
    low: float | None
    high: float | None
    std_error: float | None
    trials: int | None
    hits: int | None
    converged: bool
    frequency: float | None  # the initiator included
    frequency_low: float | None
    frequency_high: float | None
    initiator: str | None
    end_state: str | None
    effective_sample_size: float | None
    largest_weight_share: float | None
    note: str | None
    oracle: "Oracle | None"


@dataclass(frozen=True, eq=False)
class Results(Table[Result]):
    totals: tuple[Result, ...] = ()  # over the sequences of each initiator, and over all initiators
