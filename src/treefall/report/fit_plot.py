"""The starting, fitted and target distributions of a fit."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from treefall.errors import UsageError
from treefall.report.extra import require
from treefall.results.fits import Fit, FitResult

_MOST_ROWS = 40
_Z95 = NormalDist().inv_cdf(0.95)
_HEIGHT = 0.7  # of a curve, in rows
_START, _FITTED, _TARGET = "#9a9a9a", "#0072b2", "#d55e00"


def plot_fit(fit: Fit, name: str | None, axes: Any) -> Any:
    """A ridge for each result, on one logarithmic axis. With many, those furthest from their targets."""
    require()
    from matplotlib import pyplot
    from matplotlib.lines import Line2D

    chosen = [index for index, row in enumerate(fit) if name in (None, row.name)]
    if not chosen:
        raise UsageError(f"the fit has no target named {name!r}")
    worst = sorted(chosen, key=lambda index: -_error(fit[index]))[:_MOST_ROWS]
    rows = [fit[index] for index in sorted(worst, reverse=True)]
    if axes is None:
        _, axes = pyplot.subplots(figsize=(8, 1.4 + 0.45 * len(rows)), layout="constrained")
    for height, row in enumerate(rows):
        _sampled(axes, height, row.starting_samples, _START)
        _sampled(axes, height, row.samples, _FITTED)
        _target(axes, height, row)
    axes.set_xscale("log")
    axes.set_yticks(range(len(rows)), [row.name for row in rows], parse_math=False)
    axes.set_ylim(-0.3, len(rows))
    axes.set_xlabel(" or ".join(dict.fromkeys(row.quantity for row in rows)))
    axes.spines[["top", "right"]].set_visible(False)
    styles = {"start": (_START, "-"), "fitted": (_FITTED, "-"), "target": (_TARGET, "--")}
    handles = [
        Line2D([], [], color=colour, linestyle=style, label=x) for x, (colour, style) in styles.items()
    ]
    title = None if len(rows) == len(chosen) else f"the {len(rows)} largest errors of {len(fit)}"
    axes.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, title=title
    )
    return axes


def _error(row: FitResult) -> float:
    return max(abs(error or 0) for error in (row.mean_error, row.p05_error, row.p95_error))


def _sampled(axes: Any, height: int, samples: Any, colour: str) -> None:
    logs = np.log(samples[samples > 0])
    if len(logs) and np.ptp(logs) > 1e-6:
        counts, edges = np.histogram(logs, 48)
        smooth = np.convolve(counts, [1, 4, 6, 4, 1], "same")
        middles = np.exp((edges[1:] + edges[:-1]) / 2)
        axes.fill_between(middles, height, height + _HEIGHT * smooth / smooth.max(), color=colour, alpha=0.6)
    elif len(logs):
        axes.vlines(math.exp(logs[0]), height, height + _HEIGHT, colour, linewidth=3)


def _target(axes: Any, height: int, row: FitResult) -> None:
    """Marks at the figures given and, if both tails are, the lognormal through them."""
    given = [value for value in (row.target_p05, row.target_mean, row.target_p95) if value is not None]
    axes.plot(given, [height] * len(given), "^", color=_TARGET, markersize=4)
    if row.target_p05 and row.target_p95:
        z, sigma = np.linspace(-3, 3, 61), math.log(row.target_p95 / row.target_p05) / (2 * _Z95)
        median = math.sqrt(row.target_p05 * row.target_p95)
        axes.plot(
            median * np.exp(sigma * z), height + _HEIGHT * np.exp(-(z**2) / 2), "--", color=_TARGET, lw=1
        )
