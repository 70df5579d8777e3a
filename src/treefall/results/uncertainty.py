"""The answers of `uncertainty`. A field that ends in `_low` or `_high` is an end of a confidence interval."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from treefall.results.estimate import Evidence
from treefall.results.table import Table


@dataclass(frozen=True, slots=True)
class Histogram:
    edges: tuple[float, ...]  # one more than there are bins; evenly spaced in the logarithm if `logarithmic`
    counts: tuple[int, ...]
    shares: tuple[float, ...]
    std_errors: tuple[float, ...]  # of the shares
    logarithmic: bool


@dataclass(frozen=True, slots=True)
class Percentile:
    percent: float
    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Driver:
    """An uncertain parameter, and the share of the variance that would go if it were known."""

    name: str
    share: float
    std_error: float


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """Its figures are None if no sample was finished."""

    point: float | None = None  # with every parameter at its mean
    mean: float | None = None
    mean_low: float | None = None
    mean_high: float | None = None
    std_error: float | None = None  # of the mean
    std_dev: float | None = None  # of the distribution
    p05: float | None = None
    p05_low: float | None = None
    p05_high: float | None = None
    median: float | None = None
    median_low: float | None = None
    median_high: float | None = None
    p95: float | None = None
    p95_low: float | None = None
    p95_high: float | None = None
    error_factor: float | None = None  # p95 over the median
    error_factor_low: float | None = None
    error_factor_high: float | None = None
    percentiles: tuple[Percentile, ...] = ()  # others that were asked for
    histogram: Histogram | None = None
    drivers: tuple[Driver, ...] = ()  # largest first
    noise_share: float | None = None  # of the raw variance, from sampling each value; it has been taken out
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0), repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Heading:
    """What a row is about, and how it was found."""

    model: str
    name: str
    kind: str
    quantity: str  # what the row's own figures are of: "probability", given the initiator, or "frequency"
    method: str
    evidence: Evidence
    converged: bool
    note: str | None


@dataclass(frozen=True, kw_only=True)
class UncertaintyResult(Distribution, Heading):
    samples: int
    capped: int  # the samples in which some number of the model had to be moved into its range
    frequency: Distribution | None  # the initiator included


@dataclass(frozen=True, eq=False)
class UncertaintyResults(Table[UncertaintyResult]):
    totals: tuple[
        UncertaintyResult, ...
    ] = ()  # over the sequences of each initiator, and over all initiators
