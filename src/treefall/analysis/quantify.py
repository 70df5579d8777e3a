"""The probability of each gate, sequence and end state."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from treefall import clock
from treefall.analysis.conditions import conditional_solver
from treefall.analysis.dependence import inexactness, qualified, require_independence
from treefall.analysis.methods import Snapshots, Solver, chosen_method, solver
from treefall.analysis.progress import Progress, interruption, is_narrow, progress_of
from treefall.analysis.question import (
    ModelSource,
    Names,
    Values,
    describe,
    literal_owners,
    lowered,
    select_targets,
    settings_from,
)
from treefall.analysis.ratios import ratio_solver
from treefall.circuit.compiled import LoweredFork, Target, Term
from treefall.circuit.graph import TRUE, Indices
from treefall.errors import UsageError
from treefall.results.arithmetic import conditional, weighted_sum
from treefall.results.estimate import Estimate
from treefall.results.probabilities import Result, Results
from treefall.settings import Settings

_CUT_SET_METHODS = ("rea", "mcub")
_SAMPLERS = ("monte-carlo", "importance-sampling")
_ROUNDING = 1e-9


def quantify(
    model: ModelSource,
    *,
    target: Names = None,
    all_gates: bool = False,
    given: Mapping[str, bool] | None = None,
    set: Values | None = None,
    mission_time: float | None = None,
    oracle_p: float | None = None,
    convention: str | None = None,
    progress: Callable[[Progress, Result], None] | None = None,
    **options: Any,
) -> Results:
    """Quantify the top gates or, if there are event trees, the sequences and end states.

    Every argument is the command's option of the same name; `options` are the fields of `Settings`.
    `progress` is called after each batch, with the row that is furthest from done. Ctrl-C raises
    `Interrupted`, which holds the results so far.
    """
    run = _Run(model, target, all_gates, given, set, mission_time, oracle_p, convention, options)
    try:
        for estimates in run.snapshots():
            if progress is not None:
                progress(*run.progress(estimates))
    except KeyboardInterrupt:
        raise interruption(run.results()) from None
    return run.results()


def stream(
    model: ModelSource,
    *,
    target: Names = None,
    all_gates: bool = False,
    given: Mapping[str, bool] | None = None,
    set: Values | None = None,
    mission_time: float | None = None,
    oracle_p: float | None = None,
    convention: str | None = None,
    **options: Any,
) -> Iterator[Results]:
    """The results after each batch; the last are those of `quantify`. Leave the loop to stop the run."""
    run = _Run(model, target, all_gates, given, set, mission_time, oracle_p, convention, options)
    return (run.results() for _ in run.snapshots())


class _Run:
    def __init__(
        self,
        model: ModelSource,
        names: Names,
        all_gates: bool,
        given: Mapping[str, bool] | None,
        values: Values | None,
        mission_time: float | None,
        oracle_p: float | None,
        convention: str | None,
        options: Mapping[str, Any],
    ) -> None:
        began = time.perf_counter()
        self._settings = settings_from(options)
        self._method = chosen_method(self._settings)
        self._oracle_p = oracle_p
        _check_options(self._settings, given, oracle_p, convention)
        self._compiled = lowered(model, mission_time, values)
        self._targets = select_targets(self._compiled, names, all_gates)
        self._totals = () if names else self._compiled.totals
        self._described = describe(
            self._settings, mission_time=mission_time, set=values, given=given, convention=convention
        )
        self._answerable = [target for target in (*self._targets, *self._totals) if not self._refusal(target)]
        self._owners = literal_owners(self._answerable)
        self._literals = np.array(list(self._owners), np.int32)
        self._place = {literal: index for index, literal in enumerate(self._owners)}
        self._latest: Sequence[Estimate] = [Estimate.unknown(self._method, "not reached")] * len(self._place)
        self._may_overlap = not all(map(_is_exclusive, self._compiled.forks))
        self._solve = self._solver(given, convention)
        self._seconds = {"load": 0.0, "prepare": time.perf_counter() - began, "solve": 0.0}

    def snapshots(self) -> Snapshots:
        began = clock.now()
        deadline = clock.Deadline(self._settings.time_limit)
        try:
            with closing(self._solve(deadline)) as snapshots:  # type: ignore[type-var]
                for self._latest in snapshots:
                    self._seconds["solve"] = clock.now() - began
                    yield self._latest
        finally:
            deadline.cancel()

    def results(self) -> Results:
        rows, totals = (tuple(map(self._row, targets)) for targets in (self._targets, self._totals))
        warnings = self._compiled.warnings
        if self._settings.device != "cpu" and not any(row.method in _SAMPLERS for row in rows):
            warnings += (f"--device {self._settings.device} was not used: only sampling runs on it",)
        return Results(rows, self._described, warnings, dict(self._seconds), totals)

    def progress(self, estimates: Sequence[Estimate]) -> tuple[Progress, Result]:
        if not estimates:
            return Progress(1.0, 0.0, 0), self._row(self._targets[0])
        progress = progress_of(estimates, self._settings, self._seconds["solve"])
        return progress, self._row(self._owners[int(self._literals[progress.slowest])])

    def _solver(self, given: Mapping[str, bool] | None, convention: str | None) -> Solver:
        settings = self._settings
        if not self._place:
            return lambda _: (nothing for nothing in [()])
        if self._method in _CUT_SET_METHODS:
            from treefall.analysis.cut_sets import approximate

            require_independence(self._compiled, self._answerable, f"--method {self._method}")
            return lambda deadline: approximate(
                self._compiled, self._answerable, settings, deadline, convention
            )
        if settings.abs_error is not None:
            # The errors of a sum's terms add up.
            heaviest = max(
                sum(term.weight for term in target.probability or target.frequency or ())
                for target in self._answerable
            )
            settings = replace(settings, abs_error=settings.abs_error / max(1.0, heaviest))

        def prepare(literals: Indices, settings: Settings) -> Solver:
            if given:
                return conditional_solver(self._compiled, literals, given, settings)
            return solver(self._compiled.circuit, literals, settings)

        if divisors := {target.given for target in self._answerable if target.given}:
            return ratio_solver(prepare, self._literals, divisors, settings)
        return prepare(self._literals, settings)

    def _refusal(self, target: Target) -> str | None:
        return None if self._method in _CUT_SET_METHODS else target.refusal

    def _sum(self, terms: tuple[Term, ...]) -> Estimate:
        total = weighted_sum([(term.weight, self._latest[self._place[term.literal]]) for term in terms])
        return self._judged(total) if len(terms) > 1 else total

    def _judged(self, whole: Estimate) -> Estimate:
        """A part too rare to converge on its own need not matter to a sum or a ratio."""
        if self._settings.trials is None and not whole.converged and is_narrow(whole, self._settings):
            return replace(whole, converged=True, note=None)
        return whole

    def _row(self, target: Target) -> Result:
        probability = frequency = None
        if refusal := self._refusal(target):
            probability = Estimate.unknown(self._method, refusal)
        else:
            if target.probability is not None:
                probability = self._sum(target.probability)
                if not (self._may_overlap and len(target.probability) > 1):
                    probability = _capped(probability, target.probability)
            if target.frequency is not None:
                frequency = self._sum(target.frequency)
            if frequency is not None and target.given is not None:
                probability = self._judged(conditional(frequency, self._sum(target.given)))
        if inexact := inexactness(self._compiled, target):
            probability, frequency = (part and qualified(part, inexact) for part in (probability, frequency))
        evidence = probability or frequency or Estimate.unknown(self._method, "no initiator has a frequency")
        oracle = None
        if self._oracle_p is not None and probability is not None:
            from treefall.results.oracle import diagnose

            oracle = diagnose(probability, self._oracle_p, self._settings)
        return Result(
            model=self._compiled.name,
            name=target.name,
            kind=target.kind,
            method=evidence.method,
            evidence=evidence.evidence,
            probability=probability.probability if probability else None,
            low=probability.low if probability else None,
            high=probability.high if probability else None,
            std_error=probability.std_error if probability else None,
            trials=evidence.trials,
            hits=evidence.hits,
            converged=evidence.converged,
            frequency=frequency.probability if frequency else None,
            frequency_low=frequency.low if frequency else None,
            frequency_high=frequency.high if frequency else None,
            initiator=target.initiator,
            end_state=target.end_state,
            effective_sample_size=evidence.effective_sample_size,
            largest_weight_share=evidence.largest_weight_share,
            note=evidence.note,
            oracle=oracle,
        )


def _is_exclusive(fork: LoweredFork) -> bool:
    """Whether the paths plainly share out the probability that reaches the fork, and add none."""
    weights: dict[int, float] = {}
    for term in fork.paths:
        weights[term.literal] = weights.get(term.literal, 0.0) + term.weight
    always = weights.pop(TRUE, 0.0)
    nodes = {literal >> 1 for literal in weights}
    most = always + sum(max(weights.get(2 * node, 0.0), weights.get(2 * node + 1, 0.0)) for node in nodes)
    return most <= 1 + _ROUNDING


def _capped(estimate: Estimate, terms: tuple[Term, ...]) -> Estimate:
    """Added upper ends and added approximations can pass 1, which a sum over exclusive paths cannot."""
    if any(term.weight > 1 for term in terms) or (estimate.low or 0) > 1 + _ROUNDING:
        return estimate
    if estimate.evidence == "approximation" and (estimate.probability or 0) > 1:
        return replace(estimate, probability=1.0)
    if (estimate.high or 0) > 1:
        return replace(estimate, high=max(1.0, estimate.probability or 0.0, estimate.low or 0.0))
    return estimate


def _check_options(
    settings: Settings, given: Mapping[str, bool] | None, oracle_p: float | None, convention: str | None
) -> None:
    method = chosen_method(settings)
    if oracle_p is not None and not 0 <= oracle_p <= 1:
        raise UsageError(f"--oracle-p is {oracle_p!r}; it must be a probability, from 0 to 1")
    if convention is not None and method not in _CUT_SET_METHODS:
        raise UsageError(f"--convention conflicts with --method {settings.method}; it needs rea or mcub")
    if given is not None and not isinstance(given, Mapping):
        raise UsageError(f"given is {given!r}; it must map names to True or False")
    if given and method in _CUT_SET_METHODS:
        raise UsageError(f"--given conflicts with --method {method}; use --set to fix an event")
    if settings.cutoff is not None and method not in ("auto", "truth-table", *_CUT_SET_METHODS):
        raise UsageError(
            f"--cutoff conflicts with --method {method}; it needs auto, truth-table, rea or mcub"
        )
    if settings.checkpoint is not None and method != "monte-carlo":
        raise UsageError(f"--checkpoint conflicts with --method {method}; only monte-carlo can resume")
