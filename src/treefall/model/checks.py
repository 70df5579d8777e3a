"""Everything that can be wrong with a model, whatever its format, mission time and what-if values."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from treefall.errors import ModelError, Problem
from treefall.model import common_cause, limits
from treefall.model.blocks import read_blocks
from treefall.model.elements import CommonCauseGroup, Element, Substitution
from treefall.model.event_tree import Initiator
from treefall.model.event_tree_checks import event_tree_problems
from treefall.model.expression import DEFAULT_MISSION_TIME, Expression, Value
from treefall.model.model import Model
from treefall.model.node import bottom_up
from treefall.model.ordering import dependency_order
from treefall.model.references import References, cycle_problem
from treefall.model.tape import Bindings, TapeBuilder


def require_sound(model: Model) -> None:
    if not model.checked and (found := problems(model)):
        raise ModelError(found)


def problems(model: Model, reported: Collection[str] = ()) -> list[Problem]:
    """`reported` holds undefined names that a reader has already placed more exactly."""
    references = References(model, reported)
    found = [*_gate_problems(model, references), *_parameter_problems(model, references)]
    found += _group_problems(model)
    found += read_blocks(model)[1]
    for substitution in model.substitutions.values():
        found += _substitution_problems(model, substitution, references)
    found += event_tree_problems(model, references)
    found += value_problems(model)
    model.checked = not found
    return list(dict.fromkeys(found))


def parameter_names(value: Value) -> list[str]:
    if not isinstance(value, Expression):
        return []
    return [node.name for node in bottom_up(value) if node.operator == "parameter"]


def value_problems(model: Model, mission_time: float | None = None) -> Iterator[Problem]:
    """Numbers out of range. Without a mission time, those that depend on it are passed over."""
    tape = TapeBuilder(model.parameters, DEFAULT_MISSION_TIME if mission_time is None else mission_time)
    bindings = Bindings()
    for owner, what, value, most in _ranged_values(model):
        if isinstance(value, float) and 0 <= value <= 1:
            continue
        try:
            slot = tape.record(value, owner, bindings)
        except ModelError:
            continue  # an undefined parameter or a cycle, which is reported as such
        if (mission_time is not None or slot not in tape.timed) and (fault := tape.fault(slot, most)):
            yield range_problem(owner, what, fault)


def instruction_problems(model: Model) -> Iterator[Problem]:
    """Plain numbers out of range. Lowering finds these and more, but only in a model that is sound."""
    frequencies = frequency_events(model)
    for owner, step in model.instructions():
        if not isinstance(step.value, float) or step.operator not in (
            "collect-expression",
            "set-basic-event",
        ):
            continue
        is_probability = step.operator == "set-basic-event" and step.name not in frequencies
        if step.value < 0 or (is_probability and step.value > 1):
            wanted = "outside [0, 1]" if is_probability else "below 0"
            problem = owner.problem(f"has a <{step.operator}> of {step.value:g}, which is {wanted}")
            yield replace(problem, line=step.line or problem.line)


def range_problem(owner: Element, what: str, fault: str) -> Problem:
    return owner.problem(f"has a {what} that is {fault}")


def frequency_events(model: Model) -> set[str]:
    """The basic events that only give initiators their frequency, and so may exceed 1."""
    events = {one.event for one in model.initiators.values() if isinstance(one, Initiator) and one.event}
    return events - used_events(model) if events else events


def used_events(model: Model) -> set[str]:
    """The events that some formula or substitution mentions."""
    used = {name for gate in model.gates.values() for name in gate.formula.names()}
    for _, instruction in model.instructions():
        used.update(instruction.names())
    for rule in model.substitutions.values():
        used.update(rule.events())
    return used


def _ranged_values(model: Model) -> Iterator[tuple[Element, str, Value, float]]:
    frequencies = frequency_events(model)
    for event in model.basic_events.values():
        if event.probability is None:
            continue
        if event.name in frequencies:
            yield event, "frequency", event.probability, math.inf
        else:
            yield event, "probability", event.probability, 1.0
    for group in model.common_cause_groups.values():
        yield group, "probability", group.probability, 1.0
        yield from ((group, "factor", factor, 1.0) for factor in group.factors)
    for starter in (*model.initiators.values(), *model.house_events.values()):
        if (frequency := getattr(starter, "frequency", None)) is not None:
            yield starter, "frequency", frequency, math.inf


def _gate_problems(model: Model, references: References) -> Iterable[Problem]:
    gates, basic_events, house_events = model.gates, model.basic_events, model.house_events
    found: list[Problem] = []

    def inner_gates(name: str) -> list[str]:
        inner = []
        for used in gates[name].formula.names():
            if used in gates:
                inner.append(used)
            elif used not in basic_events and used not in house_events:
                found.extend(references.events(gates[name], [used]))
        return inner

    cycles = dependency_order(gates, inner_gates)[1]
    found += references.names(Element("list of targets"), "gate", model.targets, gates)
    return found + _cycle_problems(gates, cycles)


def _parameter_problems(model: Model, references: References) -> Iterator[Problem]:
    parameters = model.parameters
    for owner, value in model.values():
        if isinstance(value, Expression):
            yield from references.names(owner, "parameter", parameter_names(value), parameters)

    def inner_parameters(name: str) -> list[str]:
        return [used for used in parameter_names(parameters[name].value) if used in parameters]

    yield from _cycle_problems(parameters, dependency_order(parameters, inner_parameters)[1])


def _cycle_problems(table: Mapping[str, Element], cycles: Iterable[Sequence[str]]) -> list[Problem]:
    return [cycle_problem([table[name] for name in cycle]) for cycle in cycles]


def _group_problems(model: Model) -> Iterator[Problem]:
    group_of: dict[str, CommonCauseGroup] = {}
    room = limits.COMMON_CAUSE_EVENTS
    for group in model.common_cause_groups.values():
        size = len(group.members)
        for member, count in Counter(group.members).items():
            if count > 1:
                yield group.problem(f"lists '{member}' twice")
            if member not in model.basic_events:
                yield group.problem(f"lists '{member}', which is not a basic event")
            if group_of.setdefault(member, group) is not group:
                yield group.problem(f"lists '{member}', which is already in '{group_of[member].name}'")
        if group.model not in common_cause.MODELS:
            yield group.problem(
                f"has the model '{group.model}'; choose from {', '.join(common_cause.MODELS)}"
            )
        elif size < 2:
            yield group.problem("needs two members or more")
        elif (full := common_cause.factor_count(group)) < len(group.factors) or not group.factors:
            yield group.problem(f"has {len(group.factors)} factors, but {group.model} of {size} takes {full}")
        elif (count := common_cause.event_count(group, room)) > room:
            yield group.problem(
                f"of {size} members takes the model past the limit of {limits.COMMON_CAUSE_EVENTS:,} "
                "common-cause events"
            )
        else:
            room -= count


def _substitution_problems(model: Model, rule: Substitution, references: References) -> Iterator[Problem]:
    yield from references.names(rule, "basic event", rule.events(), model.basic_events)
    members = {member for group in model.common_cause_groups.values() for member in group.members}
    for name in members.intersection([*rule.source, rule.target]):
        yield rule.problem(f"exchanges '{name}', which no cut set holds, as it is in a common-cause group")


def missing_probabilities(model: Model) -> list[Problem]:
    """Apart from `problems`, because Open-PSA allows such an event and a what-if value can complete it."""
    members = {member for group in model.common_cause_groups.values() for member in group.members}
    blank = [event for event in model.basic_events.values() if event.probability is None]
    blank = [event for event in blank if event.name not in members]
    used = used_events(model) | frequency_events(model) if blank else set()
    advice = "give it one in the file, or with --set"
    return [event.problem(f"has no probability; {advice}") for event in blank if event.name in used]
