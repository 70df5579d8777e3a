"""The distribution of each result, when the model's parameters are uncertain."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from treefall import clock
from treefall.analysis.choices import require_certain_choices
from treefall.analysis.dependence import inexactness
from treefall.analysis.drivers import answered, checked_settings, measure
from treefall.analysis.question import ModelSource, Names, Values, as_model, describe, lowered, select_targets
from treefall.analysis.response import Response, Scenarios
from treefall.analysis.variance_shares import FEWEST_SAMPLES, FOLDS, Moments, variance_shares
from treefall.circuit.compiled import CompiledModel, Target, Term
from treefall.circuit.graph import Floats
from treefall.errors import UsageError
from treefall.model.spelling import listed
from treefall.results.distribution import summarise
from treefall.results.estimate import Estimate
from treefall.results.intervals import normal_quantile
from treefall.results.uncertainty import Distribution, Driver, UncertaintyResult, UncertaintyResults
from treefall.sampling.designs import DESIGNS, points
from treefall.settings import Settings

_SAMPLES = 10_000
_SAMPLED_SAMPLES = 500  # where each is a run of a sampler
_MOST_VALUES = 2**28  # samples times results
_REPLICATES = 16  # at least
_REPLICATE_NUMBERS = 2**22  # samples times the model's numbers, to bound the memory
_REPLICATE_WORK = 2**29  # samples times decisions: about a second between looks at the clock
_REGRESSED = 2**15  # the samples that rank the parameters
_INNER_ERROR = 0.1
_MOST_NOISE = 0.1  # of the variance


def uncertainty(
    model: ModelSource,
    *,
    target: Names = None,
    samples: int | None = None,
    design: str = DESIGNS[0],
    percentile: float | Iterable[float] | None = None,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> UncertaintyResults:
    """Draw the uncertain parameters `samples` times, and quantify the targets for each draw.

    Every argument is the command's option of the same name; `options` are the fields of `Settings`. Where a
    target must be sampled, `rel_error`, `abs_error` and `trials` apply to each draw's own run.
    """
    began, settings = time.perf_counter(), checked_settings("uncertainty", options)
    percents = _checked_percents(percentile)
    if samples is not None and not (isinstance(samples, Real) and 2 <= samples <= 1e9 and samples % 1 == 0):
        raise UsageError(f"--samples is {samples!r}; it must be a whole number from 2 to 1e9")
    if design not in DESIGNS:
        raise UsageError(f"--design is {design!r}; choose from {', '.join(DESIGNS)}")
    named = None if isinstance(model, CompiledModel) else as_model(model)
    compiled = lowered(named or model, mission_time, set)
    targets, totals = select_targets(compiled, target), () if target else compiled.totals
    if named is not None:
        require_certain_choices(named, targets, set or ())
    runs = [_Run(compiled, [*targets, *totals], settings, design)]

    def solve() -> None:
        deadline = clock.Deadline(settings.time_limit)
        runs[:] = runs[0].compile(deadline)
        for run in runs:
            run.solve(None if samples is None else int(samples), deadline.share(np.inf))

    def results(seconds: dict[str, float]) -> UncertaintyResults:
        found = {
            id(one): row for run in runs for one, row in zip(run.targets, run.rows(percents), strict=True)
        }
        rows, run = tuple(found[id(one)] for one in (*targets, *totals)), runs[-1]
        described = describe(
            run.settings, mission_time=mission_time, set=set, samples=run.asked, design=design
        )
        warnings = (*compiled.warnings, *dict.fromkeys(text for run in runs for text in run.warnings()))
        return UncertaintyResults(rows[: len(targets)], described, warnings, seconds, rows[len(targets) :])

    return answered(began, solve, results)


@dataclass(frozen=True, eq=False)
class _Replicate:
    values: Floats  # (sums, samples)
    noise: Floats
    moments: Moments | None
    capped: Counter[str]
    any_capped: int


class _Run:
    def __init__(
        self, compiled: CompiledModel, targets: Sequence[Target], settings: Settings, design: str
    ) -> None:
        self._compiled, self.targets, self.settings, self._design = compiled, targets, settings, design
        # A deviate whose own arguments differ between paths has several slots, and still one draw.
        drawn = [slot for slot, step in compiled.tape.steps.items() if step.deviate >= 0]
        self._response = Response(compiled, targets, drawn)
        steps = self._response.tape.steps
        self._slots = {step.deviate: slot for slot, step in reversed(steps.items()) if step.deviate >= 0}
        self._sums: list[tuple[Term, ...]] = []
        self._done: list[_Replicate] = []
        self._point = np.empty(0)
        self.asked = self._size = 0

    def compile(self, deadline: clock.Deadline) -> list["_Run"]:
        """Targets with a diagram get a run of their own, so that the slow ones cost them no samples."""
        response = self._response
        response.compile(self.settings, deadline)
        slow = [
            not response.obstacle(one)
            and response.is_sampled((*(one.probability or ()), *(one.frequency or ())))
            for one in self.targets
        ]
        if all(slow) or not any(slow):
            return [self]
        quick = copy(self)
        quick._response, quick._done = copy(response), []
        quick._response.sampled = []
        quick.targets = [one for one, is_slow in zip(self.targets, slow, strict=True) if not is_slow]
        self.targets = list(compress(self.targets, slow))
        return [quick, self]

    def solve(self, samples: int | None, deadline: clock.Deadline) -> None:
        response, settings = self._response, self.settings
        solvable = [target for target in self.targets if not response.obstacle(target)]
        self._sums = [part for one in solvable for part in (one.probability, one.frequency) if part]
        self.asked = samples or (_SAMPLED_SAMPLES if response.sampled else _SAMPLES)
        if self.asked * len(self._sums) > _MOST_VALUES:
            raise UsageError(
                f"--samples {self.asked:,} of {len(self._sums):,} results would not fit in memory; "
                "ask for fewer, or choose some with --target"
            )
        if not self._sums:
            return
        if response.sampled and all(
            x is None for x in (settings.trials, settings.rel_error, settings.abs_error)
        ):
            self.settings = replace(settings, rel_error=_INNER_ERROR)
        self._point = self._quantified(response.scenarios(1), -1, deadline)[0][:, :1].ravel()
        numbers = 1 + len(response.tape.steps) + response.circuit.event_count + len(response.literals)
        work = 1 + sum(len(root.diagram.test) for root in response.diagrams.values())
        most = min(self.asked // _REPLICATES, _REPLICATE_NUMBERS // numbers, _REPLICATE_WORK // work)
        self._size = 1 << max(0, most.bit_length() - 1)
        with ThreadPoolExecutor(settings.thread_count) as pool:
            try:
                firsts = range(0, self.asked, self._size)
                for replicate in pool.map(self._replicate, firsts, [deadline] * len(firsts)):
                    if replicate is not None:
                        self._done.append(replicate)
            finally:
                deadline.cancel()

    def _replicate(self, first: int, deadline: clock.Deadline) -> _Replicate | None:
        if deadline.expired and first:
            return None
        count = min(self._size, self.asked - first)
        rng = np.random.default_rng((self.settings.seed, first))
        ranks = points(self._design, len(self._slots), count, rng)
        scenarios = self._response.scenarios(count, uniforms=dict(zip(self._slots, ranks, strict=True)))
        values, noise = self._quantified(scenarios, first, deadline)
        done, moments = values.shape[1], None
        if not done:
            return None
        if self._slots and first < max(_REGRESSED, FOLDS * self._size):
            means, kept = self._response.tape.point.values, slice(min(done, _REGRESSED // FOLDS))
            drawn = np.array([scenarios.values[slot][kept] - means[slot] for slot in self._slots.values()])
            centre = self._point[:, None] if len(self._point) else np.zeros((1, 1))
            # Both are scaled, since the square of a very small number underflows.
            drawn /= [[float(means[slot]) or 1.0] for slot in self._slots.values()]
            unit = np.where(centre > 0, np.sqrt(centre), 1.0)
            moments = Moments.of(ranks[:, kept], drawn, (values[:, kept] - centre) / unit)
        return _Replicate(values, noise, moments, scenarios.capped, min(done, scenarios.any_capped))

    def _quantified(
        self, scenarios: Scenarios, first: int, deadline: clock.Deadline
    ) -> tuple[Floats, Floats]:
        """Each sum and its standard error, in as many scenarios as there was time for."""
        response, values = self._response, self._response.exact(scenarios)
        done, errors = values.shape[1], np.zeros_like(values)
        inner = replace(self.settings, threads=1)
        for column in range(values.shape[1] if response.sampled else 0):
            # A draw that makes a target very rare must not take all the time.
            allowed = deadline.share(np.inf if inner.trials else inner.time_limit / 20)
            found = (
                []
                if deadline.expired
                else response.estimate(scenarios, column, 1 + first + column, inner, allowed)
            )
            if deadline.expired or any(one.probability is None for one in found):
                done = column
                break
            values[response.sampled, column] = [one.probability for one in found]
            errors[response.sampled, column] = [_std_error(one, inner) for one in found]
        sums = np.array([response.total(terms, scenarios, values)[:done] for terms in self._sums])
        if not response.sampled:
            return sums, sums[:, :0]
        noise = [
            np.sqrt(sum(response.total([term], scenarios, errors) ** 2 for term in terms))[:done]
            for terms in self._sums
        ]
        return sums, np.array(noise)

    def warnings(self) -> list[str]:
        if not self._slots:
            return [f"{self._compiled.name}: no parameter under the targets has a distribution"]
        capped = sum((replicate.capped for replicate in self._done), Counter[str]())
        if not capped:
            return []
        total, affected = self._counts()
        names = listed([f"{name} ({count:,})" for name, count in capped.most_common()])
        return [
            f"{self._compiled.name}: in {affected:,} of {total:,} samples "
            f"a draw was capped at 0 or 1: {names}"
        ]

    def rows(self, percents: Sequence[float]) -> tuple[UncertaintyResult, ...]:
        response, (count, capped) = self._response, self._counts()
        distributions, rows = iter(self._distributions(percents)), []
        for target in self.targets:
            (quantity, terms), note = measure(target), response.obstacle(target)
            own = frequency = Distribution()
            is_sampled = not note and response.is_sampled(terms)
            if count and not note:
                own = next(distributions)
                frequency = next(distributions) if target.probability and target.frequency else own
            is_varied = bool(own.std_dev) or (not note and bool(response.slots_under(terms)))
            if not note and (count < self.asked or not count):
                note = f"there was time for {count:,} of {self.asked:,} samples; raise --time-limit"
            elif is_varied and (own.noise_share or 0.0) > _MOST_NOISE:
                note = "sampling noise hides the spread of the result; lower --rel-error, or raise --trials"
            inexact = inexactness(self._compiled, target)
            is_exact = own.mean is not None and not (is_sampled or is_varied or frequency.std_dev)
            rows.append(
                UncertaintyResult(
                    model=self._compiled.name,
                    name=target.name,
                    kind=target.kind,
                    quantity=quantity,
                    method=response.method if is_sampled else "exact",
                    evidence=("approximation" if inexact else "exact") if is_exact else "estimate",
                    converged=note is None,
                    note=note or inexact,
                    **vars(own),
                    samples=len(own.values),
                    capped=capped,
                    frequency=frequency if target.frequency else None,
                )
            )
        return tuple(rows)

    def _counts(self) -> tuple[int, int]:
        return sum(one.values.shape[1] for one in self._done), sum(one.any_capped for one in self._done)

    def _distributions(self, percents: Sequence[float]) -> list[Distribution]:
        response, done = self._response, list(self._done)
        if not done:
            return []
        shares, names = self._shares(), self._names()
        is_whole = all(one.values.shape[1] == self._size for one in done[:-1])
        size = self._size if is_whole and self._design != "plain" else 1
        found = []
        for index, terms in enumerate(self._sums):
            values, noise = np.concatenate([one.values[index] for one in done]), None
            if response.is_sampled(terms):
                noise = np.concatenate([one.noise[index] for one in done])
            under = {response.tape.steps[slot].deviate for slot in response.slots_under(terms)}
            summary = summarise(values, size, self.settings.confidence, percents, noise, not under)
            drivers = []
            if shares and summary.std_dev:
                # The noise is in the variance that the regression saw, and is no parameter's doing.
                signal = 1 - min(0.5, summary.noise_share or 0.0)
                drivers = [
                    Driver(
                        names[row],
                        min(1.0, float(shares[0][row, index]) / signal),
                        float(shares[1][row, index]) / signal,
                    )
                    for row, deviate in enumerate(self._slots)
                    if deviate in under
                ]
            point = float(self._point[index]) if len(self._point) else None
            found.append(
                replace(summary, point=point, drivers=tuple(sorted(drivers, key=lambda one: -one.share)))
            )
        return found

    def _shares(self) -> tuple[Floats, Floats] | None:
        parts = [one.moments for one in self._done if one.moments]
        if len(parts) < 2 or sum(part.terms[0, 0, 0] for part in parts[1:]) < FEWEST_SAMPLES:
            return None
        folds = parts[:FOLDS]
        for index, part in enumerate(parts[FOLDS:]):
            folds[index % FOLDS] = folds[index % FOLDS].plus(part)
        return variance_shares(folds)

    def _names(self) -> list[str]:
        """Of the definitions that hold the deviates, numbered where one holds several."""
        seen, names = Counter[str](), {}
        for index, deviate in enumerate(self._compiled.tape.deviates):
            seen[deviate.owner] += 1
            names[index] = deviate.owner + (f"#{seen[deviate.owner]}" if seen[deviate.owner] > 1 else "")
        return [names[index] for index in self._slots]


def _std_error(estimate: Estimate, settings: Settings) -> float:
    """No hits does not mean no error."""
    if estimate.std_error or estimate.high is None or estimate.low is None:
        return estimate.std_error or 0.0
    return (estimate.high - estimate.low) / (2 * normal_quantile(settings.confidence))


def _checked_percents(percentile: float | Iterable[float] | None) -> list[float]:
    percents = (
        [] if percentile is None else list(percentile) if isinstance(percentile, Iterable) else [percentile]
    )
    for percent in percents:
        if not (isinstance(percent, Real) and 0 < float(percent) < 100):
            raise UsageError(f"--percentile is {percent!r}; it must be a number between 0 and 100")
    return [float(percent) for percent in percents]
