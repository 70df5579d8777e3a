"""What-if values, applied to a copy of the model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from treefall.errors import UsageError
from treefall.model.checks import frequency_events
from treefall.model.event_tree import Initiator
from treefall.model.expression import DEFAULT_MISSION_TIME
from treefall.model.model import Model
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
    )
    frequencies = frequency_events(model)
    for name, value in values.items():
        if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise UsageError(f"--set {name} is {value!r}; it must be a number, true or false")
        _set(changed, name, value, math.inf if name in frequencies else 1.0)
    return changed


def _set(model: Model, name: str, value: float | bool, most: float) -> None:
    def within(high: float) -> float:
        if not 0 <= value <= high:
            wanted = "a probability from 0 to 1" if high == 1 else "a frequency of 0 or more"
            raise UsageError(f"--set {name} is {value:g}; it must be {wanted}")
        return float(value)

    house, initiator = model.house_events.get(name), model.initiators.get(name)
    if name in model.parameters:
        if house is not None or name in model.basic_events:
            raise UsageError(f"--set {name} is ambiguous: {model.name} has an event and a parameter so named")
        model.parameters[name] = replace(model.parameters[name], value=float(value))
    elif name in model.basic_events:
        model.basic_events[name] = replace(model.basic_events[name], probability=within(most))
    elif house is not None and house.frequency is not None:
        model.house_events[name] = house if value is True else replace(house, frequency=within(math.inf))
    elif house is not None:
        if value not in (0, 1):
            raise UsageError(f"--set {name} is {value:g}; a house event is true or false")
        model.house_events[name] = replace(house, state=bool(value))
    elif isinstance(initiator, Initiator) and initiator.consequence is None:
        model.initiators[name] = replace(initiator, frequency=within(math.inf), event=None)
    elif name in model.gates:
        raise UsageError(f"--set {name} names a gate; only events, initiators and parameters can be set")
    else:
        hint = Speller(model.basic_events, model.house_events, model.parameters, model.initiators).hint(name)
        raise UsageError(f"--set {name}: {model.name} has no such event, initiator or parameter{hint}")
