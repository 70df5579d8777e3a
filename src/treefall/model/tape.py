"""Expressions flattened into one list of steps, to be evaluated again for other times, values or draws.

Every number has a slot. A parameter has one however many expressions use it, and so one draw.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treefall.errors import ModelError, UsageError
from treefall.model.elements import Element, Parameter
from treefall.model.expression import TESTS, Expression, Value
from treefall.model.operators import FUNCTIONS, LAWS, MEANS, domain_fault, quantile
from treefall.model.reliability import Numbers

ONE = 0  # the slot of the constant 1


class Step(NamedTuple):
    operator: str
    arguments: tuple[int, ...]  # slots
    name: str = ""  # of a parameter
    deviate: int = -1  # its index in `Tape.deviates`


@dataclass(frozen=True, slots=True)
class Deviate:
    """One independent source of uncertainty."""

    operator: str
    owner: str  # the name of the definition in which it was written
    slot: int


@dataclass(eq=False)
class Evaluation:
    """The number in each slot: a float, or an array where it depends on an array that was given."""

    values: list[Numbers] = field(default_factory=list)
    complements: dict[int, Numbers] = field(default_factory=dict)  # 1 - value, where known more accurately

    def complement(self, slot: int) -> Numbers:
        return self.complements[slot] if slot in self.complements else 1 - self.values[slot]

    def probabilities(self, slots: Iterable[int]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """p and q, with a row per slot. They are not clipped: a draw can leave [0, 1], or be NaN."""
        chosen = list(slots)
        shape = np.broadcast_shapes(*{np.shape(self.values[slot]) for slot in set(chosen)})
        p, q = np.empty((2, len(chosen), *shape))
        for row, slot in enumerate(chosen):
            p[row], q[row] = self.values[slot], self.complement(slot)
        return p, q

    def run(self, slot: int, step: Step) -> None:
        """Fill a slot, taking a deviate at its mean."""
        arguments = [self.values[argument] for argument in step.arguments]
        if step.operator == "parameter":
            self.values[slot] = arguments[0]
            if step.arguments[0] in self.complements:
                self.complements[slot] = self.complements[step.arguments[0]]
        elif step.operator in LAWS:
            self.values[slot], self.complements[slot] = LAWS[step.operator](*arguments)
        else:
            self.values[slot] = (MEANS.get(step.operator) or FUNCTIONS[step.operator])(*arguments)


@dataclass(eq=False)
class Tape:
    point: Evaluation = field(default_factory=Evaluation)  # as lowered, with every deviate at its mean
    steps: dict[int, Step] = field(default_factory=dict)  # by slot, in order; other slots are constants
    deviates: list[Deviate] = field(default_factory=list)

    def evaluate(
        self,
        *,
        mission_time: Numbers = None,
        parameters: Mapping[str, Numbers] | None = None,
        uniforms: Numbers = None,
        slots: Mapping[int, Numbers] | None = None,
    ) -> Evaluation:
        """Evaluate every step once. Arrays broadcast together, and what is not given stays as lowered.

        `uniforms[d]` holds numbers in (0, 1) that deviate d turns into draws. `parameters` and `slots`
        replace values, by a parameter's name or by any slot.
        """
        named = parameters or {}
        if unknown := named.keys() - {step.name for step in self.steps.values()}:
            raise UsageError(f"the model has no parameter '{min(unknown)}'")
        given = {slot: named[step.name] for slot, step in self.steps.items() if step.name in named}
        given.update(slots or {})
        times = [slot for slot, step in self.steps.items() if step.operator == "system-mission-time"]
        if mission_time is not None:
            given.update(dict.fromkeys(times, mission_time))
        result = Evaluation(list(self.point.values), dict(self.point.complements))
        for slot, value in given.items():
            result.values[slot] = np.asarray(value, np.float64)
            result.complements.pop(slot, None)
        changed = set(given)
        with np.errstate(all="ignore"):
            for slot, step in self.steps.items():
                drawn = step.deviate >= 0 and uniforms is not None
                if slot in given or (not drawn and changed.isdisjoint(step.arguments)):
                    continue
                changed.add(slot)
                result.complements.pop(slot, None)
                if drawn:
                    arguments = [result.values[argument] for argument in step.arguments]
                    result.values[slot] = quantile(step.operator, arguments, uniforms[step.deviate])
                else:
                    result.run(slot, step)
        return result


@dataclass(eq=False)
class Bindings:
    """What names mean at one place in an event tree."""

    parameters: Mapping[str, "Parameter | int"] = field(default_factory=dict)  # redefined, or fixed to a slot
    truths: frozenset[tuple[str, str]] = frozenset()  # the tests that hold, as (name, state)
    slots: dict[str, int] = field(default_factory=dict)  # of the parameters met so far


class TapeBuilder:
    """Records expressions, sharing equal steps and computing point values as it goes."""

    def __init__(self, parameters: Mapping[str, Parameter], mission_time: float) -> None:
        self.tape = Tape()
        self._parameters = parameters
        self._known: dict[Step | float, int] = {}
        self._deviates: dict[Hashable, int] = {}
        self._faults: dict[int, str] = {}
        self.constant(1.0)
        self._time = self._append(np.float64(mission_time))
        self.tape.steps[self._time] = Step("system-mission-time", ())
        self.timed = {self._time}  # the slots that depend on the mission time

    def constant(self, value: float) -> int:
        slot = self._known.get(value)
        if slot is None:
            slot = self._known[value] = self._append(np.float64(value))
            if 0.999999 < value < 1:
                # The analyst wrote a decimal, whose distance from 1 the nearest double gets wrong.
                self.tape.point.complements[slot] = float(1 - Decimal(repr(float(value))))
        return slot

    def operation(self, operator: str, *arguments: int) -> int:
        if operator == "mul" and len(arguments) == 2 and ONE in arguments:
            return sum(arguments) - ONE
        if operator == "sub" and len(arguments) == 2 and arguments[0] == ONE:
            inner = self.tape.steps.get(arguments[1])
            if inner is not None and inner.operator == "exp":
                return self._step(Step("one-minus-exp", inner.arguments))
            return self._step(Step("one-minus", arguments[1:]))
        return self._step(Step(operator, arguments))

    def record(self, value: Value, owner: Element, bindings: Bindings) -> int:
        """The slot of a value written in `owner`."""
        if not isinstance(value, Expression):
            return self.constant(value)
        done: dict[tuple[Expression, Element], int] = {}
        opened: set[str] = set()
        stack = [self._frame(value, owner, bindings, opened)]
        while True:
            node, writer, rest, slots = stack[-1]
            for item in rest:
                if not isinstance(item, Expression):
                    slots.append(self.constant(item))
                elif (item, writer) in done:
                    slots.append(done[item, writer])
                else:
                    stack.append(self._frame(item, writer, bindings, opened))
                    break
            else:
                stack.pop()
                slot = self._finish(node, writer, tuple(slots), bindings)
                if not stack:
                    return slot
                done[node, stack[-1][1]] = slot
                stack[-1][3].append(slot)

    def fault(self, slot: int, most: float = 1.0) -> str | None:
        """Why the slot does not hold a finite number from 0 to `most`, to follow "is" or "has the value"."""
        value = self.tape.point.values[slot]
        if 0 <= value <= most and value != math.inf:
            return None
        if slot in self._faults:
            return f"undefined: {self._faults[slot]}"
        return (
            f"{value:.15g}, outside [0, 1]"
            if most == 1
            else f"{value:.15g}, not a finite number of 0 or more"
        )

    def _frame(
        self, node: Expression, writer: Element, bindings: Bindings, opened: set[str]
    ) -> tuple[Expression, Element, Iterator[Value], list[int]]:
        if node.operator != "parameter" or node.name in bindings.slots:
            return node, writer, iter(node.arguments), []
        definition = bindings.parameters.get(node.name, self._parameters.get(node.name))
        if definition is None:
            raise ModelError(writer.problem(f"uses the undefined parameter '{node.name}'"))
        if isinstance(definition, int):
            bindings.slots[node.name] = definition
            return node, writer, iter(()), []
        if node.name in opened:
            raise ModelError(definition.problem("depends on itself"))
        opened.add(node.name)
        return node, definition, iter((definition.value,)), []

    def _finish(self, node: Expression, writer: Element, slots: tuple[int, ...], bindings: Bindings) -> int:
        if node.operator == "parameter":
            if node.name in bindings.parameters and slots:
                bindings.slots[node.name] = slots[0]  # no longer the parameter that a sweep would vary
            elif slots:
                bindings.slots[node.name] = self._step(Step("parameter", slots, node.name))
            return bindings.slots[node.name]
        if node.operator == "system-mission-time":
            return self._time
        if node.operator in TESTS:
            return self.constant(float((node.name, node.state) in bindings.truths))
        if node.operator not in MEANS:
            return self.operation(node.operator, *slots)
        index = self._deviates.setdefault((node, writer.kind, writer.name), len(self._deviates))
        slot = self._step(Step(node.operator, slots, deviate=index))
        if index == len(self.tape.deviates):
            self.tape.deviates.append(Deviate(node.operator, writer.name, slot))
        return slot

    def _step(self, step: Step) -> int:
        if step in self._known:
            return self._known[step]
        point = self.tape.point
        slot = self._known[step] = self._append(np.float64("nan"))
        self.tape.steps[slot] = step
        if not self.timed.isdisjoint(step.arguments):
            self.timed.add(slot)
        arguments = [point.values[argument] for argument in step.arguments]
        # A fault only spreads as NaN, because a condition may yet keep it out of every result.
        inherited = next((self._faults[x] for x in step.arguments if x in self._faults), None)
        needed = domain_fault(step.operator, arguments)
        if needed is None and (inherited is None or step.operator in ("ite", "switch")):
            with np.errstate(all="ignore"):
                point.run(slot, step)
            point.values[slot] = np.float64(point.values[slot])
        if not math.isfinite(point.values[slot]):
            point.values[slot] = np.float64("nan")
            call = f"{step.operator}({', '.join(f'{argument:g}' for argument in arguments[:11])})"
            self._faults[slot] = inherited or (
                f"{call} needs {needed}" if needed else f"{call} is not finite"
            )
        return slot

    def _append(self, value: Numbers) -> int:
        self.tape.point.values.append(value)
        return len(self.tape.point.values) - 1
