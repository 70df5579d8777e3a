"""The answers of `fit` and `update`."""

from dataclasses import dataclass, field
from typing import Any

from treefall.results.estimate import Evidence
from treefall.results.table import Table


@dataclass(frozen=True, slots=True)
class FitResult:
    """One target, and what the fitted model gives for it. An error is fitted / target - 1."""

    model: str
    name: str
    kind: str
    quantity: str  # "probability" or "frequency"
    evidence: Evidence  # the weakest behind any figure of the row
    mean: float
    p05: float
    median: float
    p95: float
    point: float  # with every distribution at its mean, as `quantify` gives it
    target_mean: float | None
    target_p05: float | None
    target_p95: float | None
    mean_error: float | None
    p05_error: float | None
    p95_error: float | None
    met: bool  # every error is within the tolerance
    converged: bool  # the search ended by itself, though perhaps at a compromise
    note: str | None
    starting_samples: Any = field(default=None, repr=False, compare=False)
    samples: Any = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, slots=True)
class FittedParameter:
    """A number that was free to change."""

    model: str
    name: str
    kind: str  # "event", "parameter", "group" or "initiator"
    start: float
    mean: float
    error_factor: float | None  # p95 over the median, if its spread was fitted
    determined: bool  # False if other values would meet the targets as well
    spread_determined: bool | None
    at_bound: bool


@dataclass(frozen=True, eq=False)
class Fit(Table[FitResult]):
    parameters: tuple[FittedParameter, ...] = ()
    model: Any = field(default=None, repr=False)  # the fitted Model

    def plot(self, name: str | None = None, *, ax: Any = None) -> Any:
        """Draw the starting, fitted and target distributions of every result or of one; return the axes."""
        from treefall.report.fit_plot import plot_fit

        return plot_fit(self, name, ax)


@dataclass(frozen=True, slots=True)
class Posterior:
    """A distribution of the model, or an observed result, after the observations."""

    model: str
    name: str
    kind: str
    method: str  # "conjugate" or "weighted-sampling"
    evidence: Evidence
    prior_mean: float
    mean: float
    p05: float
    median: float
    p95: float
    std_error: float | None  # of the mean
    effective_sample_size: float | None
    distribution: str | None  # as the updated model has it; a sampled one is matched by its moments
    arguments: tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class Posteriors(Table[Posterior]):
    model: Any = field(default=None, repr=False)  # the updated Model
