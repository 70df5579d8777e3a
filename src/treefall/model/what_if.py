"""What-if values, applied to a copy of the model."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from treefall.errors import Problem, UsageError
from treefall.model.blocks import read_blocks
from treefall.model.checks import frequency_events, parameter_names
from treefall.model.event_tree import Initiator
from treefall.model.expression import DEFAULT_MISSION_TIME
from treefall.model.model import Model
from treefall.model.ordering import dependency_order
from treefall.model.spelling import Speller


def checked_mission_time(hours: float | None) -> float:
    if hours is None:
        return DEFAULT_MISSION_TIME
    if not (isinstance(hours, Real) and 0 <= hours < math.inf):
        raise UsageError(f"--mission-time is {hours!r}; it must be a number of hours, 0 or more")
    return float(hours)


def with_values(model: Model, values: Mapping[str, float | bool]) -> Model:
    """A member of a common-cause group gets a probability of its own, which lowering then prefers."""
    changed = replace(
        model,
        basic_events=dict(model.basic_events),
        house_events=dict(model.house_events),
        parameters=dict(model.parameters),
        initiators=dict(model.initiators),
        warnings=list(model.warnings),
    )
    frequencies = frequency_events(model)
    for name, value in values.items():
        if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise UsageError(f"--set {name} is {value!r}; it must be a number, true or false")
        _set(changed, name, value, frequencies)
    return changed


def _set(model: Model, name: str, value: float | bool, frequencies: set[str]) -> None:
    def within(high: float) -> float:
        if not 0 <= value <= high:
            wanted = "a probability from 0 to 1" if high == 1 else "a frequency of 0 or more"
            raise UsageError(f"--set {name} is {value:g}; it must be {wanted}")
        return float(value)

    def set_event(event: str) -> None:
        most = math.inf if event in frequencies else 1.0
        model.basic_events[event] = replace(model.basic_events[event], probability=within(most))

    house, initiator = model.house_events.get(name), model.initiators.get(name)
    if not isinstance(initiator, Initiator) or initiator.consequence is not None:
        initiator = None
    elif house is not None and house.frequency is None and value not in (0, 1):
        house = None  # a flag often bears the name of its initiator, and takes no such value
    else:
        model.warnings += _namesake_warning(model, initiator)
    if name in model.parameters:
        if house is not None or name in model.basic_events:
            raise UsageError(f"--set {name} is ambiguous: {model.name} has an event and a parameter so named")
        model.parameters[name] = replace(model.parameters[name], value=float(value))
    elif name in model.basic_events:
        set_event(name)
    elif house is not None and house.frequency is not None:
        model.house_events[name] = house if value is True else replace(house, frequency=within(math.inf))
    elif house is not None:
        if value not in (0, 1):
            raise UsageError(f"--set {name} is {value:g}; a house event is true or false")
        model.house_events[name] = replace(house, state=bool(value))
    elif initiator is not None and initiator.event is not None and _is_own_event(model, initiator):
        set_event(initiator.event)  # which must stay true on the initiator's paths
    elif initiator is not None:
        if initiator.event is not None and _bears_on_paths(model, initiator.event):
            raise UsageError(
                f"--set {name}: its frequency comes from '{initiator.event}', on which the sequences "
                "depend too; set the events behind that frequency instead"
            )
        model.initiators[name] = replace(initiator, frequency=within(math.inf), event=None)
    elif name in model.gates:
        raise UsageError(f"--set {name} names a gate; only events, initiators and parameters can be set")
    else:
        hint = Speller(model.basic_events, model.house_events, model.parameters, model.initiators).hint(name)
        raise UsageError(f"--set {name}: {model.name} has no such event, initiator or parameter{hint}")


def _namesake_warning(model: Model, initiator: Initiator) -> list[Problem]:
    """A name that an initiator shares with an unrelated event or parameter means the latter."""
    name, frequency = initiator.name, initiator.frequency
    if name == initiator.event or (frequency is not None and name in parameter_names(frequency)):
        return []
    tables = (model.parameters, model.basic_events, model.house_events)
    others = [table[name] for table in tables if name in table]
    return [one.problem("is what --set changes, not the initiating event of that name") for one in others]


def _is_own_event(model: Model, initiator: Initiator) -> bool:
    """Whether its frequency is a basic event that no group and no other initiator shares."""
    name = initiator.event
    users = sum(getattr(one, "event", None) == name for one in model.initiators.values())
    grouped = any(name in group.members for group in model.common_cause_groups.values())
    return name in model.basic_events and users == 1 and not grouped


def _bears_on_paths(model: Model, cause: str) -> bool:
    """Whether the formulas that paths collect depend on the same basic events as `cause`."""

    def leaves(names: Iterable[str]) -> set[str]:
        gates = model.gates
        reached = dependency_order(names, lambda name: gates[name].formula.names() if name in gates else ())
        return model.basic_events.keys() & reached[0]

    causes = leaves([cause])
    ties = [group.members for group in model.common_cause_groups.values()]
    ties += [tuple(member.name for member in block.members) for block in read_blocks(model)[0]]
    causes.update(*[members for members in ties if not causes.isdisjoint(members)])
    return not causes.isdisjoint(leaves(name for _, step in model.instructions() for name in step.names()))
