"""Rebuilds an event tree from SAPHIRE's flat lists of failed and successful systems."""

from collections.abc import Mapping
from dataclasses import dataclass

from treefall.errors import ModelError
from treefall.model import limits
from treefall.model.event_tree import PARTIAL, Branch, EventTree, FunctionalEvent, Instruction, Sequence
from treefall.model.formula import Formula
from treefall.model.ordering import merged_order

_BYPASS = "bypass"


@dataclass(frozen=True, slots=True)
class ListedSequence:
    sequence: Sequence
    systems: list[tuple[str, bool]]  # the gate or event, and whether it fails


def rebuild_tree(
    tree: EventTree, listed: list[ListedSequence], notes: Mapping[str, dict[str, str]]
) -> EventTree:
    """Fill in a tree's columns, sequences and branches. `notes` holds the attributes of each system's column.

    A sequence that does not ask the system of a fork takes a bypass path, which collects nothing.
    """
    tree.attributes[PARTIAL] = "true"
    tree.sequences = {one.sequence.name: one.sequence for one in listed}
    order = merged_order([system for system, _ in one.systems] for one in listed)
    columns = [(system, 0) for system in order]
    places = {system: [place] for place, system in enumerate(order)}
    rows = [(_row(one, places, columns), one.sequence) for one in listed]
    if len(columns) > limits.EVENT_TREE_DEPTH:
        raise ModelError(tree.problem(f"asks more systems than the limit of {limits.EVENT_TREE_DEPTH:,}"))
    names = [system if repeat == 0 else f"{system}-again-{repeat}" for system, repeat in columns]
    for name, (system, _) in zip(names, columns, strict=True):
        tree.functional_events[name] = FunctionalEvent(name, attributes=dict(notes.get(system, {})))
    collect = {
        (system, failed): (
            Instruction("collect-formula", value=Formula("or" if failed else "not", (system,))),
        )
        for system in order
        for failed in (False, True)
    }

    pending = [(tree.initial, rows)]
    while pending:
        branch, rows = pending.pop()
        asked = [row[-1][0] for row, _ in rows if row]
        if not asked:
            _end(tree, branch, [sequence for _, sequence in rows])
            continue
        column = min(asked)
        groups: dict[bool | None, list[tuple[list[tuple[int, bool]], Sequence]]] = {
            False: [],
            True: [],
            None: [],
        }
        for row, sequence in rows:
            groups[row.pop()[1] if row and row[-1][0] == column else None].append((row, sequence))
        branch.operator, branch.name = "fork", names[column]
        for failed, group in groups.items():
            if group:
                state = _BYPASS if failed is None else "failure" if failed else "success"
                steps = () if failed is None else collect[columns[column][0], failed]
                branch.arguments += (Branch("sequence", instructions=steps, state=state),)
                pending.append((branch.arguments[-1], group))
    return tree


def _row(
    listed: ListedSequence, places: dict[str, list[int]], columns: list[tuple[str, int]]
) -> list[tuple[int, bool]]:
    """The columns that a sequence asks, last first. A system asked out of order gets another column."""
    row, last = [], -1
    for system, failed in listed.systems:
        if places[system][-1] <= last:
            columns.append((system, len(places[system])))
            places[system].append(len(columns) - 1)
        last = next(place for place in places[system] if place > last)
        row.append((last, failed))
    return row[::-1]


def _end(tree: EventTree, branch: Branch, sequences: list[Sequence]) -> None:
    if len(sequences) == 1:
        branch.name = sequences[0].name
        return
    # Sequences with the same logic can only be told apart by a fork that collects nothing.
    branch.operator, branch.name = "fork", "same-logic"
    tree.functional_events.setdefault(branch.name, FunctionalEvent(branch.name))
    branch.arguments = tuple(
        Branch("sequence", name=sequence.name, state=f"case-{place}")
        for place, sequence in enumerate(sequences, 1)
    )
