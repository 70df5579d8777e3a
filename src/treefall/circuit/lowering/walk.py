"""Runs the instructions of event trees and phases along every path."""

import math
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

from treefall.circuit.compiled import Branching, LoweredFork, Term
from treefall.circuit.graph import TRUE
from treefall.circuit.lowering.logic import Environment, Logic
from treefall.errors import ModelError
from treefall.model import limits
from treefall.model.checks import parameter_names, range_problem
from treefall.model.elements import BasicEvent, Element, HouseEvent, Parameter
from treefall.model.event_tree import (
    PARTIAL,
    PROCESS_FLAG,
    STORED_VALUE,
    Branch,
    EventTree,
    FunctionalEvent,
    Initiator,
    Instruction,
    Phase,
    Sequence,
)
from treefall.model.expression import TESTS, Expression
from treefall.model.formula import Formula
from treefall.model.node import bottom_up
from treefall.model.starts import continuations, initiators_under
from treefall.model.tape import ONE


@dataclass(frozen=True, slots=True, eq=False)
class _Collected:
    """Kept with its environment, since a later instruction may reach back and change that."""

    step: Instruction
    owner: Element
    column: FunctionalEvent | None
    environment: Environment


@dataclass(slots=True)
class Path:
    """What has been gathered so far."""

    environment: Environment
    literal: int = TRUE
    weight: int = ONE  # a slot on the tape
    factored: object = None  # the last factor's occasion: paths that parted after it differ only in logic
    branchings: tuple[Branching, ...] = ()
    collected: tuple[_Collected, ...] = ()
    column: FunctionalEvent | None = None
    initiator: str = ""  # of the tree that the path is in, which for a consequence is not the first
    links: tuple[str, ...] = ()  # the trees that it is to go on into
    depth: int = 0


@dataclass(frozen=True, slots=True)
class Arrival:
    path: Path
    tree: EventTree
    sequence: Sequence
    final: bool  # False if the path goes on into another tree


