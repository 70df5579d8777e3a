"""`plot()` of each kind of results."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib import pyplot, rc_context

from treefall.errors import UsageError
from treefall.model.spelling import Speller
from treefall.report import charts, driver_charts, lines
from treefall.report.charts import Axes
from treefall.results.cut_sets import CutSetResults
from treefall.results.importance import ImportanceResults
from treefall.results.probabilities import Results
from treefall.results.reading import Reading, ranked
from treefall.results.sweep import SweepResults
from treefall.results.table import Table
from treefall.results.uncertainty import UncertaintyResults

Plan = tuple[Callable[[Axes], None], float]  # what draws it, and its height in inches


def plot(table: Table[Any], name: str | None, axes: Axes | None) -> Axes:
    planner = next((plan for kind, plan in _PLANNERS.items() if isinstance(table, kind)), None)
    if planner is None or not len(table):
        raise UsageError(f"this {type(table).__name__} has nothing to plot; try to_pandas()")
    draw, height = planner(table, name)
    with rc_context(charts.STYLE if axes is None else {}):
        if axes is None:
            _, axes = pyplot.subplots(figsize=(8, height), layout="constrained")
        draw(axes)
    return axes


def _ranking(results: Results, name: str | None) -> Plan:
    """Given a name, the sequences of that end state or initiator."""
    rows = list(results)
    if name is not None:
        _require(name, [one for row in rows for one in (row.name, row.end_state, row.initiator) if one])
        rows = [row for row in rows if name in (row.name, row.end_state, row.initiator)]
    rows = ranked(rows)
    alike = [row for row in rows if Reading.of(row).measure == Reading.of(rows[0]).measure]
    shown = alike[: charts.MOST_RANKED]
    several = len({row.model for row in shown}) > 1
    names = [f"{row.model}: {row.name}" if several else row.name for row in shown]

    def draw(axes: Axes) -> None:
        charts.ranking(axes, names, [Reading.of(row) for row in shown])
        if len(shown) < len(rows):
            unanswered = sum(not Reading.of(row).answered for row in rows)
            extent = f"the {len(shown)} largest of {len(rows):,}" + f"; {unanswered:,} have no answer" * bool(
                unanswered
            )
            axes.set_xlabel(f"{axes.get_xlabel()} ({extent})")

    return draw, charts.height_of(len(shown))


def _cut_sets(results: CutSetResults, name: str | None) -> Plan:
    row = _chosen([*results, *results.totals], name)
    if not row.cut_sets:
        raise UsageError(f"{row.name} lists no set to plot" + ("" if row.converged else f": {row.note}"))
    return partial(charts.cut_set_shares, row=row), charts.height_of(
        min(len(row.cut_sets), charts.MOST_RANKED)
    )


def _importance(results: ImportanceResults, name: str | None) -> Plan:
    if name is not None:
        _require(name, [row.target for row in results])
    target = name or results[0].target
    placed = driver_charts.points(lines.events_among(results.of(target).rows))
    if not placed:
        raise UsageError(
            f"no event has a known, positive importance for {target}, so there is nothing to plot"
        )

    def draw(axes: Axes) -> None:
        driver_charts.importance(axes, placed)
        axes.set_xlabel(f"Fussell-Vesely for {charts.label(target)}")

    return draw, 5.0


def _uncertainty(results: UncertaintyResults, name: str | None) -> Plan:
    row = _chosen([*results, *results.totals], name)
    spread, quantity = lines.leading_distribution(row)
    if spread.histogram is None:
        raise UsageError(f"{row.name} has no distribution to plot" + (f": {row.note}" if row.note else ""))
    about = f"{quantity} of {charts.label(row.name)}" + " (not converged)" * (not row.converged)
    return partial(driver_charts.histogram, spread=spread, quantity=about), 3.6


def _sweep(results: SweepResults, name: str | None) -> Plan:
    return partial(driver_charts.curve, row=_chosen([*results, *results.totals], name)), 3.6


def _chosen(rows: list[Any], name: str | None) -> Any:
    if name is not None:
        _require(name, [row.name for row in rows])
    return next(row for row in rows if name in (None, row.name))


def _require(name: str, names: list[str]) -> None:
    if name not in names:
        raise UsageError(f"these results have nothing named {name!r}{Speller(names).hint(name)}")


_PLANNERS: dict[type, Callable[[Any, str | None], Plan]] = {
    Results: _ranking,
    CutSetResults: _cut_sets,
    ImportanceResults: _importance,
    UncertaintyResults: _uncertainty,
    SweepResults: _sweep,
}
