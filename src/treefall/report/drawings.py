"""Chooses which trees a page draws, within its size."""

from collections.abc import Sequence

from treefall.analysis.survey import Survey
from treefall.model.model import Model
from treefall.report import event_trees, fault_trees, sheets
from treefall.report.parts import Fold, Folds, counted

_EVENT_TREE_BYTES = 600_000
_FAULT_TREE_BYTES = 2_400_000
_OPEN_EVENT_TREES = 4
_OPEN_FAULT_TREES = 2
_OPEN_SHEETS = 10  # so few are all unfolded


def event_tree_folds(surveys: Sequence[Survey], name_models: bool) -> Folds:
    section, room, left_out = Folds(), _EVENT_TREE_BYTES, 0
    for survey in surveys:
        model, rows = survey.model, event_trees.by_name(survey.results)
        frequencies = survey.initiator_frequencies
        for alignment in model.alignments if len(model.alignments) > 1 else [""]:
            for entry in event_trees.entries(model):
                if room <= 0:
                    left_out += 1
                    continue
                picture = event_trees.draw(model, entry, rows, alignment, frequencies.get(entry.initiator))
                room -= len(picture.drawing.body.encode("utf-8")) + 500
                start = model.initiators.get(entry.initiator)
                about = [
                    f"after {entry.initiator}",
                    start.label if start else "",
                    alignment,
                    model.name * name_models,
                ]
                is_open = len(section.folds) < _OPEN_EVENT_TREES
                subtitle, caption = " · ".join(filter(None, about)), _caption(entry, picture)
                section.folds.append(Fold(entry.tree.name, subtitle, picture.drawing, is_open, caption))
    if left_out:
        section.cuts.append(f"To keep this page small, it leaves out {counted(left_out, 'more event tree')}.")
    return section


def fault_tree_folds(surveys: Sequence[Survey], name_models: bool) -> Folds:
    section, first = Folds(), 1
    for survey in surveys:
        model = survey.model
        named = [name for name in survey.names if name in model.gates]
        tops = named if named and named == survey.names else [*named, *top_gates(model)]
        atlas = sheets.plan(model, tops, _FAULT_TREE_BYTES // len(surveys), first)
        figures = fault_trees.Figures(survey.event_probabilities, fault_trees.readings(survey.gates.values()))
        for name, tree in atlas.trees.items():
            head, *rest = (_sheet_fold(model, sheet, atlas, figures) for sheet in tree)
            first += len(tree)
            span = f"sheets {tree[0].number} to {tree[-1].number}" if rest else f"sheet {tree[0].number}"
            about = [model.gates[name].label, span, model.name * name_models]
            head.title, head.subtitle, head.parts = name, " · ".join(filter(None, about)), rest
            head.open = len(section.folds) < _OPEN_FAULT_TREES
            section.folds.append(head)
        if not atlas.complete:
            section.cuts.append(
                f"To keep this page small, it draws {atlas.gates_drawn:,} of the {len(model.gates):,} gates "
                f"of {model.name}, from the top down. The results take in all of them. To see a gate that "
                "is marked “not drawn”, make a report with --target and its name."
            )
    every = [sheet for head in section.folds for sheet in (head, *head.parts)]
    for sheet in every if len(every) <= _OPEN_SHEETS else ():
        sheet.open = True
    return section


def top_gates(model: Model) -> list[str]:
    """Those that the model reports or its event trees ask, and then any other that no gate uses."""
    asked = (name for _, step in model.instructions() for name in step.names() if name in model.gates)
    columns = (
        name for tree in model.event_trees.values() for name in tree.functional_events if name in model.gates
    )
    return list(dict.fromkeys([*model.targets, *columns, *asked, *model.top_gates()]))


def _sheet_fold(model: Model, sheet: sheets.Sheet, atlas: sheets.Atlas, figures: fault_trees.Figures) -> Fold:
    return Fold(
        f"Sheet {sheet.number}",
        fault_trees.title_of(sheet.top),
        fault_trees.draw(model, sheet, atlas, figures),
        open=False,
        anchor=f"sheet-{sheet.number}",
        back=None if sheet.parent is None else sheet.parent.number,
    )


def _caption(entry: event_trees.Entry, picture: event_trees.Picture) -> str:
    remarks = [
        picture.is_cut and "Each value is for all the paths into its sequence, drawn or not.",
        picture.has_repeats and "Σ marks the value of a whole sequence, in which several paths end.",
        entry.is_transfer
        and f"The values are for all the paths from {entry.initiator} that lead into this tree.",
    ]
    return " ".join(remark for remark in remarks if remark)
