"""The places where a model defines a number, and copies of the model with other numbers there."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from treefall.errors import ModelError
from treefall.formats.sheets import SheetRow
from treefall.model import Initiator, Model, Parameter
from treefall.model.expression import Expression, Value
from treefall.model.node import bottom_up
from treefall.model.spelling import suggestion
from treefall.model.tape import Tape

RATE_LAWS = {"exponential": 0, "periodic-test": 0, "GLM": 1}  # which argument is the failure rate


class Place(NamedTuple):
    kind: str  # event, parameter, group, initiator, or factor of a group
    name: str
    level: int = 0  # which factor


def definitions(model: Model) -> dict[Place, Value]:
    found: dict[Place, Value | None] = {
        Place("parameter", name): x.value for name, x in model.parameters.items()
    }
    found |= {Place("event", name): event.probability for name, event in model.basic_events.items()}
    for name, group in model.common_cause_groups.items():
        found[Place("group", name)] = group.probability
        found |= {Place("factor", name, level): factor for level, factor in enumerate(group.factors)}
    found |= {
        Place("initiator", name): x.frequency
        for name, x in model.initiators.items()
        if isinstance(x, Initiator)
    }
    return {place: value for place, value in found.items() if value is not None}


def places_by_name(model: Model) -> dict[str, list[Place]]:
    """Where the number that a user would mean by each name is defined."""
    named: dict[str, list[Place]] = {}
    for place in definitions(model):
        if place.kind != "factor":
            named.setdefault(place.name, []).append(place)
    for name, group in model.common_cause_groups.items():
        for member in group.members:
            named.setdefault(member, [Place("group", name)])
    for name, initiator in model.initiators.items():
        if isinstance(initiator, Initiator) and initiator.event in model.basic_events:
            named.setdefault(name, named.get(initiator.event or "", []))
    return named


def redefined(model: Model, values: Mapping[Place, Value]) -> Model:
    """A parameter that the model lacks is added."""
    events, parameters = dict(model.basic_events), dict(model.parameters)
    groups, initiators = dict(model.common_cause_groups), dict(model.initiators)
    for (kind, name, level), value in values.items():
        if kind == "event":
            events[name] = replace(events[name], probability=value)
        elif kind == "parameter":
            parameters[name] = replace(parameters.get(name, Parameter(name, value)), value=value)
        elif kind == "group":
            groups[name] = replace(groups[name], probability=value)
        elif kind == "factor":
            factors = groups[name].factors
            groups[name] = replace(groups[name], factors=(*factors[:level], value, *factors[level + 1 :]))
        elif isinstance(initiator := initiators[name], Initiator):
            initiators[name] = replace(initiator, frequency=value)
    return replace(
        model, basic_events=events, parameters=parameters, common_cause_groups=groups, initiators=initiators
    )


def reference(name: str) -> Expression:
    return Expression("parameter", name=name)


def nodes(value: Value) -> Iterable[Expression]:
    return bottom_up(value) if isinstance(value, Expression) else ()


def parameters_under(model: Model, value: Value) -> set[str]:
    found: set[str] = set()
    waiting = [value]
    while waiting:
        fresh = {node.name for node in nodes(waiting.pop()) if node.operator == "parameter"} - found
        found |= fresh
        waiting += (model.parameters[name].value for name in fresh if name in model.parameters)
    return found


def parameter_slots(tape: Tape) -> dict[str, list[int]]:
    """A parameter has several if its value differs between paths, and none if nothing uses it."""
    slots: dict[str, list[int]] = {}
    for slot, step in tape.steps.items():
        if step.name:
            slots.setdefault(step.name, []).append(slot)
    return slots


def dependence(tape: Tape, marks: Mapping[int, int], slots: Iterable[int]) -> list[frozenset[int]]:
    """For each of the slots, the marks of the slots that it is computed from."""
    none: frozenset[int] = frozenset()
    below: dict[int, frozenset[int]] = {}
    for slot, step in tape.steps.items():
        own = [marks[slot]] if slot in marks else []
        below[slot] = none.union(own, *(below.get(argument, none) for argument in step.arguments))
    return [below.get(slot, none) for slot in slots]


def spelt(rows: Iterable[SheetRow], known: Iterable[str], what: str) -> list[SheetRow]:
    """The rows under the model's own spelling of their names, which may differ in letter case."""
    names = dict.fromkeys(known)
    folded: dict[str, list[str]] = {}
    for name in names:
        folded.setdefault(name.casefold(), []).append(name)
    found, problems = [], []
    for row in rows:
        matches = [row.name] if row.name in names else folded.get(row.name.casefold(), [])
        if len(matches) == 1:
            found.append(replace(row, name=matches[0]))
        elif matches:
            problems.append(row.problem(f"could be any of {', '.join(matches)}; match the letter case"))
        else:
            problems.append(row.problem(f"is no {what} of the model{suggestion(row.name, names)}"))
    if problems:
        raise ModelError(problems)
    return found
