"""The sections of a page that show the results, and how the sampled ones converged."""

from collections.abc import Sequence
from functools import partial

from treefall.analysis.survey import Survey
from treefall.report import charts, lines
from treefall.report.grid import grid
from treefall.report.parts import Block, Chart
from treefall.results.probabilities import Result
from treefall.results.reading import Reading, ranked
from treefall.results.wording import percent

_MOST_ROWS = {"end-state": 500, "sequence": 2_000, "gate": 1_000, "total": 500}
_MOST_CURVES = 6
_HEADINGS = {"end-state": "End states", "sequence": "Sequences", "gate": "Gates", "total": "Totals"}


def results(surveys: Sequence[Survey]) -> list[Block]:
    several = len(surveys) > 1
    models = {id(row): one.model for one in surveys for row in one.rows}
    everything = [row for one in surveys for row in one.rows]
    blocks = []
    for kind, heading in _HEADINGS.items():
        if not (rows := ranked(row for row in everything if row.kind == kind)):
            continue
        if len(rows) > _MOST_ROWS[kind]:  # what is cut from the table must not be what is doubtful
            rows.sort(key=lambda row: row.converged)
        table = (
            {**lines.result_line(row, several, lines.label_in(models[id(row)], row.name)), "kind": None}
            for row in rows
        )
        block = Block(heading, f"{len(rows):,}", tables=[grid(table, len(rows), _MOST_ROWS[kind])])
        if kind != "total" or several:
            block.figures = _rankings(ranked(rows), heading, several)
        if any(row.initiator for row in rows):
            block.tables.append('<p class="note">A probability is conditional on the initiator.</p>')
        blocks.append(block)
    return blocks


def convergence(surveys: Sequence[Survey]) -> Block:
    traces = [trace for one in surveys for trace in one.traces.values()]
    if not traces:
        sampled = any(row.evidence == "estimate" for one in surveys for row in one.results)
        text = "The sampled results are sums of separate runs, which have no one course to draw."
        return Block(
            "",
            paragraphs=[
                text if sampled else "No figure under Results was sampled, so there is no curve to draw."
            ],
        )
    studied = {(study.row.model, study.row.name) for one in surveys for study in one.studies}
    traces.sort(
        key=lambda t: ((t[-1].model, t[-1].name) not in studied, t[-1].converged, -Reading.of(t[-1]).size)
    )
    level = percent(surveys[0].settings.confidence)
    text = f"Each sampled result as its trials grew, with its {level} interval."
    if len(traces) > _MOST_CURVES:
        text += f" These are {_MOST_CURVES} of {len(traces):,}; leading and unconverged ones come first."
    block = Block("", paragraphs=[text])
    for trace in traces[:_MOST_CURVES]:
        row, reading = trace[-1], Reading.of(trace[-1])
        name = f"{row.model}: {row.name}" if len(surveys) > 1 else row.name
        picture = charts.to_svg(partial(charts.convergence, trace=trace), f"convergence of {name}", 2.7, 5.1)
        caption = f"{name}: {reading.text()} ({reading.verdict}), by {row.method} in {lines.trials_of(row)}."
        block.figures.append(Chart(picture, caption))
    return block


def _rankings(rows: list[Result], heading: str, name_models: bool) -> list[Chart]:
    figures = []
    for measure in ("frequency", "probability"):
        alike = [row for row in rows if Reading.of(row).measure == measure]
        shown = alike[: charts.MOST_RANKED]
        if len(shown) < 2:
            continue
        names = [f"{row.model.partition('.')[0]}: {row.name}" if name_models else row.name for row in shown]
        names = [
            f"{name} → {row.end_state}" if row.end_state else name
            for name, row in zip(names, shown, strict=True)
        ]
        draw = partial(charts.ranking, names=names, readings=[Reading.of(row) for row in shown])
        caption = f"The {len(shown)} largest of {len(alike):,}." if len(alike) > len(shown) else ""
        if unanswered := sum(not Reading.of(row).answered for row in alike):
            caption += f" No figure is known for {unanswered:,}, which may belong anywhere in this order."
        picture = charts.to_svg(draw, f"{heading} by {measure}", charts.height_of(len(shown)))
        figures.append(Chart(picture, caption))
    return figures
