"""Charts of what drives a result: importance, uncertainty and sweeps."""

import math
from collections.abc import Sequence

from matplotlib import ticker

from treefall.report import charts
from treefall.report.charts import COLORS, INK, SOFT, Axes
from treefall.results.importance import SIGNIFICANT_FUSSELL_VESELY, SIGNIFICANT_RAW, Importance
from treefall.results.sweep import SweepResult
from treefall.results.uncertainty import Distribution

MOST_POINTS = 400
LEAST_FUSSELL_VESELY = 1e-8
_MOST_INTERVALS = 40
_MOST_NAMED = 18
_NAME_HEIGHT, _LETTER_WIDTH = 0.036, 0.0075  # as shares of the axes

Point = tuple[Importance, float, float]


def points(rows: Sequence[Importance]) -> list[Point]:
    """The events that have a place on two log scales, the significant ones first."""
    placed = [
        (row, max(row.fussell_vesely, LEAST_FUSSELL_VESELY), row.raw)
        for row in rows
        if row.fussell_vesely is not None and row.raw is not None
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
    axes.set(xlim=(left, 1.0), ylim=(bottom, 3 * max(*ys, SIGNIFICANT_RAW)))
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


def curve(axes: Axes, row: SweepResult) -> None:
    """A point that was not found, or that no trial hit, leaves a gap in the line."""
    found, quantity = (row, row.quantity) if row.frequency is None else (row.frequency, "frequency")
    style = row.evidence if row.converged else "unconverged"
    ends = [[math.nan if end is None else end for end in side] for side in (found.low, found.high)]
    values = [
        math.nan if one is None or (one == 0 and high) else one
        for one, high in zip(found.values, found.high, strict=True)
    ]
    axes.fill_between(row.at, *ends, color=COLORS[style], alpha=0.16, linewidth=0)
    axes.plot(row.at, values, label=charts.legend_word(style), **charts.look(style) | {"markersize": 3})
    if found.average is not None:
        axes.axhline(found.average, color=SOFT, linestyle="--", linewidth=0.9, label="time average")
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(charts.tick))
    axes.set(xlabel=charts.label(row.over), ylabel=f"{quantity} of {charts.label(row.name)}")
    charts.legend(axes)


def _name_points(axes: Axes, placed: Sequence[Point]) -> None:
    """The leaders by either measure, where a corner is free of other names and points."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    spots = {
        point: (
            math.log(point[1] / left) / math.log(right / left),
            math.log(point[2] / bottom) / math.log(top / bottom),
        )
        for point in placed
    }
    taken = [(x - 0.003, y - 0.006, x + 0.003, y + 0.006) for x, y in spots.values()]
    by_raw = sorted(placed, key=lambda point: -point[2])
    for point in list(dict.fromkeys([*placed[:8], *by_raw[:4], *placed[8:_MOST_NAMED]]))[:_MOST_NAMED]:
        name, (x, y) = charts.label(point[0].name, 40), spots[point]
        for across, up in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
            x0, x1 = sorted((x + across * 0.005, x + across * (0.005 + _LETTER_WIDTH * len(name))))
            y0, y1 = sorted((y + up * 0.01, y + up * (0.01 + _NAME_HEIGHT)))
            is_free = not any(x0 < c and a < x1 and y0 < d and b < y1 for a, b, c, d in taken)
            if is_free and min(x0, y0) >= 0 and max(x1, y1) <= 1:
                taken.append((x0, y0, x1, y1))
                corner = {"ha": "left" if across > 0 else "right", "va": "bottom" if up > 0 else "top"}
                axes.annotate(
                    name,
                    point[1:],
                    (4 * across, 2.5 * up),
                    textcoords="offset points",
                    fontsize=8,
                    color=INK,
                    **corner,
                )
                break
