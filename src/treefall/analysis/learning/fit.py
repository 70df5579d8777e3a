"""The event probabilities, or distributions, that reproduce target results."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from treefall import clock
from treefall.analysis.dependence import inexactness
from treefall.analysis.drivers import measure
from treefall.analysis.learning.definitions import dependence, parameter_slots, redefined, spelt
from treefall.analysis.learning.descent import LOSSES, Descent
from treefall.analysis.learning.points import checked_samples
from treefall.analysis.learning.prediction import Prediction, Predictor
from treefall.analysis.learning.response import Response
from treefall.analysis.learning.unknowns import (
    FIRST_SIGMA,
    Z95,
    Bounds,
    Unknown,
    find_unknowns,
    outside_bounds,
    working_model,
)
from treefall.analysis.question import (
    Names,
    Values,
    as_model,
    describe,
    lowered,
    select_targets,
    settings_from,
)
from treefall.circuit.compiled import CompiledModel, Term
from treefall.circuit.forms.shapes import numbered
from treefall.circuit.simplify import cone
from treefall.errors import Interrupted, ModelError, UsageError
from treefall.files import check_output
from treefall.formats import save
from treefall.formats.evidence import QUANTITIES, Sheet, read_targets
from treefall.formats.sheets import SheetRow
from treefall.model import Model
from treefall.model.checks import require_sound
from treefall.model.spelling import listed
from treefall.model.what_if import checked_mission_time, with_values
from treefall.results.estimate import Evidence
from treefall.results.fits import Fit, FitResult, FittedParameter
from treefall.settings import Settings

_FEWEST_SAMPLES, _MOST_SAMPLES = 2**9, 2**14
_MOST_WORK = 2**28  # diagram nodes times samples: under a second
_MOST_NUMBERS = 2**22  # events times samples
_CHECK_FACTOR = 4  # the figures reported come from a fresh sample this many times as large
_PLOTTED = 4096
_DETERMINED = 0.99
_SUM_TOLERANCE = 1e-3


@dataclass(frozen=True)
class _Goal:
    name: str
    kind: str
    quantity: str
    terms: tuple[Term, ...]
    wanted: dict[str, float]
    inexact: str | None  # why its figures can only be approximate


def fit(
    model: Model | str | os.PathLike[str],
    targets: Sheet,
    *,
    freeze: Names = None,
    bounds: Bounds | None = None,
    start: float | None = None,
    pull: float = 0.0,
    loss: str = "squares",
    quantity: str | None = None,
    samples: int | None = None,
    write: str | os.PathLike[str] | None = None,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> Fit:
    """Change the model's numbers, no more than is needed, until its results match the targets.

    `targets` is a CSV file, or a dictionary of means or of (p05, mean, p95). Every other argument is the
    command's option of the same name. The fitted model is the result's `model`; the one given is untouched.
    """
    began, settings = time.perf_counter(), settings_from(options)
    _check_options(loss, pull, quantity, samples, settings)
    source = as_model(model)
    if write is not None:
        inputs = [targets] if isinstance(targets, str | os.PathLike) else []
        check_output(write, [*inputs, *(file.path for file in source.sources)])
    rows, warnings = read_targets(targets)
    require_sound(source)
    source = with_values(source, set) if set else source
    frozen = [freeze] if isinstance(freeze, str) else list(freeze or ())
    hours = checked_mission_time(mission_time)
    unknowns = find_unknowns(source, hours, frozen, bounds or {}, start)
    compiled = lowered(working_model(source, unknowns), mission_time)
    if members := [name for block in compiled.blocks for name in block.members]:
        warnings.append(f"{listed(members)}: the members of correlated blocks are frozen")
        unknowns = find_unknowns(source, hours, [*frozen, *members], bounds or {}, start)
        compiled = lowered(working_model(source, unknowns), mission_time)
    if any(row.numbers.keys() - {"mean"} for row in rows):
        unknowns = _with_spreads(
            unknowns, compiled, _goals(compiled, rows, quantity), restart=start is not None
        )
        compiled = lowered(working_model(source, unknowns), mission_time)
    goals = _goals(compiled, rows, quantity)

    prepared, solving, deadline = (
        time.perf_counter() - began,
        clock.now(),
        clock.Deadline(settings.time_limit),
    )
    response = Response(compiled, [goal.terms for goal in goals], settings, deadline)
    search = _Search(
        source, goals, Predictor(compiled.tape, response, unknowns, len(goals)), settings, samples
    )
    is_interrupted = search.run(loss, pull, deadline)
    results = search.results(unknowns, pull)
    if strays := outside_bounds(results.model, hours, bounds or {}):
        warnings.append(f"{listed(strays)}: outside --bounds, being computed from parameters; bound those")
    if compiled.forks:
        warnings += _unbalanced(lowered(source, mission_time), lowered(results.model, mission_time))
    described = describe(
        settings,
        mission_time=mission_time,
        set=set,
        freeze=frozen,
        bounds=bounds,
        start=start,
        pull=pull,
        loss=loss,
    )
    results = replace(
        results,
        settings=described | {"quantity": quantity, "samples": search.samples},
        warnings=(*compiled.warnings, *warnings, *response.warnings, *results.warnings),
        seconds={"load": 0.0, "prepare": prepared, "solve": clock.now() - solving},
    )
    if is_interrupted:
        raise Interrupted(results)
    if write is not None:
        results = replace(results, warnings=(*results.warnings, *save(results.model, write, to="open-psa")))
    return results


class _Search:
    def __init__(
        self, source: Model, goals: list[_Goal], predictor: Predictor, settings: Settings, samples: int | None
    ) -> None:
        self._source, self._goals, self._predictor, self._settings = source, goals, predictor, settings
        self._tolerance = settings.tolerance(1.0)
        affordable = _MOST_NUMBERS >> len(predictor.response.slots).bit_length()
        quick = _MOST_WORK >> predictor.response.work.bit_length()
        self.samples = samples or max(_FEWEST_SAMPLES, min(_MOST_SAMPLES, affordable, quick))

    def run(self, loss: str, pull: float, deadline: clock.Deadline) -> bool:
        """Whether it was interrupted."""
        predictor, response, seed = self._predictor, self._predictor.response, self._settings.seed
        needs_sample = any(
            predictor.is_random[index]
            and (goal.wanted.keys() - {"mean"} or not predictor.is_separable[index])
            for index, goal in enumerate(self._goals)
        )
        sample = predictor.sample(self.samples, seed + 1) if needs_sample else None
        self._descent = descent = Descent(
            predictor, [goal.wanted for goal in self._goals], sample, loss, pull
        )
        self._check = (
            predictor.sample(_CHECK_FACTOR * self.samples, seed + 2) if any(predictor.is_random) else None
        )
        descent.begin(self._settings, deadline.share(deadline.remaining / 3))
        first = Prediction(
            predictor, descent.x, self._check and predictor.sample(min(_PLOTTED, self.samples), seed)
        )
        self._starting = [first.values(index) for index in range(len(self._goals))]
        self._missed: set[int] = set()
        try:
            descent.run(self._settings, deadline.share(0.8 * deadline.remaining))
            self._missed = descent.missed(self._tolerance)
            response.confirm(Prediction(predictor, descent.x, None).centre, deadline)
        except KeyboardInterrupt:
            descent.is_finished = False
            return True
        return False

    def results(self, unknowns: Sequence[Unknown], pull: float) -> Fit:
        predictor, x = self._predictor, self._descent.x
        final = Prediction(predictor, x, self._check)
        point = predictor.numbers(x, predictor.point)
        rows = tuple(
            self._row(index, final, float(predictor.response.value(index, point)[0]))
            for index in range(len(self._goals))
        )
        parameters = self._parameters(unknowns)
        values = zip(
            predictor.unknowns, predictor.means(x).tolist(), predictor.sigmas(x).tolist(), strict=True
        )
        fitted = redefined(
            self._source, {one.place: one.fitted_value(mean, sigma) for one, mean, sigma in values}
        )
        return Fit(
            rows, warnings=tuple(self._warnings(rows, parameters, pull)), parameters=parameters, model=fitted
        )

    def _row(self, index: int, final: Prediction, point: float) -> FitResult:
        goal, response = self._goals[index], self._predictor.response
        values, is_random = final.values(index), self._predictor.is_random[index]
        p05, median, p95 = np.quantile(values, (0.05, 0.5, 0.95)).tolist()
        found = {"mean": final.mean(index), "p05": p05, "p95": p95}
        errors = {name: found[name] / wanted - 1 for name, wanted in goal.wanted.items()}
        evidence: Evidence = "estimate" if is_random or response.is_sampled(index) else "exact"
        note = goal.inexact
        if is_random and response.is_sampled(index):
            note = "with no diagram, the spread is approximate; check it with uncertainty"
        if note:
            evidence = "approximation"
        is_precise = response.margin(index, final.centre) <= 1.5 * self._tolerance * found["mean"]
        if not (self._descent.is_finished and is_precise):
            note = "the search had not ended; raise --time-limit, or freeze some events"
        return FitResult(
            model=self._source.name,
            name=goal.name,
            kind=goal.kind,
            quantity=goal.quantity,
            evidence=evidence,
            mean=found["mean"],
            p05=p05,
            median=median,
            p95=p95,
            point=point,
            target_mean=goal.wanted.get("mean"),
            target_p05=goal.wanted.get("p05"),
            target_p95=goal.wanted.get("p95"),
            mean_error=errors.get("mean"),
            p05_error=errors.get("p05"),
            p95_error=errors.get("p95"),
            met=max(map(abs, errors.values())) <= self._tolerance,
            converged=bool(self._descent.is_finished and is_precise),
            note=note,
            starting_samples=self._starting[index],
            samples=values[:_PLOTTED],
        )

    def _parameters(self, unknowns: Sequence[Unknown]) -> tuple[FittedParameter, ...]:
        """Those that moved most come first, and those under no target last."""
        predictor, x, name = self._predictor, self._descent.x, self._source.name
        is_fixed = (self._descent.determined() > _DETERMINED).tolist()
        spreads = dict(zip(predictor.spread.tolist(), is_fixed[len(predictor.unknowns) :], strict=True))
        rows = []
        for k, (one, mean, sigma) in enumerate(
            zip(predictor.unknowns, predictor.means(x), predictor.sigmas(x), strict=True)
        ):
            factor = math.exp(Z95 * sigma) if one.fits_spread else None
            at_bound = bool(mean <= one.low * 1.001 or mean >= 0.999 * one.high)
            kind, label, _ = one.place
            rows.append(
                FittedParameter(
                    name, label, kind, one.start, float(mean), factor, is_fixed[k], spreads.get(k), at_bound
                )
            )
        rows.sort(key=lambda row: -abs(math.log(row.mean / row.start)))
        used = {one.place for one in predictor.unknowns}
        for one in (one for one in unknowns if one.place not in used):
            rows.append(
                FittedParameter(
                    name, one.place.name, one.place.kind, one.point, one.point, None, False, None, False
                )
            )
        return tuple(rows)

    def _warnings(
        self, rows: Sequence[FitResult], parameters: Sequence[FittedParameter], pull: float
    ) -> list[str]:
        within = f"within {100 * self._tolerance:g}%"
        causes = "they contradict each other, or the model's logic, bounds and frozen events" + (
            ", or --pull" * bool(pull)
        )
        if self._predictor.response.is_sampled():
            causes += ", or the events that would have to rise are too rare to be sampled (try --start)"
        unmet = [(index, row) for index, row in enumerate(rows) if row.converged and row.mean and not row.met]
        findings = {
            "cannot happen while events at 0 and 1 stay there, so its target is left out": [
                row.name for row in rows if row.converged and not row.mean
            ],
            f"not met {within}, since {causes}; this is the best compromise found": [
                row.name for index, row in unmet if index in self._missed
            ],
            f"met in the search, but not {within} on fresh samples; raise --samples or lower --rel-error": [
                row.name for index, row in unmet if index not in self._missed
            ],
            "the mean is that of uncertainty; quantify gives the point value, which differs": [
                row.name for row in rows if abs(row.point - row.mean) > self._tolerance * row.mean
            ],
            "not determined by the targets; other values would fit as well": [
                row.name for row in parameters if not row.determined
            ],
            "the targets determine the mean, but not the spread": [
                row.name for row in parameters if row.determined and row.spread_determined is False
            ],
        }
        found = [f"{listed(sorted({*names}))}: {finding}" for finding, names in findings.items() if names]
        return (
            found if self._predictor.unknowns else ["no number under the targets is free to change", *found]
        )


def _goals(compiled: CompiledModel, rows: Sequence[SheetRow], quantity: str | None) -> list[_Goal]:
    known = [*(x.name for x in (*compiled.targets, *compiled.totals)), *compiled.gates, *compiled.events]
    goals: list[_Goal] = []
    for row in spelt(rows, known, "gate, event, sequence or end state"):
        target, *views = select_targets(compiled, row.name)
        chosen = row.words.get("quantity") or quantity or measure(target)[0]
        terms = getattr(target, chosen)
        if terms is None and target.kind == "gate" and "quantity" not in row.words and target.probability:
            chosen, terms = "probability", target.probability
        fault = target.refusal or (
            f"differs between alignments; name one, as '{target.name}'" if views else None
        )
        if terms is None:
            fault = f"has no {chosen} to fit"
        elif chosen == "probability" and max(row.numbers.values()) > 1:
            fault = "has a target above 1; if that is no probability, give --quantity frequency"
        if fault:
            raise ModelError(row.problem(fault))
        goal = _Goal(target.name, target.kind, chosen, terms, row.numbers, inexactness(compiled, target))
        if goal not in goals:
            goals.append(goal)
    return goals


def _unbalanced(before: CompiledModel, after: CompiledModel) -> list[str]:
    """Paths that each collect a number or an event of their own are fitted apart, so their sum can drift."""

    def sums(compiled: CompiledModel) -> Iterator[tuple[str, float]]:
        circuit = compiled.circuit
        chances = np.append([0.0, 1.0], np.column_stack((circuit.p, circuit.q)))
        for fork in compiled.forks:
            if all(term.literal < len(chances) for term in fork.paths):
                yield fork.functional_event, sum(term.weight * chances[term.literal] for term in fork.paths)

    already = {name for name, total in sums(before) if abs(total - 1) > _SUM_TOLERANCE}
    drifted = {name: total for name, total in sums(after) if abs(total - 1) > _SUM_TOLERANCE}
    return [
        f"the paths of the fork on '{name}' now add up to {total:.4g}, not 1; freeze what they collect, "
        "or write one path as the complement of the others"
        for name, total in drifted.items()
        if name not in already
    ]


def _with_spreads(
    unknowns: Sequence[Unknown], compiled: CompiledModel, goals: Sequence[_Goal], *, restart: bool
) -> list[Unknown]:
    """The unknowns under a target that has percentiles become lognormals."""
    terms = [term for goal in goals if goal.wanted.keys() - {"mean"} for term in goal.terms]
    events = cone(numbered(compiled.circuit), [term.literal for term in terms]).origin.tolist()
    slots = [
        *(compiled.event_slots[event] for event in events),
        *(x.slot for x in terms if x.slot is not None),
    ]
    slots_of = parameter_slots(compiled.tape)
    marks = {slot: k for k, one in enumerate(unknowns) for slot in slots_of.get(one.parameter, ())}
    reached = frozenset().union(*dependence(compiled.tape, marks, slots))
    return [
        replace(one, fits_spread=True, sigma=FIRST_SIGMA if restart else one.sigma or FIRST_SIGMA)
        if k in reached
        else one
        for k, one in enumerate(unknowns)
    ]


def _check_options(
    loss: str, pull: float, quantity: str | None, samples: int | None, settings: Settings
) -> None:
    checked_samples(samples)
    if loss not in LOSSES:
        raise UsageError(f"--loss is {loss!r}; choose from {', '.join(LOSSES)}")
    if quantity not in (None, *QUANTITIES):
        raise UsageError(f"--quantity is {quantity!r}; choose from {', '.join(QUANTITIES)}")
    if not (isinstance(pull, Real) and 0 <= pull < math.inf):
        raise UsageError(f"--pull is {pull!r}; it must be a number, 0 or more")
    if settings.trials is not None or settings.abs_error is not None:
        raise UsageError("a fit works to a relative error; give --rel-error, not --trials or --abs-error")
