"""The sections of a page on what drives each leading result: importance, cut sets and uncertainty."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from treefall.analysis.survey import Survey, origins
from treefall.report import charts, driver_charts, lines
from treefall.report.grid import Cell, grid, number
from treefall.report.parts import Block, Chart, counted
from treefall.results.cut_sets import CutSetResults
from treefall.results.importance import ImportanceResults
from treefall.results.uncertainty import UncertaintyResults
from treefall.results.wording import percent

_MOST_EVENTS = 600  # on the whole page
_MOST_PARAMETERS = 7


def blocks(surveys: Sequence[Survey], question: str) -> list[Block]:
    studies = [(survey, study) for survey in surveys for study in survey.studies]
    if not studies:
        return [Block("Not computed", alerts=["The run was interrupted before this section."])]
    fillers: dict[str, Callable[[Block, Any, lines.Labels], None]] = {
        "importance": partial(_importance, most=min(200, _MOST_EVENTS // len(studies))),
        "cut sets": _cut_sets,
        "uncertainty": _uncertainty,
    }
    filled = []
    for survey, study in studies:
        labels = partial(lines.label_in, survey.model)
        block = Block(study.row.name, survey.model.name if len(surveys) > 1 else labels(study.row.name))
        if question in study.reasons:
            block.alerts.append(f"Not computed: {study.reasons[question]}.")
        elif question in study.answers:
            fillers[question](block, study.answers[question], labels)
        else:
            continue
        filled.append(block)
    return filled


def _importance(block: Block, found: ImportanceResults, labels: lines.Labels, most: int) -> None:
    events = lines.events_among(found.rows)
    unsettled = [row for row in found if not row.converged]
    why = next((row.note for row in unsettled if row.note), "a limit came first; raise --time-limit")
    if all(row.fussell_vesely is None for row in found):
        if unsettled:
            block.alerts.append(f"Not computed: {why}.")
        else:
            block.paragraphs.append("This result is zero or depends on no event, so none is important.")
        return
    if unsettled:
        block.alerts.append(f"Not converged for {len(unsettled):,} of {len(found):,} rows: {why}.")
    text = (
        f"Significant: {sum(row.significant is True for row in events):,} of {counted(len(events), 'event')}"
    )
    doubtful = sum(row.significant is None for row in events)
    block.paragraphs.append(f"{text}. For {doubtful:,} more it is open." if doubtful else f"{text}.")
    if any(row.evidence == "estimate" for row in found):
        level, aim = (percent(found.settings[name]) for name in ("confidence", "rel_error"))
        block.paragraphs[-1] += f" Sampled figures have {level} intervals; the precision asked for was {aim}."
    if placed := driver_charts.points(events):
        picture = charts.to_svg(
            partial(driver_charts.importance, placed=placed), f"importance for {block.title}", 4.6
        )
        caption = "Events to the right contribute most; those at the top would do most harm if they failed."
        if len(placed) < len(events):
            caption += f" {len(placed):,} of {len(events):,} are drawn: {driver_charts.MOST_POINTS} at most,"
            caption += " and none whose effect is zero, negative or unknown."
        if any(x == driver_charts.LEAST_FUSSELL_VESELY for _, x, _ in placed):
            caption += f" A Fussell-Vesely below {driver_charts.LEAST_FUSSELL_VESELY:g} is drawn there."
        block.figures.append(Chart(picture, caption))
    # What is cut from the table must not be significant, as an event with a high RAW alone may be.
    names = {row.name for row in events}
    rows = sorted(
        found,
        key=lambda row: (row.significant is not True, row.name not in names, -(row.fussell_vesely or 0.0)),
    )
    block.tables.append(grid((lines.importance_line(row, labels(row.name)) for row in rows), len(rows), most))


def _cut_sets(block: Block, found: CutSetResults, labels: lines.Labels) -> None:
    row, cutoff = found[0], found.settings["cutoff"]
    if row.count is None:
        block.alerts.append(f"Not computed: {row.note}.")
        return
    count = counted(row.count, "minimal cut set") if row.count < 10**15 else ""
    count = count or f"About 1e{math.log10(row.count):.0f} minimal cut sets"
    text = (
        f"{count} with a probability of {cutoff:g} or more; the shares leave out all others."
        if cutoff
        else f"{count}."
    )
    if row.count > len(row.cut_sets):
        share = sum(one.share or 0.0 for one in row.cut_sets)
        text += f" The {len(row.cut_sets)} likeliest make up {100 * share:.3g}% of their sum."
    if len({one.events for one in row.cut_sets}) < len(row.cut_sets):
        text += " The same events appear more than once where several paths or phases have them."
    block.paragraphs.append(text)
    pairs = zip(lines.cut_set_lines(row, labels), origins(found), strict=True)
    table = [{**line, "sequence": Cell(origin, "unbroken")} for line, origin in pairs]
    block.tables.append(grid(table, len(table), len(table)))


def _uncertainty(block: Block, found: UncertaintyResults, labels: lines.Labels) -> None:
    row = found[0]
    spread, quantity = lines.leading_distribution(row)
    why = row.note or "a limit came first; raise --time-limit"
    if spread.mean is None:
        block.alerts.append(f"Not computed: {why}.")
        return
    if not row.converged:
        block.alerts.append(f"Not converged: {why}.")
    if spread.std_dev == 0 and row.converged:
        block.paragraphs.append("No uncertain parameter has an effect on this result.")
        return
    text = (
        f"From {counted(row.samples, 'sample')}; each figure has its {percent(found.settings['confidence'])}"
    )
    text += " confidence interval under it."
    if row.capped:
        text += (
            f" In {row.capped:,} of them, some number of the model was drawn out of its range, and capped."
        )
    block.paragraphs.append(text)
    if spread.histogram is not None:
        draw = partial(driver_charts.histogram, spread=spread, quantity=quantity)
        block.figures.append(Chart(charts.to_svg(draw, f"distribution of {block.title}", 3.2)))
    block.tables.append(grid([{**lines.uncertainty_line(row), "name": None}], 1, 1))
    shares = (
        {
            "parameter": Cell(one.name, remark=labels(one.name)),
            "share of the variance": number(f"≈ {one.share:.1%}", one.share, "estimate"),
            "standard error": number(f"{one.std_error:.1%}", one.std_error),
        }
        for one in spread.drivers
    )
    block.tables.append(grid(shares, len(spread.drivers), _MOST_PARAMETERS))
