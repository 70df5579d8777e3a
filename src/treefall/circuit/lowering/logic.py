"""Formulas to literals, in the environment of a path or a phase."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from treefall.circuit.graph import FALSE, TRUE, CircuitBuilder
from treefall.circuit.lowering.events import Events
from treefall.errors import ModelError, Problem
from treefall.model import limits
from treefall.model.checks import frequency_events
from treefall.model.elements import Parameter
from treefall.model.expression import Expression
from treefall.model.formula import Formula
from treefall.model.model import Model
from treefall.model.references import cycle_problem
from treefall.model.tape import Bindings, TapeBuilder

# What an event has been set to: a literal, a gate's new formula, or a basic event's new probability.
Replacement: TypeAlias = int | Formula | Parameter

_OPEN = -1


@dataclass(eq=False)
class Environment:
    """The model as instructions have left it. Only what they affect is lowered again."""

    events: Mapping[str, Replacement] = field(default_factory=dict)
    bindings: Bindings = field(default_factory=Bindings)
    parent: "Environment | None" = None
    changed: Collection[str] = ()  # the events and gates that may differ from the parent's
    literals: dict[str | Formula, int] = field(default_factory=dict)


class Logic:
    def __init__(self, model: Model, mission_time: float) -> None:
        self.model = model
        self.builder = CircuitBuilder()
        self.tape = TapeBuilder(model.parameters, mission_time)
        self.events = Events(model, self.builder, self.tape)
        self.base = Environment()
        self.changing: set[str] = set()  # the names with another literal in some environment
        self._steps = 0
        self._bindings = {(frozenset[object](), self.base.bindings.truths): self.base.bindings}
        self._environments = {(frozenset[object](), self.base.bindings): self.base}
        self._ancestors: dict[tuple[frozenset[str], bool], set[str]] = {}

        literals, frequencies = self.base.literals, frequency_events(model)
        for name, event in model.basic_events.items():
            if name in self.events.group_of or (event.probability is not None and name not in frequencies):
                literals[name] = self.events.literal(event, self.base.bindings)
        for name, house in model.house_events.items():
            literals[name] = TRUE if house.state else FALSE
        for name in model.gates:
            if name not in literals:
                self.literal(name, self.base)

    def environment(
        self,
        events: Mapping[str, Replacement],
        parameters: Mapping[str, Parameter | int],
        truths: frozenset[tuple[str, str]],
    ) -> Environment:
        """One object for equal settings, so that the paths that make them share its work."""
        self.spend(len(events) + len(parameters))
        bindings = self._bindings.setdefault(
            (frozenset(parameters.items()), truths), Bindings(parameters, truths)
        )
        key = (frozenset[object](events.items()), bindings)
        if key not in self._environments:
            changed = self.ancestors(events, of_expressions=bindings is not self.base.bindings)
            self._environments[key] = Environment(events, bindings, self.base, changed)
        return self._environments[key]

    def ancestors(self, names: Iterable[str], of_expressions: bool = False) -> set[str]:
        """These events and the gates above them; on request, also every event given by an expression."""
        key = (frozenset(names), of_expressions)
        if key not in self._ancestors:
            found = {*key[0], *(self._computed_events if of_expressions else ())}
            pending = list(found)
            while pending:
                for user in self._users.get(pending.pop(), ()):
                    if user not in found:
                        found.add(user)
                        pending.append(user)
            self.spend(len(found))
            self._ancestors[key] = found
        return self._ancestors[key]

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > limits.EVENT_TREE_STEPS:
            message = f"the event trees and phases pass the limit of {limits.EVENT_TREE_STEPS:,} steps"
            raise ModelError(Problem(message, self.model.name))

    def literal(self, root: str | Formula, environment: Environment) -> int:
        known = environment.literals
        stack: list[tuple[str | Formula, Formula, Iterator[str | Formula], list[int]]] = []
        rest: Iterator[str | Formula] = iter((root,))
        inputs: list[int] = []
        while True:
            for item in rest:
                literal = known.get(item)
                if literal is None:
                    meaning = item if isinstance(item, Formula) else self._meaning(item, environment)
                    if isinstance(meaning, Formula):
                        known[item] = _OPEN
                        stack.append((item, meaning, rest, inputs))
                        rest, inputs = iter(meaning.arguments), []
                        break
                    literal = known[item] = meaning
                    self._note_change(item, literal)
                elif literal == _OPEN:
                    trail = [frame[0] for frame in stack]
                    cycle = [name for name in trail[trail.index(item) :] if isinstance(name, str)]
                    raise ModelError(cycle_problem([self.model.gates[name] for name in (*cycle, cycle[0])]))
                inputs.append(literal)
            else:
                if not stack:
                    return inputs[0]
                item, formula, rest, outer = stack.pop()
                literal = known[item] = _combined(self.builder, formula, inputs)
                self._note_change(item, literal)
                inputs = outer
                inputs.append(literal)

    def _note_change(self, item: str | Formula, literal: int) -> None:
        if isinstance(item, str) and self.base.literals.get(item) != literal:
            self.changing.add(item)

    def _meaning(self, name: str, environment: Environment) -> int | Formula:
        if environment.parent is None:
            return self.model.gates[name].formula
        if name not in environment.changed:
            return self.literal(name, environment.parent)
        self.spend(1)
        setting = environment.events.get(name)
        if isinstance(setting, int | Formula):
            return setting
        if name in self.model.gates:
            return self.model.gates[name].formula
        probability = None if setting is None else setting.value
        return self.events.literal(self.model.basic_events[name], environment.bindings, probability)

    @cached_property
    def _users(self) -> dict[str, list[str]]:
        users: dict[str, list[str]] = {}
        for name, gate in self.model.gates.items():
            for used in gate.formula.names():
                users.setdefault(used, []).append(name)
        return users

    @cached_property
    def _computed_events(self) -> list[str]:
        events = self.model.basic_events.items()
        return [
            *self.events.group_of,
            *(name for name, one in events if isinstance(one.probability, Expression)),
        ]


def _combined(builder: CircuitBuilder, formula: Formula, inputs: list[int]) -> int:
    match formula.operator:
        case "or" | "false":
            return builder.any_of(inputs)
        case "and" | "inhibit" | "true":
            return builder.all_of(inputs)
        case "not" | "nor":
            return builder.any_of(inputs) ^ 1
        case "nand":
            return builder.all_of(inputs) ^ 1
        case "atleast":
            return builder.at_least(formula.low, inputs)
        case "cardinality":
            too_many = builder.at_least(formula.high + 1, inputs)
            return builder.all_of((builder.at_least(formula.low, inputs), too_many ^ 1))
        case "xor":
            return builder.parity(inputs)
        case "iff":
            # A chain of n - 1 equivalences, each a negated XOR.
            return builder.parity(inputs) ^ ((len(inputs) - 1) & 1)
        case "imply":
            return builder.any_of((inputs[0] ^ 1, inputs[1]))
    raise ModelError(Problem(f"there is no connective '{formula.operator}'"))
