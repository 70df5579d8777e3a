"""How models and results show themselves in a notebook. None of this needs the `report` extra."""

from collections.abc import Iterator
from html import escape
from itertools import chain
from typing import Any

from treefall.errors import UsageError
from treefall.model.checks import require_sound
from treefall.model.expression import Expression
from treefall.model.model import Model
from treefall.model.spelling import Speller, listed
from treefall.model.what_if import with_values
from treefall.report import event_trees, fault_trees, lines, sheets
from treefall.report.grid import Line, grid, number
from treefall.report.svg import Drawing, legible
from treefall.results.cut_sets import CutSetResults
from treefall.results.importance import ImportanceResults
from treefall.results.probabilities import Results
from treefall.results.table import Table
from treefall.results.uncertainty import UncertaintyResults
from treefall.results.wording import percent

_MOST_ROWS = 60
_MOST_WARNINGS = 5


def table_html(table: Table[Any]) -> str:
    several = len(table) > 1 and table[0].model != table[-1].model
    notes = [f"Warning: {warning}" for warning in table.warnings[:_MOST_WARNINGS]]
    if len(table.warnings) > _MOST_WARNINGS:
        notes.append(f"See .warnings for all {len(table.warnings):,}.")
    if isinstance(table, Results):
        rows = (lines.result_line(row, several) for row in chain(table, table.totals))
        html = grid(rows, len(table) + len(table.totals), _MOST_ROWS)
    elif isinstance(table, CutSetResults):
        html = grid(_cut_set_lines(table), sum(len(row.cut_sets) or 1 for row in table), _MOST_ROWS)
    elif isinstance(table, ImportanceResults):
        html = grid(
            ({"target": row.target, **lines.importance_line(row)} for row in table), len(table), _MOST_ROWS
        )
    elif isinstance(table, UncertaintyResults):
        html = grid(
            map(lines.uncertainty_line, chain(table, table.totals)),
            len(table) + len(table.totals),
            _MOST_ROWS,
        )
    else:
        html = grid(map(lines.any_line, table), len(table), _MOST_ROWS)
    if any(getattr(row, "evidence", None) == "estimate" for row in table) and "confidence" in table.settings:
        notes.append(f"Estimates have {percent(table.settings['confidence'])} confidence intervals.")
    if unconverged := [row.name for row in table if not getattr(row, "converged", True)]:
        notes.append(f"Not converged: {listed(unconverged, 5)}.")
    return html + "".join(map(_paragraph, notes))


def model_html(model: Model) -> str:
    """What it holds. A model that is still being built shows too, so nothing is checked."""
    tables = {
        "event trees": list(model.event_trees),
        "initiators": list(model.initiators),
        "top gates": model.top_gates(),
        "gates": list(model.gates),
        "basic events": list(model.basic_events),
        "house events": list(model.house_events),
        "common-cause groups": list(model.common_cause_groups),
        "parameters": list(model.parameters),
    }
    rows: list[Line] = [
        {"holds": kind, "count": number(f"{len(names):,}", len(names)), "names": listed(names, 4)}
        for kind, names in tables.items()
        if names
    ]
    heading = f"<p><strong>{escape(legible(model.name))}</strong> {escape(legible(model.label))}</p>"
    return heading + grid(rows, len(rows), len(rows))


def draw(model: Model, name: str | None, results: Results | None) -> Drawing:
    require_sound(model)
    if results is not None and results.settings.get("set"):
        model = with_values(model, results.settings["set"])
    if name is None:
        name = next(iter([*model.event_trees, *model.targets, *model.top_gates()]), None)
    if name is None:
        raise UsageError(f"{model.name} has no gate or event tree to draw")
    rows = [row for row in results or () if row.model == model.name]
    if name in model.gates and name not in model.event_trees:
        atlas = sheets.plan(model, [name], most_bytes=1)
        stated = ((key, event.probability) for key, event in model.basic_events.items())
        events = {key: float(p) for key, p in stated if p is not None and not isinstance(p, Expression)}
        figures = fault_trees.Figures(events, fault_trees.readings(rows))
        return fault_trees.draw(model, atlas.trees[name][0], atlas, figures, linked=False)
    for entry in event_trees.entries(model):
        if name in (entry.tree.name, entry.initiator):
            return event_trees.draw(model, entry, event_trees.by_name(rows)).drawing
    hint = Speller(model.gates, model.event_trees, model.initiators).hint(name)
    raise UsageError(f"{model.name}: no gate, event tree or initiator is named {name!r}{hint}")


def _cut_set_lines(table: CutSetResults) -> Iterator[Line]:
    for row in table:
        count = "not solved" if row.count is None else f"{row.count:,}" if row.count < 10**15 else "over 1e15"
        for line in lines.cut_set_lines(row) if row.cut_sets else [{}]:
            yield {"name": row.name, table.settings["sets"]: count, **line}


def _paragraph(text: str) -> str:
    return f"<p>{escape(legible(text))}</p>"
