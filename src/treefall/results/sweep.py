"""The answers of `sweep`."""

from dataclasses import dataclass

from treefall.results.table import Table
from treefall.results.uncertainty import Heading


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A value that was not found is None. Low and high are equal to an exact one."""

    values: tuple[float | None, ...]
    low: tuple[float | None, ...]
    high: tuple[float | None, ...]
    average: float | None = None  # over the mission times from the least to the greatest: PFDavg
    average_error: float | None = None  # of the quadrature, or the half-width of a confidence interval


@dataclass(frozen=True, kw_only=True)
class SweepResult(Curve, Heading):
    over: str  # "mission-time", or the name of a parameter or an event
    at: tuple[float, ...]  # its value at each point of the curve
    frequency: Curve | None  # the initiator included


@dataclass(frozen=True, eq=False)
class SweepResults(Table[SweepResult]):
    totals: tuple[SweepResult, ...] = ()  # over the sequences of each initiator, and over all initiators
