"""How far a run has come, for a progress bar or after Ctrl-C."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from treefall.errors import Interrupted
from treefall.results.estimate import Estimate
from treefall.settings import Settings

_MOST_INSPECTED = 500


@dataclass(frozen=True)
class Progress:
    fraction: float
    seconds_left: float
    slowest: int  # the index of the estimate that is furthest from done


def is_narrow(estimate: Estimate, settings: Settings) -> bool:
    probability = estimate.probability
    return probability is not None and estimate.half_width <= settings.tolerance(probability)


def progress_of(estimates: Sequence[Estimate], settings: Settings, elapsed: float) -> Progress:
    indices = range(0, len(estimates), 1 + len(estimates) // _MOST_INSPECTED)
    done, slowest = min((_done(estimates[index], settings), index) for index in indices)
    fraction = min(1.0, max(done, elapsed / settings.time_limit, 1e-9))
    return Progress(fraction, elapsed * (1 - fraction) / fraction, slowest)


def interruption(results: Any) -> Interrupted:
    """The solvers' notes on open rows would blame a limit."""
    rows, totals = (
        tuple(row if row.converged else replace(row, note="interrupted") for row in some)
        for some in (results.rows, results.totals)
    )
    return Interrupted(replace(results, rows=rows, totals=totals))


def _done(estimate: Estimate, settings: Settings) -> float:
    if estimate.converged:
        return 1.0
    if settings.trials is not None:
        return (estimate.trials or 0) / settings.trials
    if estimate.probability is None:
        return 0.0
    # An interval narrows with the square root of the effort.
    half_width = estimate.half_width
    return min(1.0, settings.tolerance(estimate.probability) / half_width) ** 2 if half_width else 1.0
