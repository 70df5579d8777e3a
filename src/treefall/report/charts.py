"""Charts, each drawn on the Matplotlib axes that it is given. The page and `plot()` share them."""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from matplotlib import rc_context, rcParamsDefault, ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from treefall.report.svg import legible, shortened
from treefall.results.cut_sets import CutSetResult
from treefall.results.probabilities import Result
from treefall.results.reading import Reading

INK, SOFT, RULE = "#1d2733", "#566270", "#e3e7ec"
COLORS = {
    "exact": "#1f4e79",
    "bounds": "#0d7268",
    "estimate": "#6646a3",
    "approximation": "#6b6b6b",
    "unconverged": "#b4480a",
}
_MARKERS = {"exact": "o", "bounds": "s", "estimate": "D", "approximation": "^", "unconverged": "o"}
_LEGENDS = {"bounds": "guaranteed bounds", "unconverged": "not converged", "limit": "upper limit only"}
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": SOFT,
    "axes.edgecolor": "#9aa6b2",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "grid.color": RULE,
    "legend.frameon": False,
    "svg.fonttype": "none",  # names stay text, which can be searched and copied
    "svg.hashsalt": "treefall",
}
NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
WIDTH = 10.4  # inches, of a page's column
MOST_RANKED = 30
_MOST_DECADES = 24
_LONGEST_NAME = 40

Axes = Any


def to_svg(draw: Callable[[Axes], None], title: str, height: float, width: float = WIDTH) -> str:
    """An element for a page. The user's own Matplotlib settings have no say in it."""
    defaults = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
    with rc_context(defaults | STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the reader's browser finds the letters
        figure = Figure(figsize=(width, height), layout="constrained")
        draw(figure.subplots())
        written = io.StringIO()
        figure.savefig(written, format="svg", metadata=NO_METADATA)
    element = written.getvalue().partition("<svg")[2]
    # In a page, the numbered groups of two charts would share ids, and a chart's style would apply to all.
    element = re.sub(r'(?<=<g) id="[^"]*"|<style.*?</style>|(?<=\n) +(?=<)', "", element)
    return f'<svg class="chart" role="img" aria-label="{escape(legible(title))}"{element}'


def height_of(rows: int) -> float:
    return 0.95 + 0.235 * rows


def label(name: str, most: int = _LONGEST_NAME) -> str:
    """Between two dollar signs, Matplotlib would read a name as mathematics."""
    return shortened(legible(name), most).replace("$", r"\$")


def log_scale(axes: Axes, direction: str) -> None:
    """Call this once the data or the limits are there."""
    getattr(axes, f"set_{direction}scale")("log")
    axis = getattr(axes, f"{direction}axis")
    low, high = axis.get_view_interval()
    if high < 3 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.FuncFormatter(tick))
    axis.set_minor_locator(ticker.NullLocator())
    axis.grid(True)


def look(style: str) -> dict[str, Any]:
    """Shape tells the evidence as well as colour, for print and for every eye."""
    face = "white" if style == "unconverged" else COLORS[style]
    size = 5 if style in ("bounds", "estimate") else 6
    return {"marker": _MARKERS[style], "color": COLORS[style], "markerfacecolor": face, "markersize": size}


def ranking(axes: Axes, names: Sequence[str], readings: Sequence[Reading]) -> None:
    """A line for each reading, from the top down. Zero and no answer have no mark, only their words."""
    floor, ceiling = _range(readings)
    keys = {}
    for y, one in enumerate(readings):
        color = COLORS[one.style]
        if one.size > 0:
            if one.high is not None and one.low != one.high:
                ends = [max(one.low or 0.0, floor), max(one.high, floor)]
                axes.plot(
                    ends,
                    [y, y],
                    color=color,
                    linewidth=1.4,
                    marker="|",
                    markevery=[0, 1] if one.low else [1] if one.value else [],
                )
            # An arrow says that the truth lies further left: under an upper limit, or off the scale.
            arrow = {"marker": "<"} if one.value is None or one.size < floor else {}
            axes.plot([max(one.size, floor)], [y], clip_on=False, **look(one.style) | arrow)
            keys[one.style] = look(one.style)
            if one.value is None:
                keys["limit"] = {"marker": "<", "color": SOFT}
        beside = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points", "va": "center"}
        axes.annotate(one.text(brief=True), (1, y), (10, 0), color=color, annotation_clip=False, **beside)
    axes.set(xlim=(floor, ceiling), xlabel=readings[0].measure)
    log_scale(axes, "x")
    name_rows(axes, names)
    axes.yaxis.grid(True, linestyle=":")
    legend(axes, [Line2D([], [], linestyle="", label=legend_word(key), **how) for key, how in keys.items()])


def legend(axes: Axes, handles: Sequence[Line2D] | None = None) -> None:
    """In one line above the axes."""
    if handles != []:
        axes.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=6,
            borderaxespad=0.1,
            handlelength=1.5,
            handletextpad=0.4,
        )


def legend_word(style: str) -> str:
    return _LEGENDS.get(style, style)


def name_rows(axes: Axes, names: Sequence[str], most: int = _LONGEST_NAME) -> None:
    axes.set_yticks(range(len(names)), [label(name, most) for name in names], color=INK)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, pad=7)
    axes.spines["left"].set_visible(False)


def cut_set_shares(axes: Axes, row: CutSetResult) -> None:
    listed = row.cut_sets[:MOST_RANKED]
    axes.barh(range(len(listed)), [one.share or 0.0 for one in listed], 0.6, color=COLORS["exact"])
    name_rows(axes, [", ".join(one.events) or "(no event needed)" for one in listed], 60)
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.xaxis.grid(True)
    axes.set(xlabel="share of the sum over all the sets", title=label(row.name))


def convergence(axes: Axes, trace: Sequence[Result]) -> None:
    """The estimate and its interval as the trials grew."""
    readings = [Reading.of(row) for row in trace]
    trials, final = [row.trials or 1 for row in trace], readings[-1]
    color = COLORS[final.style]
    floor = min((x for one in readings for x in (one.low, one.value, one.high) if x), default=1.0)
    floor /= 1.0 if all(one.low for one in readings) else 3.0
    lows, highs = [one.low or floor for one in readings], [one.high or math.nan for one in readings]
    axes.fill_between(trials, lows, highs, color=color, alpha=0.16, linewidth=0)
    axes.plot(
        trials,
        [one.value or math.nan for one in readings],
        color=color,
        linewidth=1.2,
        marker=".",
        markersize=4,
    )
    axes.plot([trials[-1]] * 2, [lows[-1], highs[-1]], color=color, marker="_")
    if final.value:
        axes.plot(trials[-1:], [final.value], **look(final.style))
    axes.set(xlim=(trials[0] / 1.5, trials[-1] * 1.5), xlabel="trials", ylabel=final.measure)
    log_scale(axes, "x")
    log_scale(axes, "y")


def _range(readings: Sequence[Reading]) -> tuple[float, float]:
    """Whole decades around the figures."""
    figures = [x for one in readings for x in (one.value, one.low, one.high) if x and math.isfinite(x)] or [
        1.0
    ]
    top = math.ceil(math.log10(max(figures)))
    bottom = math.ceil(math.log10(min(figures))) - 1 - any(one.high and not one.low for one in readings)
    return 10.0 ** max(bottom, top - _MOST_DECADES, -300), 10.0 ** max(top, -299)


def tick(value: float, _position: object = None) -> str:
    if value == 0 or 0.01 <= value < 1e4:
        return f"{value:.6g}"
    digits, _, exponent = f"{value:.6e}".partition("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}"
