"""Charts of what drives a result: importance and uncertainty."""

import math
from collections.abc import Sequence

from matplotlib import ticker

from treefall.report import charts
from treefall.report.charts import COLORS, INK, SOFT, Axes
from treefall.results.importance import SIGNIFICANT_FUSSELL_VESELY, SIGNIFICANT_RAW, Importance
from treefall.results.uncertainty import Distribution

MOST_POINTS = 400
LEAST_FUSSELL_VESELY = 1e-8
_MOST_INTERVALS = 40
_MOST_NAMED = 14
_NAME_HEIGHT, _LETTER_WIDTH = 0.042, 0.0085  # as shares of the axes

Point = tuple[Importance, float, float]


def points(rows: Sequence[Importance]) -> list[Point]:
    """The events that have a place on two log scales, the significant ones first."""
    placed = [
        (row, max(row.fussell_vesely, LEAST_FUSSELL_VESELY), row.raw)
        for row in rows
        if row.kind == "event" and row.fussell_vesely is not None and row.raw is not None
        if row.fussell_vesely > 0 and 0 < row.raw < math.inf
    ]
    return sorted(placed, key=lambda point: point[0].significant is False)[:MOST_POINTS]


def importance(axes: Axes, placed: Sequence[Point]) -> None:
    """Fussell-Vesely against RAW, with the customary thresholds."""
    by_style: dict[str, list[Point]] = {}
    for point in placed:
        by_style.setdefault(point[0].evidence if point[0].converged else "unconverged", []).append(point)
    for style, some in by_style.items():
        _, xs, ys = zip(*some, strict=True)
        axes.plot(
            xs,
            ys,
            linestyle="",
            alpha=0.75,
            clip_on=False,
            label=charts.legend_word(style),
            **charts.look(style),
        )
    _, xs, ys = zip(*placed, strict=True)
    left, bottom = min(*xs, SIGNIFICANT_FUSSELL_VESELY / 5) / 1.5, min(*ys, 1.0) / 1.3
    axes.set(xlim=(left, 1.0), ylim=(bottom, 2 * max(*ys, 2 * SIGNIFICANT_RAW)))
    for row, x, y in placed[:_MOST_INTERVALS]:
        if row.evidence != "exact":
            whisker = {
                "color": COLORS[row.evidence if row.converged else "unconverged"],
                "linewidth": 0.7,
                "alpha": 0.5,
            }
            axes.plot(
                [max(row.fussell_vesely_low or 0, left), row.fussell_vesely_high or x], [y, y], **whisker
            )
            axes.plot([x, x], [max(row.raw_low or 0, bottom), min(row.raw_high or y, 1e300)], **whisker)
    charts.log_scale(axes, "x")
    charts.log_scale(axes, "y")
    axes.axvline(SIGNIFICANT_FUSSELL_VESELY, color=SOFT, linewidth=0.9, linestyle="--")
    axes.axhline(
        SIGNIFICANT_RAW, color=SOFT, linewidth=0.9, linestyle="--", label="thresholds of significance"
    )
    axes.set(xlabel="Fussell-Vesely", ylabel="RAW")
    charts.legend(axes)
    _name_points(axes, placed)


def histogram(axes: Axes, spread: Distribution, quantity: str) -> None:
    bins = spread.histogram
    assert bins is not None
    axes.stairs(bins.shares, bins.edges, fill=True, color=COLORS["estimate"], alpha=0.3)
    axes.stairs(bins.shares, bins.edges, color=COLORS["estimate"])
    marks = [
        (spread.p05, "5th and 95th percentiles", SOFT, ":"),
        (spread.p95, None, SOFT, ":"),
        (spread.median, "median", INK, "--"),
        (spread.mean, "mean", INK, "-"),
    ]
    for value, name, color, line in marks:
        if value is not None and (value > 0 or not bins.logarithmic):
            axes.axvline(value, color=color, linestyle=line, linewidth=1.1, label=name)
    if spread.point:
        on_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 3}
        axes.plot(
            [spread.point],
            [0],
            "^",
            color=COLORS["exact"],
            label="with every parameter at its mean",
            **on_axis,
        )
    if bins.logarithmic:
        charts.log_scale(axes, "x")
    else:
        axes.xaxis.set_major_formatter(ticker.FuncFormatter(charts.tick))
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set(xlabel=quantity, ylabel="share of the samples")
    charts.legend(axes)


def _name_points(axes: Axes, placed: Sequence[Point]) -> None:
    """The leaders by either measure, where their names cover no other name."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    taken: list[tuple[float, float, float]] = []
    by_raw = sorted(placed, key=lambda point: -point[2])
    for row, x, y in dict.fromkeys([*placed[:8], *by_raw[:4], *placed[8:30]]):
        name = charts.label(row.name, 34)
        across, up = (
            math.log(x / left) / math.log(right / left),
            math.log(y / bottom) / math.log(top / bottom),
        )
        width = _LETTER_WIDTH * len(name)
        for start in (across, across - width):
            covers = any(
                start < end and begin < start + width and abs(up - at) < _NAME_HEIGHT
                for begin, end, at in taken
            )
            if 0 <= start <= 1 - width and not covers and len(taken) < _MOST_NAMED:
                taken.append((start, start + width, up))
                side, shift = ("left", 4) if start == across else ("right", -4)
                axes.annotate(
                    name, (x, y), (shift, 4), textcoords="offset points", ha=side, fontsize=8, color=INK
                )
                break
