"""Puts the parts of lowering together."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce
from operator import or_

from treefall.circuit.compiled import Branching, CompiledModel, LoweredSubstitution, Target, Term
from treefall.circuit.graph import FALSE, TRUE, CircuitBuilder
from treefall.circuit.lowering.cones import cone, event_masks
from treefall.circuit.lowering.gates import gate_targets
from treefall.circuit.lowering.logic import Logic
from treefall.circuit.lowering.sequences import SequenceTargets
from treefall.circuit.lowering.substitutions import Constraints
from treefall.circuit.lowering.walk import Walker
from treefall.errors import ModelError
from treefall.model.advice import cautions
from treefall.model.checks import missing_probabilities, problems, require_sound
from treefall.model.event_tree import Phase
from treefall.model.model import Model
from treefall.model.node import collector_paused
from treefall.model.spelling import listed
from treefall.model.what_if import checked_mission_time, with_values


def lower(
    model: Model, *, mission_time: float | None = None, values: Mapping[str, float | bool] | None = None
) -> CompiledModel:
    """`values` holds what-if values by the name of an event, house event, initiator or parameter."""
    hours = checked_mission_time(mission_time)
    with collector_paused():
        require_sound(model)
        changed = with_values(model, values) if values else model
        if blank := missing_probabilities(changed):
            raise ModelError(blank)
        try:
            logic = Logic(changed, hours)
            compiled = _conditioned(_compiled(logic))
        except KeyError:
            # A definition may have been edited in place since the model was checked.
            if found := problems(model):
                raise ModelError(found) from None
            raise
        if mixed := _mixed_events(compiled, logic.events.varying()):
            note = "collected on one path with two probabilities, which are taken as independent events"
            compiled = replace(compiled, warnings=(*compiled.warnings, f"{listed(mixed)}: {note}"))
        return _constrained(compiled) if compiled.substitutions else compiled


def _compiled(logic: Logic) -> CompiledModel:
    model, events, walker = logic.model, logic.events, Walker(logic)
    warnings = [str(problem) for problem in (*model.warnings, *cautions(model))]
    targets: list[Target] = []
    totals: list[Target] = []
    special = _special_gates(logic, walker)
    for prefix, phases in _alignments(model):
        if model.event_trees:
            found = SequenceTargets(logic, walker, phases)
            targets += [
                replace(one, name=prefix + one.name) for one in (*found.sequences(), *found.end_states())
            ]
            totals += [replace(one, name=prefix + one.name) for one in found.totals()]
            warnings += found.warnings
    substitutions = _substitutions(logic)
    if events.problems:
        raise ModelError(dict.fromkeys(events.problems))

    warnings += [block.inexact for block in events.blocks if block.inexact]
    known = logic.base.literals
    circuit = logic.builder.build([known[name] for name in model.gates])
    named = [name for name in (*model.basic_events, *model.house_events) if name in known]
    final = _Renumbering(logic.builder, circuit.node_count)
    compiled = CompiledModel(
        name=model.name,
        circuit=circuit,
        event_names=tuple(events.names),
        events={name: final.literal(known[name]) for name in named},
        gates=dict(zip(model.gates, circuit.roots.tolist(), strict=True)),
        targets=_named_apart(map(final.target, targets)),
        totals=tuple(map(final.target, totals)),
        warnings=tuple(dict.fromkeys(warnings)),
        tape=logic.tape.tape,
        event_slots=tuple(events.slots),
        event_parts={name: tuple(parts) for name, parts in events.parts.items()},
        groups={name: tuple(parts) for name, parts in events.groups.items()},
        substitutions=tuple(map(final.substitution, substitutions)),
        truncation=model.truncation,
        format=model.format,
        forks=tuple(replace(fork, paths=tuple(map(final.term, fork.paths))) for fork in walker.forks),
        special_gates={name: tuple(map(final.target, variants)) for name, variants in special.items()},
        blocks=tuple(events.blocks),
        changing=frozenset(logic.changing),
    )
    if model.event_trees and not model.targets:
        return compiled
    tops = [target for name in model.targets or model.top_gates() for target in compiled.gate_targets(name)]
    return replace(compiled, targets=_named_apart((*tops, *compiled.targets)))


def _special_gates(logic: Logic, walker: Walker) -> dict[str, list[Target]]:
    """A gate that is more than a literal under any alignment has a target under each."""
    views = {
        prefix: gate_targets(logic, [walker.begin(phase) for phase in phases])
        for prefix, phases in _alignments(logic.model)
    }
    special = {}
    for name in dict.fromkeys(name for view in views.values() for name in view):
        plain = Target(name, "gate", (Term(1.0, logic.base.literals[name]),))
        special[name] = [replace(view.get(name, plain), name=prefix + name) for prefix, view in views.items()]
    return special


def _alignments(model: Model) -> list[tuple[str, Sequence[Phase | None]]]:
    """Alignments are alternative views of the plant, so if there are several, each names its own targets."""
    several = len(model.alignments) > 1
    views = [(f"{name}." if several else "", one.phases) for name, one in model.alignments.items()]
    return [*views] or [("", [None])]


def _substitutions(logic: Logic) -> list[LoweredSubstitution]:
    """Their sources are literals until they are renumbered."""
    lowered, known = [], logic.base.literals
    varying = set(logic.events.varying())
    for rule in logic.model.substitutions.values():
        for name in varying.intersection(rule.events()):
            logic.events.problems.append(
                rule.problem(f"names '{name}', whose probability changes along paths")
            )
        target = known[rule.target] if isinstance(rule.target, str) else TRUE if rule.target else FALSE
        source = tuple(known[name] for name in rule.source)
        lowered.append(
            LoweredSubstitution(rule.name, logic.literal(rule.hypothesis, logic.base), source, target)
        )
    return lowered


def _named_apart(targets: Iterable[Target]) -> tuple[Target, ...]:
    """An end state may bear the name of a sequence; results are looked up by name."""
    named: dict[str, Target] = {}
    for target in targets:
        name, copies = target.name, 1
        while name in named:
            name = f"{target.name} ({target.kind}{f' {copies}' if copies > 1 else ''})"
            copies += 1
        named[name] = target if name == target.name else replace(target, name=name)
    return tuple(named.values())


def _mixed_events(compiled: CompiledModel, varying: Mapping[str, list[int]]) -> list[str]:
    """The events of which one path collects more than one variant."""
    if not varying:
        return []
    nodes = [1 + index for indices in varying.values() for index in indices]
    bits = {node: 1 << place for place, node in enumerate(nodes)}
    masks = event_masks(compiled.circuit, bits)
    terms = (term for one in compiled.targets for term in one.probability or one.frequency or ())
    paths = {frozenset(step.literal for step in path) for term in terms for path in term.paths}
    met = {reduce(or_, (masks[literal] | masks[literal ^ 1] for literal in path), 0) for path in paths}
    variants = {name: sum(bits[1 + index] for index in indices) for name, indices in varying.items()}
    return [name for name, mask in variants.items() if any((mask & one).bit_count() > 1 for one in met)]


def _conditioned(compiled: CompiledModel) -> CompiledModel:
    """Keep the conditional probability only where it is independent of the gate that drives the initiator."""
    givens = list(dict.fromkeys(one.given for one in (*compiled.targets, *compiled.totals) if one.given))
    if not givens:
        return compiled
    circuit = compiled.circuit
    bits: dict[int, int] = {}
    for place, given in enumerate(givens):
        for node in cone(circuit, (term.literal for term in given)):
            if 0 < node < circuit.first_gate:
                bits[node] = bits.get(node, 0) | 1 << place
    masks = event_masks(circuit, bits)

    def conditioned(target: Target) -> Target:
        if not target.given:
            return target
        bit = 1 << givens.index(target.given)
        shared = any(
            (masks[term.literal] | masks[term.literal ^ 1]) & bit for term in target.probability or ()
        )
        if shared or len({term.literal for term in target.given}) > 1:
            return replace(target, probability=None)
        return replace(target, given=None)

    return _with_targets(compiled, conditioned)


def _constrained(compiled: CompiledModel) -> CompiledModel:
    constraints = Constraints(compiled.circuit, compiled.substitutions)
    result = _with_targets(compiled, constraints.apply)
    special = {name: tuple(map(constraints.apply, compiled.gate_targets(name))) for name in compiled.gates}
    special = {name: new for name, new in special.items() if new != compiled.gate_targets(name)}
    pairs = zip(compiled.targets, result.targets, strict=True)
    touched = [new.name for old, new in pairs if new is not old and not new.refusal]
    note = f"{listed(touched)}: methods without cut sets apply the substitutions as logical constraints"
    return replace(
        result,
        circuit=constraints.builder.build(compiled.circuit.roots),
        special_gates={**compiled.special_gates, **special},
        warnings=(*result.warnings, note) if touched else result.warnings,
    )


def _with_targets(compiled: CompiledModel, change: Callable[[Target], Target]) -> CompiledModel:
    return replace(
        compiled, targets=tuple(map(change, compiled.targets)), totals=tuple(map(change, compiled.totals))
    )


class _Renumbering:
    """From the builder's provisional literals to the circuit's."""

    def __init__(self, builder: CircuitBuilder, node_count: int) -> None:
        self._nodes: list[int] = builder.renumber(range(0, 2 * node_count, 2)).tolist()
        self._branching = cache(self._renumbered_branching)
        self._terms: dict[int, tuple[Term, Term]] = {}

    def literal(self, literal: int) -> int:
        return self._nodes[literal >> 1] | (literal & 1)

    def term(self, term: Term) -> Term:
        # Sequences, end states and totals hold the same terms.
        if id(term) not in self._terms:
            paths = tuple(tuple(map(self._branching, path)) for path in term.paths)
            self._terms[id(term)] = term, replace(term, literal=self.literal(term.literal), paths=paths)
        return self._terms[id(term)][1]

    def target(self, target: Target) -> Target:
        sums = (target.probability, target.frequency, target.given)
        probability, frequency, given = (terms and tuple(map(self.term, terms)) for terms in sums)
        return replace(target, probability=probability, frequency=frequency, given=given)

    def substitution(self, rule: LoweredSubstitution) -> LoweredSubstitution:
        source = tuple((self.literal(literal) >> 1) - 1 for literal in rule.source)
        return LoweredSubstitution(
            rule.name, self.literal(rule.hypothesis), source, self.literal(rule.target)
        )

    def _renumbered_branching(self, branching: Branching) -> Branching:
        return replace(branching, literal=self.literal(branching.literal))
