"""Minimal cut sets and their kin, and the two approximations that rest on them."""

import heapq
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from numbers import Integral
from typing import Any

from treefall import clock
from treefall.analysis.dependence import require_independence
from treefall.analysis.drivers import measure
from treefall.analysis.progress import interruption
from treefall.analysis.question import (
    ModelSource,
    Names,
    Values,
    lowered,
    select_targets,
    settings_from,
)
from treefall.analysis.set_search import Request, Search, Summary, searches
from treefall.circuit.compiled import CompiledModel, Target, Term
from treefall.errors import UsageError
from treefall.exact.turns import take_turns
from treefall.results.cut_sets import CutSet, CutSetResult, CutSetResults
from treefall.results.estimate import Estimate
from treefall.settings import CUT_SET_METHODS, Settings

_OPTIONS = ("cutoff", "time_limit", "memory_limit", "threads")


def cut_sets(
    model: ModelSource,
    *,
    target: Names = None,
    top: int = 10,
    max_order: int | None = None,
    prime_implicants: bool = False,
    path_sets: bool = False,
    convention: str | None = None,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> CutSetResults:
    """Count the minimal cut sets of each target, and list the `top` likeliest.

    Every argument is the command's option of the same name; `options` are `cutoff`, `time_limit`,
    `memory_limit` and `threads`. Ctrl-C raises `Interrupted`, which holds the results so far.
    """
    began = time.perf_counter()
    settings = settings_from(options)
    _check_options(options, top, max_order, prime_implicants, path_sets, convention)
    kind = "prime implicants" if prime_implicants else "path sets" if path_sets else "cut sets"
    request = Request(kind, settings.cutoff, max_order, convention, top)
    compiled = lowered(model, mission_time, set)
    targets, totals = select_targets(compiled, target), () if target else compiled.totals
    require_independence(compiled, targets, "cut-sets")
    found = searches(compiled, [*targets, *totals], request)
    sequences = {
        id(term.paths): one.name
        for one in compiled.targets
        if one.kind == "sequence"
        for term in (*(one.probability or ()), *(one.frequency or ()))
    }
    described = {name: getattr(settings, name) for name in _OPTIONS}
    described |= {"sets": kind, "top": top, "max_order": max_order, "convention": convention}
    described |= {"threads": settings.thread_count, "mission_time": mission_time, "set": set}
    seconds = {"load": 0.0, "prepare": time.perf_counter() - began}

    def results() -> CutSetResults:
        rows, sums = (
            tuple(_row(compiled, one, found, request, sequences) for one in some)
            for some in (targets, totals)
        )
        seconds["solve"] = clock.now() - solving
        return CutSetResults(rows, described, compiled.warnings, seconds, sums)

    solving = clock.now()
    try:
        with closing(
            take_turns(list(found.values()), settings, clock.Deadline(settings.time_limit))
        ) as turns:
            for _ in turns:
                pass
    except KeyboardInterrupt:
        raise interruption(results()) from None
    return results()


def approximate(
    compiled: CompiledModel,
    targets: Sequence[Target],
    settings: Settings,
    deadline: clock.Deadline,
    convention: str | None = None,
) -> Iterator[list[Estimate]]:
    """`--method rea` or `mcub`, for each of the targets' distinct literals; the last list is final."""
    found = searches(compiled, targets, Request("cut sets", settings.cutoff, None, convention, None)).values()

    def estimate(search: Search) -> Estimate:
        if search.summary is None:
            return Estimate.unknown(settings.method, search.advice)
        value = search.summary.mcub if settings.method == "mcub" else min(1.0, search.summary.total)
        return Estimate(settings.method, "approximation", value, None, None, True)

    with closing(take_turns(list(found), settings, deadline)) as turns:
        for _ in turns:
            yield [estimate(search) for search in found]


def _row(
    compiled: CompiledModel,
    target: Target,
    found: Mapping[int, Search],
    request: Request,
    sequences: Mapping[int, str],
) -> CutSetResult:
    """A sum of terms, such as an end state, has the sets of each term side by side."""
    terms = _distinct(target, sequences)
    summaries: dict[int, Summary] = {}
    for term in (*terms, *(target.frequency or ())):
        search = found[term.literal]
        if search.summary is None:
            return CutSetResult(
                compiled.name,
                target.name,
                target.kind,
                None,
                None,
                None,
                None,
                None,
                (),
                False,
                search.advice,
            )
        summaries[term.literal] = search.summary

    def weighted(some: Sequence[Term] | None, figure: str) -> float | None:
        if some is None or request.kind == "path sets":
            return None
        return math.fsum(term.weight * min(1.0, getattr(summaries[term.literal], figure)) for term in some)

    parts = [summaries[term.literal] for term in terms]
    by_order = sum((Counter(part.count_by_order) for part in parts), Counter[int]())
    has_orders = all(part.count_by_order is not None for part in parts)
    note = None
    if len(terms) > 1 and target.kind in ("gate", "sequence"):
        note = "its logic differs between phases, paths or initiators; a set is counted for each that has it"
    rare_event, mcub = (weighted(target.probability, figure) for figure in ("total", "mcub"))
    return CutSetResult(
        model=compiled.name,
        name=target.name,
        kind=target.kind,
        count=sum(part.count for part in parts),
        count_by_order=dict(sorted(by_order.items())) if has_orders else None,
        rare_event=rare_event and min(1.0, rare_event),
        mcub=mcub and min(1.0, mcub),
        mcub_frequency=weighted(target.frequency, "mcub"),
        cut_sets=_likeliest(compiled, target, terms, summaries, request),
        converged=True,
        note=note if has_orders else "the orders range too widely to count each; give --max-order",
    )


def _distinct(target: Target, sequences: Mapping[int, str]) -> list[Term]:
    """Phases or paths that leave the logic of one gate or sequence alone give it no new sets.

    `sequences` names the sequence of each term by the identity of its paths, which sums share with it.
    """
    if target.kind == "gate" and target.probability is None:  # each initiator's sets are its own
        return list(target.frequency or ())
    merged: dict[tuple[str | None, int], Term] = {}
    for term in measure(target)[1]:
        key = sequences.get(id(term.paths)), term.literal
        merged[key] = replace(term, weight=merged[key].weight + term.weight) if key in merged else term
    return list(merged.values())


def _likeliest(
    compiled: CompiledModel,
    target: Target,
    terms: Sequence[Term],
    summaries: Mapping[int, Summary],
    request: Request,
) -> tuple[CutSet, ...]:
    weights: defaultdict[int, float] = defaultdict(float)
    frequencies: defaultdict[int, float] = defaultdict(float)
    for term in terms:
        weights[term.literal] += term.weight
    for term in target.frequency or () if request.kind != "path sets" else ():
        frequencies[term.literal] += term.weight
    total = math.fsum(weight * summaries[literal].total for literal, weight in weights.items())
    candidates = (
        (term.weight * chance, members, term.literal)
        for term in terms
        for members, chance in summaries[term.literal].top
    )
    listed = []
    for value, members, literal in heapq.nlargest(request.top or 0, candidates, key=lambda entry: entry[0]):
        events = sorted((compiled.event_names[(x >> 1) - 1], x & 1) for x in members)
        # An initiator that is a gate has cut sets of its own, so no one frequency goes with these.
        known = literal in frequencies and weights[literal]
        listed.append(
            CutSet(
                events=tuple(f"not {name}" if negated else name for name, negated in events),
                probability=None if target.probability is None else value,
                frequency=value * frequencies[literal] / weights[literal] if known else None,
                share=value / total if total else None,
            )
        )
    return tuple(listed)


def _check_options(
    options: Mapping[str, Any],
    top: int,
    max_order: int | None,
    primes: bool,
    paths: bool,
    convention: str | None,
) -> None:
    if options.get("method") not in (None, *CUT_SET_METHODS):
        raise UsageError(
            f"--method {options['method']} cannot find cut sets; use {', '.join(CUT_SET_METHODS)}"
        )
    for name in options.keys() - {*_OPTIONS, "method", "seed"}:
        raise UsageError(f"--{name.replace('_', '-')} does not apply to cut sets")
    for name, value in (("top", top), ("max-order", 0 if max_order is None else max_order)):
        if not isinstance(value, Integral) or value < 0:
            raise UsageError(f"--{name} is {value!r}; it must be a whole number, 0 or more")
    chosen = {"--prime-implicants": primes, "--path-sets": paths, "--convention": convention}
    if len(given := [name for name, value in chosen.items() if value]) > 1:
        raise UsageError(f"{given[0]} conflicts with {given[1]}; give one of them")
