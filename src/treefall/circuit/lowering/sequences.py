"""The targets of a model with event trees: sequences, end states and totals."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter

from treefall.circuit.compiled import Branching, Kind, Target, Term
from treefall.circuit.graph import FALSE, TRUE
from treefall.circuit.lowering.logic import Logic
from treefall.circuit.lowering.walk import Arrival, Path, Walker
from treefall.model.checks import range_problem
from treefall.model.elements import Parameter
from treefall.model.event_tree import EventTree, Initiator, Phase, Sequence
from treefall.model.expression import Value
from treefall.model.starts import sequences_of, starts
from treefall.model.tape import ONE


@dataclass(eq=False)
class _Outcome:
    """All the paths from one initiator into one sequence."""

    initiator: str
    tree: EventTree
    sequence: Sequence
    final: bool
    last_initiator: str
    probability: list[Term] = field(default_factory=list)
    frequency: list[Term] = field(default_factory=list)


def weighted(logic: Logic, slot: int, literal: int, paths: Iterable[tuple[Branching, ...]] = ()) -> Term:
    return Term(float(logic.tape.tape.point.values[slot]), literal, slot, tuple(paths))


class SequenceTargets:
    """The targets under one alignment. Their literals are the builder's provisional ones."""

    def __init__(self, logic: Logic, walker: Walker, phases: Collection[Phase | None]) -> None:
        self.warnings: list[str] = []
        self._logic = logic
        self._walker = walker
        self._outcomes: dict[tuple[str, str, Sequence, bool], _Outcome] = {}
        self._given: dict[str, list[Term]] = {}
        for initiator, tree in starts(logic.model):
            for phase in phases:
                self._add(initiator, logic.model.event_trees[tree], walker.begin(phase, initiator.name))

    def sequences(self) -> list[Target]:
        """A name that several initiators or trees share is qualified by them."""
        finals = self._finals()
        uses = Counter(outcome.sequence.name for outcome in finals)
        uses_by_initiator = Counter((outcome.initiator, outcome.sequence.name) for outcome in finals)
        end_state_of = {one: name for name, group in reversed(self._end_states().items()) for one in group}
        targets = []
        for outcome in finals:
            name = outcome.sequence.name
            if uses_by_initiator[outcome.initiator, name] > 1:
                direct = outcome.last_initiator == outcome.initiator
                name = f"{outcome.initiator}.{outcome.tree.name if direct else outcome.last_initiator}.{name}"
            elif uses[name] > 1:
                name = f"{outcome.initiator}.{name}"
            target = self._target(name, "sequence", [outcome])
            targets.append(replace(target, end_state=outcome.sequence.end_state or end_state_of.get(outcome)))
        return targets

    def end_states(self) -> list[Target]:
        groups = self._end_states()
        namesakes = _grouped(self._finals(), "sequence.name")
        for name, outcomes in namesakes.items():
            # Open-PSA calls its sequences end states, so one that several initiators reach gets a total.
            if len(outcomes) > 1 and all(outcome.frequency for outcome in outcomes):
                groups.setdefault(name, outcomes)
        targets = []
        for name, outcomes in groups.items():
            by_initiator = _grouped(outcomes, "initiator")
            if len(by_initiator) <= 1 or all(outcome.frequency for outcome in outcomes):
                targets.append(self._target(name, "end-state", outcomes))
            else:
                self.warnings.append(
                    f"end state '{name}' has no total, as not all its initiators have a frequency"
                )
                targets += [
                    self._target(f"{key}.{name}", "end-state", part) for key, part in by_initiator.items()
                ]
        return targets

    def totals(self) -> list[Target]:
        finals = self._finals()
        by_initiator = _grouped(finals, "initiator")
        totals = [self._target(f"{name} total", "total", part) for name, part in by_initiator.items()]
        if len(by_initiator) == 1 or (finals and all(outcome.frequency for outcome in finals)):
            totals.append(replace(self._target("total", "total", finals), initiator=None))
        return totals

    def _finals(self) -> list[_Outcome]:
        return [outcome for outcome in self._outcomes.values() if outcome.final]

    def _end_states(self) -> dict[str, list[_Outcome]]:
        groups: dict[str, list[_Outcome]] = {}
        by_pair: dict[tuple[str, str], list[_Outcome]] = {}
        for outcome in self._outcomes.values():
            by_pair.setdefault((outcome.last_initiator, outcome.sequence.name), []).append(outcome)
            if outcome.final and outcome.sequence.end_state:
                groups.setdefault(outcome.sequence.end_state, []).append(outcome)
        model = self._logic.model
        for name in model.consequences:
            members = [outcome for pair in sequences_of(model, name) for outcome in by_pair.get(pair, ())]
            groups[name] = list(dict.fromkeys([*groups.get(name, ()), *members]))
        return groups

    def _target(self, name: str, kind: Kind, outcomes: list[_Outcome]) -> Target:
        initiators = {outcome.initiator for outcome in outcomes}
        initiator = min(initiators) if len(initiators) == 1 else None
        probability = tuple(term for outcome in outcomes for term in outcome.probability)
        frequency = tuple(term for outcome in outcomes for term in outcome.frequency)
        if not outcomes:
            probability = (weighted(self._logic, ONE, FALSE),)
        return Target(
            name,
            kind,
            probability if len(initiators) <= 1 else None,
            frequency or None,
            initiator,
            given=tuple(self._given[initiator]) if initiator in self._given else None,
        )

    def _add(self, initiator: Initiator, tree: EventTree, beginning: Path) -> None:
        logic, builder = self._logic, self._logic.builder
        start, rate, cause = self._occurrence(initiator, beginning)
        united: dict[tuple[_Outcome, object, int], list[Path]] = {}
        for arrival in self._walker.arrivals(start, initiator, tree):
            path = arrival.path
            united.setdefault((self._outcome(initiator, arrival), path.factored, path.weight), []).append(
                path
            )
        for (outcome, _, weight), paths in united.items():
            literal = builder.any_of(path.literal for path in paths)
            outcome.probability.append(weighted(logic, weight, literal, (path.branchings for path in paths)))
            if rate is not None:
                prefix = () if cause == TRUE else (Branching(initiator.event or "", cause, True),)
                slot, joint = logic.tape.operation("mul", rate, weight), builder.all_of((cause, literal))
                outcome.frequency.append(weighted(logic, slot, joint, (prefix + x.branchings for x in paths)))

    def _outcome(self, initiator: Initiator, arrival: Arrival) -> _Outcome:
        last = arrival.path.initiator
        fresh = _Outcome(initiator.name, arrival.tree, arrival.sequence, arrival.final, last)
        return self._outcomes.setdefault((initiator.name, last, arrival.sequence, arrival.final), fresh)

    def _occurrence(self, initiator: Initiator, beginning: Path) -> tuple[Path, int | None, int]:
        """Where the paths start, the slot of the frequency, and the literal that must hold as well."""
        logic, environment = self._logic, beginning.environment
        event = logic.model.basic_events.get(initiator.event or "")
        value: Value | None = initiator.frequency
        if event is not None and event.name not in logic.events.group_of:
            setting, bindings = environment.events.get(event.name), environment.bindings
            value = setting.value if isinstance(setting, Parameter) else event.probability
            occurred = logic.environment(
                {**environment.events, event.name: TRUE}, bindings.parameters, bindings.truths
            )
            beginning = replace(beginning, environment=occurred)
        elif initiator.event is not None:
            cause = logic.literal(initiator.event, environment)
            joint = logic.builder.all_of((cause, beginning.literal))
            self._given.setdefault(initiator.name, []).append(weighted(logic, beginning.weight, joint))
            return beginning, ONE, cause
        if value is None:
            return beginning, None, TRUE
        rate = logic.tape.record(value, initiator if event is None else event, environment.bindings)
        if fault := logic.tape.fault(rate, math.inf):
            logic.events.problems.append(range_problem(initiator, "frequency", fault))
        return beginning, rate, TRUE


def _grouped(outcomes: Iterable[_Outcome], by: str) -> dict[str, list[_Outcome]]:
    groups: dict[str, list[_Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(attrgetter(by)(outcome), []).append(outcome)
    return groups
