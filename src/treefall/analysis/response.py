"""How targets respond when numbers on the tape change: compiled once, evaluated for many scenarios."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from treefall.analysis.dependence import blocks_under
from treefall.analysis.drivers import ADVICE, refusal, tries_exact
from treefall.analysis.methods import solver
from treefall.analysis.question import distinct_literals
from treefall.circuit.compiled import CompiledModel, Target, Term
from treefall.circuit.graph import TRUE, Floats
from treefall.circuit.simplify import cone, simplify
from treefall.clock import Deadline
from treefall.errors import UsageError
from treefall.exact.budget import Exhausted
from treefall.exact.each import RootDiagram, compile_each
from treefall.model.reliability import Numbers
from treefall.model.tape import Tape
from treefall.results.estimate import Estimate
from treefall.settings import Settings


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The model's numbers, with a column for each scenario."""

    p: Floats  # a row per event of `Response.circuit`
    q: Floats
    values: Sequence[Numbers]  # by slot
    capped: Counter[str]  # by name: the scenarios in which it left its range
    any_capped: int  # the scenarios in which any did


class Response:
    """`sources` are the slots that will be changed, and `events` the circuit events that will be."""

    def __init__(
        self,
        compiled: CompiledModel,
        targets: Sequence[Target],
        sources: Iterable[int],
        events: Iterable[int] = (),
    ) -> None:
        self._compiled = compiled
        targets = [target for target in targets if not refusal(target)]
        self.literals = distinct_literals(targets).tolist()
        self.varying = downstream(compiled.tape, sources)
        self._weights: dict[int, tuple[str, float]] = {}  # by slot: where it is, and its upper limit
        for block in blocks_under(compiled, targets):
            marginals = zip(block.slots, block.members, strict=True)
            self._weights |= {slot: (name, 1.0) for slot, name in marginals if slot in self.varying}
            if not self.varying.isdisjoint(block.frozen):
                raise UsageError(
                    f"{compiled.name}: the correlated block '{block.name}' is fixed at its members' point "
                    "values, so they cannot vary; only exclusive states and a copula of one factor can"
                )
        whole = compiled.circuit
        moving = np.isin(compiled.event_slots, list(self.varying))
        moving[list(events)] = True
        # An event that is certain now may not stay so, and must not be folded away.
        unsure = whole.with_probabilities(np.where(moving, 0.5, whole.p), np.where(moving, 0.5, whole.q))
        self.circuit = simplify(unsure, self.literals, fold_certain=True)
        self._slots = [compiled.event_slots[event] for event in self.circuit.origin.tolist()]
        self._moving = moving[self.circuit.origin]
        for target in targets:
            is_share = bool(target.frequency or compiled.forks)
            for terms, most in (
                (target.probability, 1.0 if is_share else np.inf),
                (target.frequency, np.inf),
            ):
                for term in terms or ():
                    if term.slot is not None and term.slot in self.varying:
                        limit = most if term.weight <= most else np.inf
                        self._weights.setdefault(term.slot, (f"a factor of {target.name}", limit))
        self._limit_branches(targets)
        self.tape = pruned(compiled.tape, [*self._slots, *self._weights])
        self.diagrams: dict[int, RootDiagram] = {}  # this and the next two are by a literal's place
        self.unsolved: dict[int, str] = {}
        self.sampled: list[int] = list(range(len(self.literals)))
        self.method = "auto"  # of sampling, once it is chosen
        self._place = {literal: place for place, literal in enumerate(self.literals)}

    def _limit_branches(self, targets: Sequence[Target]) -> None:
        """A branch's probability can pass 1 while the product along its path stays below."""
        tape = self._compiled.tape
        # Forks keep their paths' numbers, and not the slots.
        forks = {
            term.weight: fork.functional_event
            for fork in self._compiled.forks
            for term in fork.paths
            if term.weight < 1
        }
        pending = [term.slot for one in targets for term in one.probability or one.frequency or ()]
        seen = set()
        while pending:
            slot = pending.pop()
            if slot is None or slot in seen or slot not in self.varying:
                continue
            seen.add(slot)
            if name := forks.get(float(tape.point.values[slot])):
                self._weights[slot] = f"a branch of {name}", 1.0
            if slot in tape.steps and tape.steps[slot].operator == "mul":
                pending += tape.steps[slot].arguments

    def compile(self, settings: Settings, deadline: Deadline) -> None:
        if tries_exact(settings):
            for place, root in enumerate(compile_each(self.circuit, settings, deadline)):
                if not isinstance(root, Exhausted):
                    self.diagrams[place] = root
                elif settings.method == "exact":
                    self.unsolved[place] = f"{root}; {ADVICE}"
            self.sampled = [x for x in self.sampled if x not in self.diagrams and x not in self.unsolved]
        self.method = settings.method
        if self.sampled:
            from treefall.analysis.slopes import sampler_for

            whole, events = self._compiled.circuit, self.circuit.origin
            roots = self.circuit.roots[self.sampled]
            at_point = self.circuit.with_probabilities(whole.p[events], whole.q[events])
            # Many runs follow, so plain trials must be quick, and not merely possible.
            self.method = sampler_for(at_point.with_roots(roots[roots > TRUE]), settings, fewest_hits=30)

    def places(self, terms: Iterable[Term]) -> list[int]:
        return [self._place[term.literal] for term in terms]

    def is_sampled(self, terms: Iterable[Term]) -> bool:
        return not set(self.places(terms)).isdisjoint(self.sampled)

    def obstacle(self, target: Target) -> str | None:
        """Why the target has no answer, if it has none."""
        if why := refusal(target):
            return why
        places = self.places((*(target.probability or ()), *(target.frequency or ())))
        return next((self.unsolved[place] for place in places if place in self.unsolved), None)

    def slots_under(self, terms: Sequence[Term]) -> set[int]:
        """The slots that vary, of all those on which the sum depends."""
        numbered = replace(self.circuit, origin=np.arange(self.circuit.event_count, dtype=np.int32))
        events = cone(numbered, self.circuit.roots[self.places(terms)]).origin
        slots = [self._slots[event] for event in events[self._moving[events]].tolist()]
        slots += [term.slot for term in terms if term.slot in self._weights]
        return set(pruned(self.tape, slots).steps) & self.varying

    def scenarios(
        self,
        count: int,
        slots: Mapping[int, Floats] | None = None,
        uniforms: Mapping[int, Floats] | None = None,
        events: Mapping[int, Floats] | None = None,
    ) -> Scenarios:
        """Numbers outside their range are moved to its nearest end."""
        found = self.tape.evaluate(slots=slots, uniforms=uniforms)
        capped, anywhere = Counter[str](), np.zeros(count, np.bool_)

        def within(name: str, values: Floats, most: float) -> Floats:
            if np.isnan(values).any() or (most == np.inf and np.isinf(values).any()):
                raise UsageError(
                    f"{self._compiled.name}: the expression for {name} is undefined for some of the values "
                    "that its parameters take"
                )
            outside = np.broadcast_to((values < 0) | (values > most), count)
            if outside.any():
                capped[name] += int(outside.sum())
                anywhere[outside] = True
            return np.clip(values, 0, most)

        for slot, (name, most) in sorted(self._weights.items()):
            inside = within(name, found.values[slot], most)
            if np.any(inside != found.values[slot]):
                slots = {**(slots or {}), slot: inside}
                found = self.tape.evaluate(slots=slots, uniforms=uniforms)
        p, q = np.empty((2, len(self._slots), count))
        for row, (event, slot) in enumerate(zip(self.circuit.origin.tolist(), self._slots, strict=True)):
            own = (events or {}).get(event)
            p[row], q[row] = (found.values[slot], found.complement(slot)) if own is None else (own, 1 - own)
        for row in np.flatnonzero(~((p.min(axis=1) >= 0) & (p.max(axis=1) <= 1))).tolist():
            p[row] = within(self._compiled.event_names[self.circuit.origin[row]], p[row], 1.0)
            q[row] = np.clip(q[row], 0, 1)
        return Scenarios(p, q, found.values, capped, int(anywhere.sum()))

    def exact(self, scenarios: Scenarios) -> Floats:
        """Shape (literals, scenarios); NaN for a literal with no diagram."""
        found = np.full((len(self.literals), scenarios.p.shape[1]), np.nan)
        for place, diagram in self.diagrams.items():
            found[place] = diagram.probability(scenarios.p, scenarios.q)
        return found

    def estimate(
        self, scenarios: Scenarios, column: int, stream: int, settings: Settings, deadline: Deadline
    ) -> list[Estimate]:
        """The sampled literals in one scenario. Each `stream` has random numbers of its own."""
        circuit = self.circuit.with_probabilities(scenarios.p[:, column], scenarios.q[:, column])
        seed = int(np.random.SeedSequence((settings.seed, stream)).generate_state(1, np.uint64)[0])
        own = replace(settings, method=self.method, seed=seed)
        *_, last = solver(circuit, circuit.roots[self.sampled], own)(deadline)
        return list(last)

    def total(self, terms: Sequence[Term], scenarios: Scenarios, by_literal: Floats) -> Floats:
        """The weighted sum of rows that have a column for each scenario."""
        found = np.zeros(by_literal.shape[1:])
        for term, place in zip(terms, self.places(terms), strict=True):
            weight = scenarios.values[term.slot] if term.slot in self._weights else term.weight
            found += weight * by_literal[place]
        return found


def downstream(tape: Tape, sources: Iterable[int]) -> set[int]:
    changed = set(sources)
    for slot, step in tape.steps.items():
        if not changed.isdisjoint(step.arguments):
            changed.add(slot)
    return changed


def pruned(tape: Tape, slots: Iterable[int]) -> Tape:
    """With only the steps that these slots need."""
    needed, pending = set(), list(slots)
    while pending:
        slot = pending.pop()
        if slot in tape.steps and slot not in needed:
            needed.add(slot)
            pending += tape.steps[slot].arguments
    return replace(tape, steps={slot: tape.steps[slot] for slot in sorted(needed)})
