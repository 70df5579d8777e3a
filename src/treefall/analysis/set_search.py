"""What a model's conventions and substitutions make of the search for one literal's sets."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from treefall.circuit.compiled import CompiledModel, Target, Term
from treefall.circuit.graph import Circuit
from treefall.circuit.simplify import complement_events
from treefall.errors import UsageError
from treefall.exact.budget import Budget, Exhausted, Limit
from treefall.exact.compiler import Compilation
from treefall.exact.family import Family
from treefall.exact.forest import plant
from treefall.exact.sets import Rewrite, is_coherent, minimal_sets, prime_implicants

# What Python's objects take for each set that is listed, and for the search behind it.
_BYTES_PER_LISTED = 2_000


@dataclass(frozen=True)
class Request:
    kind: str  # "cut sets", "path sets" or "prime implicants"
    cutoff: float | None
    max_order: int | None
    convention: str | None
    top: int | None  # how many to list; None if only the approximations are wanted


@dataclass(frozen=True)
class Summary:
    total: float  # of the sets' probabilities, not capped
    mcub: float
    count: int
    count_by_order: Mapping[int, int] | None
    top: Sequence[tuple[list[int], float]]


class Search:
    """A job for `take_turns`. Only its summary is kept, so that many sequences need the memory of a few."""

    def __init__(self, compiled: CompiledModel, term: Term, frequency: float, request: Request) -> None:
        self.limit: Limit | None = "time"
        self.summary: Summary | None = None
        self._compiled, self._term, self._request = compiled, term, request
        self._frequency, self._cutoff = frequency, request.cutoff or 0.0
        if request.convention == "saphire" and request.cutoff is None:
            self._cutoff = compiled.truncation or 0.0

    @property
    def advice(self) -> str:
        remedy = "raise --cutoff" if self._cutoff else "give a --cutoff, such as 1e-12"
        if self._request.top is not None:
            remedy += ", or lower --max-order or --top"
        if self._request.kind == "prime implicants":
            remedy = "prime implicants need all of it, whereas cut sets can be truncated"
        return f"{Exhausted(self.limit or 'time')}; {remedy}"

    def attempt(self, budget: Budget) -> None:
        cutoff, factor = self._cutoff, 1.0
        if self._request.convention == "saphire":
            factor = _success_factor(self._compiled.circuit, self._term, budget)
            scale = self._frequency * factor
            cutoff = cutoff / scale if scale else cutoff and math.inf
        family, top = self._family(cutoff, budget), self._request.top
        listed = []
        for members, chance in islice(family.likeliest(), min(top or 0, sys.maxsize)):
            listed.append((members, factor * chance))
            if budget.deadline.expired or len(listed) * _BYTES_PER_LISTED > budget.memory:
                raise Exhausted("time" if budget.deadline.expired else "memory")
        count, by_order = (0, None) if top is None else (family.count(), family.count_by_order(budget.memory))
        self.summary = Summary(
            factor * family.rare_event(), family.upper_bound(factor), count, by_order, listed
        )

    def _family(self, cutoff: float, budget: Budget) -> Family:
        circuit, term, request = self._compiled.circuit, self._term, self._request
        limits = (budget, cutoff, request.max_order)
        if request.kind == "prime implicants":
            return prime_implicants(circuit, term.literal, *limits)
        if request.kind == "path sets":
            dual = complement_events(
                circuit.with_roots(term.literal ^ 1), np.ones(circuit.event_count, np.bool_)
            )
            return minimal_sets(dual, int(dual.roots[0]), *limits)
        root, rules = term.literal, []
        if term.unconstrained is not None:
            root = term.unconstrained
            for rule in self._compiled.substitutions:
                rules.append(
                    Rewrite(rule.hypothesis, tuple(2 + 2 * event for event in rule.source), rule.target)
                )
        return minimal_sets(circuit, root, *limits, rules, possible_only=request.top is None)


def searches(compiled: CompiledModel, targets: Sequence[Target], request: Request) -> dict[int, Search]:
    """One for each literal, in the order of `distinct_literals`."""
    if request.convention not in (None, "saphire"):
        raise UsageError(f"--convention is {request.convention!r}; the only one is saphire")
    for rule in compiled.substitutions:
        if not is_coherent(compiled.circuit, rule.hypothesis):
            raise UsageError(f"{compiled.name}: the hypothesis of substitution '{rule.name}' has a negation")
    terms: dict[int, Term] = {}
    frequencies: dict[int, float] = {}
    for target in targets:
        if target.refusal and request.kind != "cut sets":
            raise UsageError(f"{compiled.name}: {target.name} has no {request.kind}: {target.refusal}")
        # An approximation divides by that of the initiating gate; a list of sets does not.
        divisor = target.given if request.top is None else None
        for term in (*(target.probability or ()), *(target.frequency or ()), *(divisor or ())):
            terms.setdefault(term.literal, term)
        for term in target.frequency or ():
            frequencies.setdefault(term.literal, term.weight)
    return {x: Search(compiled, term, frequencies.get(x, term.weight), request) for x, term in terms.items()}


def _success_factor(circuit: Circuit, term: Term, budget: Budget) -> float:
    """SAPHIRE leaves out the probability of a success, unless the tree has a process flag."""
    factor = 1.0
    for step in term.paths[0] if len(term.paths) == 1 else ():
        if not step.failed and step.flag in ("W", "Y") and step.stored is not None:
            factor *= 1 - step.stored
        elif not step.failed and step.flag == "I":
            success = Compilation(plant(circuit, step.literal ^ 1, fold_certain=True))
            success.finish(budget)
            factor *= float(success.diagram(circuit.event_count).probability(circuit.p, circuit.q)[0])
    return factor