class Walker:
    def __init__(self, logic: Logic) -> None:
        self.forks: dict[LoweredFork, None] = {}
        self._logic = logic
        self._model = model = logic.model
        self._onward = continuations(model)
        self._holders: dict[Instruction, Parameter] = {}
        self._branchings: dict[tuple[Any, ...], Branching] = {}
        expressions = (value for _, value in model.values() if isinstance(value, Expression))
        nodes = (node for value in expressions for node in bottom_up(value))
        self._tests = {(node.name, node.state) for node in nodes if node.operator in TESTS}
        self._tests_of_initiator: dict[str, set[tuple[str, str]]] = {}
        for name, state in self._tests:
            for initiator in initiators_under(model, name) if not state else ():
                self._tests_of_initiator.setdefault(initiator.name, set()).add((name, state))

    def begin(self, phase: Phase | None, initiator: str = "") -> Path:
        """The initiator is known from the start, since a phase or its own frequency may test for it."""
        path = Path(self._logic.base)
        self._learn(path, self._tests_of_initiator.get(initiator, ()))
        if phase is not None:
            share = Instruction("collect-expression", value=phase.fraction)
            self._run((share, *phase.instructions), phase, path)
        return path

    def arrivals(self, start: Path, initiator: Initiator, tree: EventTree) -> Iterator[Arrival]:
        """Every path from the initiator to a sequence, in the order drawn."""
        pending = [self._enter(start, tree, initiator)]
        while pending:
            tree, branch, path = pending.pop()
            self._logic.spend(1)
            if path.depth > limits.EVENT_TREE_DEPTH:
                raise ModelError(
                    tree.problem(f"has a path past the limit of {limits.EVENT_TREE_DEPTH:,} steps")
                )
            if branch.operator == "fork":
                pending += reversed(self._fork(tree, branch, path))
            elif branch.operator == "branch":
                named = tree.branches[branch.name].branch
                self._run(named.instructions, tree, path)
                pending.append((tree, named, path))
            else:
                sequence = self._model.sequence(tree, branch.name)
                assert sequence is not None
                path.column = None
                self._run(sequence.instructions, sequence, path)
                onward = [self._enter(path, self._model.event_trees[link]) for link in path.links]
                for successor, link in self._onward.get((path.initiator, sequence.name), ()):
                    onward.append(self._enter(path, self._model.event_trees[link], successor))
                yield Arrival(path, tree, sequence, not onward)
                pending += reversed(onward)

    def _enter(
        self, before: Path, tree: EventTree, initiator: Initiator | None = None
    ) -> tuple[EventTree, Branch, Path]:
        path = replace(before, links=(), depth=before.depth + 1)
        if initiator is not None:
            path.initiator = initiator.name
            self._learn(path, self._tests_of_initiator.get(initiator.name, ()))
        self._run(tree.initial.instructions, tree, path)
        return tree, tree.initial, path

    def _fork(self, tree: EventTree, fork: Branch, before: Path) -> list[tuple[EventTree, Branch, Path]]:
        children = []
        for branch in fork.arguments:
            path = copy(before)
            path.column = tree.functional_events[fork.name]
            path.depth += 1
            if self._tests:
                self._learn(path, {(fork.name, branch.state)} & self._tests, forget=fork.name)
            self._run(branch.instructions, tree, path)
            children.append((tree, branch, path))
        if PARTIAL not in tree.attributes:
            self._note_fork(tree, fork, [path.collected[len(before.collected) :] for _, _, path in children])
        return children

    def _note_fork(self, tree: EventTree, fork: Branch, additions: list[tuple[_Collected, ...]]) -> None:
        terms = []
        for items in additions:
            part = Path(self._logic.base)
            for item in items:
                self._gather(part, item)
            terms.append(Term(float(self._logic.tape.tape.point.values[part.weight]), part.literal))
        two_way = len(terms) == 2 and terms == [Term(1, terms[1].literal ^ 1), Term(1, terms[1].literal)]
        if any(additions) and not two_way:
            self.forks[LoweredFork(fork.name, tuple(terms), tree.file, fork.line)] = None

    def _learn(self, path: Path, truths: Iterable[tuple[str, str]], forget: str | None = None) -> None:
        old = path.environment
        kept = {(name, state) for name, state in old.bindings.truths if name != forget or not state}
        if (new := frozenset(kept.union(truths))) != old.bindings.truths:
            path.environment = self._logic.environment(old.events, old.bindings.parameters, new)

    def _run(self, instructions: tuple[Instruction, ...], owner: Element, path: Path) -> None:
        pending = list(reversed(instructions))
        while pending:
            step = pending.pop()
            self._logic.spend(1)
            if step.operator in ("collect-formula", "collect-expression"):
                item = _Collected(step, owner, path.column, path.environment)
                if len(path.collected) >= limits.EVENT_TREE_DEPTH:
                    raise ModelError(
                        owner.problem(f"collects past the limit of {limits.EVENT_TREE_DEPTH:,} times")
                    )
                path.collected += (item,)
                path.factored = item if step.operator == "collect-expression" else path.factored
                self._gather(path, item)
            elif step.operator == "block":
                pending += reversed(step.arguments)
            elif step.operator == "rule":
                pending += reversed(self._model.rules[step.name].instructions)
            elif step.operator == "if":
                slot = self._number(step, owner, path.environment, "condition")
                holds = self._logic.tape.tape.point.values[slot] != 0
                pending += step.arguments[:1] if holds else step.arguments[1:]
            elif step.operator == "event-tree":
                if not isinstance(owner, Sequence):
                    raise ModelError(
                        owner.problem(f"links to '{step.name}' outside the definition of a sequence")
                    )
                path.links += (step.name,)
            else:
                self._set(step, owner, path)

    def _gather(self, path: Path, item: _Collected) -> None:
        formula = item.step.value
        if isinstance(formula, Formula):
            literal = self._logic.literal(formula, item.environment)
            path.literal = self._logic.builder.all_of((path.literal, literal))
            path.branchings += (self._branching(formula, literal, item.column),)
        else:
            factor = self._number(item.step, item.owner, item.environment, "collected factor")
            path.weight = self._logic.tape.operation("mul", path.weight, factor)

    def _branching(self, formula: Formula, literal: int, column: FunctionalEvent | None) -> Branching:
        failed = formula.operator != "not"
        lone = formula.arguments[0] if len(formula.arguments) == 1 else None
        key = (lone if isinstance(lone, str) else None, literal, failed, column)
        if key not in self._branchings:
            notes = {} if column is None else column.attributes
            self._branchings[key] = Branching(
                name=key[0] or ("" if column is None else column.name),
                literal=literal if failed else literal ^ 1,
                failed=failed,
                flag=notes.get(PROCESS_FLAG, ""),
                stored=self._stored_value(column, key[0]) if column and STORED_VALUE in notes else None,
            )
        return self._branchings[key]

    def _stored_value(self, column: FunctionalEvent, system: str | None) -> float:
        """A tree without logic is its event, so it follows a what-if value."""
        event = self._model.event(system or "")
        if isinstance(event, HouseEvent):
            return float(event.state)
        if isinstance(event, BasicEvent) and isinstance(event.probability, float):
            return event.probability
        try:
            return float(column.attributes[STORED_VALUE])
        except ValueError:
            raise ModelError(column.problem(f"has a {STORED_VALUE} that is not a number")) from None

    def _number(self, step: Instruction, owner: Element, environment: Environment, what: str) -> int:
        tape, value = self._logic.tape, step.value
        assert value is not None and not isinstance(value, Formula)
        slot = tape.record(value, owner, environment.bindings)
        signed = what != "collected factor" and tape.tape.point.values[slot] < 0
        if not signed and (fault := tape.fault(slot, math.inf)):
            problem = range_problem(owner, what, fault)
            self._logic.events.problems.append(replace(problem, line=step.line or problem.line))
        return slot

    def _set(self, step: Instruction, owner: Element, path: Path) -> None:
        if step.direction != "forward":
            earlier, path.collected = path.collected, ()
            self._logic.spend(len(earlier))
            path.literal, path.weight, path.branchings = TRUE, ONE, ()
            for item in earlier:
                path.collected += (replace(item, environment=self._after(step, owner, item.environment)),)
                self._gather(path, path.collected[-1])
        if step.direction != "backward":
            path.environment = self._after(step, owner, path.environment)

    def _after(self, step: Instruction, owner: Element, old: Environment) -> Environment:
        events, parameters = dict(old.events), dict(old.bindings.parameters)
        name, value = step.name, step.value
        assert value is not None
        if isinstance(value, Formula):
            # A definition in terms of itself, such as a negation, means the one in force until now.
            at_once = step.operator == "set-house-event" or name in value.names()
            events[name] = self._logic.literal(value, old) if at_once else value
        else:
            holder = self._holders.setdefault(step, Parameter(name, value, file=owner.file, line=step.line))
            if step.operator == "set-basic-event":
                events[name] = holder
            else:
                at_once = name in parameter_names(value)
                parameters[name] = self._number(step, owner, old, "new value") if at_once else holder
        return self._logic.environment(events, parameters, old.bindings.truths)
