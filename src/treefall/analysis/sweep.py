"""Each target as a curve over the mission time, a parameter or an event's probability."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from treefall import clock
from treefall.analysis.choices import require_fixed_choices
from treefall.analysis.dependence import inexactness
from treefall.analysis.drivers import answered, checked_settings, measure
from treefall.analysis.question import (
    ModelSource,
    Names,
    Values,
    as_model,
    describe,
    lowered,
    select_targets,
)
from treefall.analysis.response import Response, Scenarios
from treefall.analysis.time_average import average, breaks
from treefall.circuit.compiled import CompiledModel, Target, Term
from treefall.circuit.graph import Floats
from treefall.errors import UsageError
from treefall.model import Model
from treefall.model.elements import Parameter
from treefall.model.spelling import suggestion
from treefall.results.distribution import student_quantile
from treefall.results.slopes import HIGH, LOW, VALUE, Span, number, point, shortfall, span_of
from treefall.results.sweep import Curve, SweepResult, SweepResults
from treefall.settings import Settings

MISSION_TIME = "mission-time"

_POINTS = 21
_MOST_POINTS = 100_000
_AT_ONCE = 1024
_STRATA = 48  # of a sampled average, with two random times in each
_STRATUM_ERROR = 5  # times the tolerance: errors shrink with the root of the number of times


def sweep(
    model: ModelSource,
    *,
    over: str = MISSION_TIME,
    values: Iterable[float] | None = None,
    start: float | None = None,
    stop: float | None = None,
    points: int | None = None,
    log: bool = False,
    target: Names = None,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> SweepResults:
    """Quantify the targets at each of `values`, or at `points` values from `start` to `stop`.

    `over` names a parameter or an event. By default it is the mission time, from 0 to its full length, and
    each curve then has its time average. `options` are the fields of `Settings`.
    """
    began, settings = time.perf_counter(), checked_settings("sweep", options)
    named = None if isinstance(model, CompiledModel) else as_model(model)
    swept, others = over, set
    if named is not None and _is_more_than_one_number(named, over, set or {}):
        swept, others = f"[{over}]", {name: value for name, value in (set or {}).items() if name != over}
        named = _with_parameter(named, over, swept)
    compiled = lowered(named or model, mission_time, others)
    targets, totals = select_targets(compiled, target), () if target else compiled.totals
    if named is not None:
        node = ("system-mission-time", "") if over == MISSION_TIME else ("parameter", over)
        require_fixed_choices(named, targets, set or (), lambda x: (x.operator, x.name) == node, over)
    run = _Run(compiled, [*targets, *totals], over, swept, settings)
    if values is None and over == MISSION_TIME:
        start, stop = 0.0 if start is None else start, run.current if stop is None else stop
    run.at = _grid(over, values, start, stop, points, log)

    def results(seconds: dict[str, float]) -> SweepResults:
        rows = tuple(map(run.row, (*targets, *totals)))
        described = describe(settings, mission_time=mission_time, set=set, over=over)
        warnings = (*compiled.warnings, *run.warnings)
        return SweepResults(rows[: len(targets)], described, warnings, seconds, rows[len(targets) :])

    return answered(began, run.solve, results)


class _Run:
    def __init__(
        self, compiled: CompiledModel, targets: Sequence[Target], over: str, swept: str, settings: Settings
    ) -> None:
        self._compiled, self._targets, self._over, self._settings = compiled, targets, over, settings
        self._slots, self._events = _swept(compiled, swept)
        self._response = Response(compiled, targets, self._slots, self._events)
        self.current = float(compiled.tape.point.values[self._slots[0]]) if self._slots else None
        self.at = np.empty(0)
        self.warnings: list[str] = []
        self._sums: list[tuple[Term, ...]] = []
        self._curves: dict[int, Span] = {}  # this and the next are by the id of a sum
        self._averages: dict[int, tuple[float, float]] = {}
        self._is_short_of_trials = False

    def solve(self) -> None:
        response, deadline = self._response, clock.Deadline(self._settings.time_limit)
        if (self._events and self.at.max() > 1) or (
            self.at.min() < 0 and (self._events or self._over == MISSION_TIME)
        ):
            wanted = "probabilities, from 0 to 1" if self._events else "hours, 0 or more"
            raise UsageError(f"the values of --over {self._over} must be {wanted}")
        if not (
            response.varying & {*response.tape.steps} or np.isin(self._events, response.circuit.origin).any()
        ):
            self.warnings.append(f"{self._compiled.name}: no target depends on {self._over}")
        response.compile(self._settings, deadline)
        solvable = [target for target in self._targets if not response.obstacle(target)]
        self._sums = [part for one in solvable for part in (one.probability, one.frequency) if part]
        has_average = self._over == MISSION_TIME and np.ptp(self.at) > 0
        if not self._sums:
            return
        share = deadline.share(deadline.remaining / (2 if has_average else 1))
        spans = self._spans(self.at, self._settings, share, stream=0)
        self._curves = {id(terms): spans[:, index] for index, terms in enumerate(self._sums)}
        if has_average:
            self._average(deadline)

    def _scenarios(self, at: Floats) -> Scenarios:
        given = dict.fromkeys(self._slots, at), dict.fromkeys(self._events, at)
        scenarios = self._response.scenarios(len(at), slots=given[0], events=given[1])
        if scenarios.capped:
            raise UsageError(
                f"{self._compiled.name}: {min(scenarios.capped)} leaves its range as {self._over} goes from "
                f"{self.at.min():g} to {self.at.max():g}"
            )
        return scenarios

    def _spans(self, at: Floats, settings: Settings, deadline: clock.Deadline, stream: int | None) -> Span:
        """Shape (3, sums, len(at)). Without a `stream`, the sums that need sampling come out NaN."""
        response, parts = self._response, []
        for first in range(0, len(at), _AT_ONCE):
            scenarios = self._scenarios(at[first : first + _AT_ONCE])
            spans = point(response.exact(scenarios))
            for column in range(spans.shape[2] if response.sampled and stream is not None else 0):
                spans[LOW, response.sampled, column], spans[HIGH, response.sampled, column] = 0.0, 1.0
                if not deadline.expired:
                    share = deadline.share(deadline.remaining / (len(at) - first - column))
                    found = response.estimate(
                        scenarios, column, (stream or 0) + first + column, settings, share
                    )
                    spans[:, response.sampled, column] = np.array(list(map(span_of, found))).T
                    self._is_short_of_trials |= not all(one.converged for one in found)
            parts.append([[response.total(terms, scenarios, side) for terms in self._sums] for side in spans])
        return np.concatenate(parts, axis=2)

    def _average(self, deadline: clock.Deadline) -> None:
        settings, start, stop = self._settings, self.at.min(), self.at.max()
        exact = [index for index, terms in enumerate(self._sums) if not self._response.is_sampled(terms)]
        edges = breaks(self._response.tape, self._slots[0], start, stop)
        if exact and edges is not None:
            found = average(
                lambda at: self._spans(at, settings, deadline, None)[VALUE, exact], edges, deadline
            )
            for index, value, error in zip(exact, *found, strict=True) if found else ():
                self._averages[id(self._sums[index])] = value, error
        if edges is None:
            exact = []
        if len(exact) == len(self._sums):
            return
        # Random times cannot fall in step with a test interval, and a pair in each stratum shows the error.
        offsets = np.random.default_rng(settings.seed).random((_STRATA, 2)) + np.arange(_STRATA)[:, None]
        if settings.trials is None and settings.abs_error is None:
            settings = replace(settings, rel_error=min(0.1, _STRATUM_ERROR * settings.tolerance(1.0)))
        spans = self._spans(
            start + (stop - start) * offsets.ravel() / _STRATA, settings, deadline, _MOST_POINTS
        )
        t = student_quantile(settings.confidence, _STRATA // 2)
        for index, terms in enumerate(self._sums):
            values = spans[VALUE, index]
            if index not in exact and not np.isnan(values).any():
                error = t * np.linalg.norm(values[::2] - values[1::2]) / len(values)
                # Runs in which every trial failed, or none did, agree with each other and may still be off.
                low, high = spans[LOW, index], spans[HIGH, index]
                unseen = ((high - low) * ((values == low) | (values == high))).max() / len(values)
                self._averages[id(terms)] = values.mean(), error + unseen

    def _curve(self, terms: Sequence[Term] | None, inexact: str | None) -> Curve:
        spans = self._curves.get(id(terms), np.full((3, len(self.at)), np.nan)).copy()
        if inexact and terms and not self._response.is_sampled(terms):
            spans[[LOW, HIGH]] = np.nan
        low, values, high = (tuple(map(number, side)) for side in spans.tolist())
        mean, error = map(number, self._averages.get(id(terms), (math.nan, math.nan)))
        return Curve(values=values, low=low, high=high, average=mean, average_error=error)

    def row(self, target: Target) -> SweepResult:
        (quantity, terms), note = measure(target), self._response.obstacle(target)
        inexact = None if note else inexactness(self._compiled, target)
        curve, is_sampled = self._curve(terms, inexact), not note and self._response.is_sampled(terms)
        is_solved = None not in curve.values
        if not note and not self._is_precise(terms, curve, is_sampled):
            note = (
                "a limit came before the precision asked for; raise --time-limit, or ask for fewer --points"
            )
        return SweepResult(
            model=self._compiled.name,
            name=target.name,
            kind=target.kind,
            quantity=quantity,
            method=self._response.method if is_sampled else "exact",
            evidence="estimate"
            if is_sampled
            else "bounds"
            if not is_solved
            else "approximation"
            if inexact
            else "exact",
            converged=note is None,
            note=note or inexact,
            **vars(curve),
            over=self._over,
            at=tuple(self.at.tolist()),
            frequency=self._curve(target.frequency, inexact) if target.frequency else None,
        )

    def _is_precise(self, terms: Sequence[Term], curve: Curve, is_sampled: bool) -> bool:
        if None in curve.values or (
            self._over == MISSION_TIME and np.ptp(self.at) > 0 and curve.average is None
        ):
            return False
        if not is_sampled:
            return (curve.average_error or 0.0) <= self._settings.tolerance(curve.average or 0.0)
        if self._settings.trials is not None:
            return not self._is_short_of_trials
        return bool((shortfall(self._curves[id(terms)], self._settings) <= 1).all())


def _is_more_than_one_number(model: Model, name: str, values: Values) -> bool:
    """Whether this is a basic event that is also an initiator, or that a path or a phase sets."""
    event = model.basic_events.get(name)
    if event is None or name in model.parameters or (event.probability is None and name not in values):
        return False
    return any(getattr(one, "event", None) == name for one in model.initiators.values()) or any(
        (step.operator, step.name) == ("set-basic-event", name) for _, step in model.instructions()
    )


def _with_parameter(model: Model, event: str, name: str) -> Model:
    """The parameter then reaches just what `--set` would."""
    parameter = Parameter(name, 0.5)
    changed = replace(model.basic_events[event], probability=parameter.as_expression())
    return replace(
        model,
        basic_events={**model.basic_events, event: changed},
        parameters={**model.parameters, name: parameter},
    )


def _swept(compiled: CompiledModel, over: str) -> tuple[list[int], list[int]]:
    """The slots and the circuit events that take the swept value."""
    steps = compiled.tape.steps
    if over == MISSION_TIME:
        return [slot for slot, step in steps.items() if step.operator == "system-mission-time"], []
    slots = [slot for slot, step in steps.items() if step.name == over]
    if over in compiled.event_names and slots:
        raise UsageError(f"--over {over} is ambiguous: {compiled.name} has an event and a parameter so named")
    if slots:
        return slots, []
    if over in compiled.event_names:
        event = compiled.event_names.index(over)
        if compiled.event_parts.get(over, [event])[0] == event:
            return [], [event]
    if over in compiled.events:
        raise UsageError(
            f"--over {over} is not an independent basic event; sweep a parameter of its probability"
        )
    hint = suggestion(
        str(over), [MISSION_TIME, *(step.name for step in steps.values()), *compiled.event_names]
    )
    raise UsageError(f"--over {over}: {compiled.name} uses no such parameter or event{hint}")


def _grid(
    over: str,
    values: Iterable[float] | None,
    start: float | None,
    stop: float | None,
    points: int | None,
    log: bool,
) -> Floats:
    if values is not None and (log or any(option is not None for option in (start, stop, points))):
        raise UsageError("--values conflicts with --start, --stop, --points and --log")
    if values is None and (start is None or stop is None):
        raise UsageError(f"--over {over} needs --values, or --start and --stop")
    given: list[Any] = (
        [start, stop] if values is None else list(values) if isinstance(values, Iterable) else [values]
    )
    if not 0 < len(given) <= _MOST_POINTS or not all(isinstance(x, Real) and math.isfinite(x) for x in given):
        raise UsageError(f"the values of --over {over} must be finite numbers, {_MOST_POINTS:,} at most")
    if values is not None:
        return np.array(given, np.float64)
    if points is not None and not (isinstance(points, int) and 2 <= points <= _MOST_POINTS):
        raise UsageError(f"--points is {points!r}; it must be a whole number from 2 to {_MOST_POINTS:,}")
    if log and min(given) <= 0:
        raise UsageError("--log needs --start and --stop above 0")
    return (np.geomspace if log else np.linspace)(given[0], given[1], points or _POINTS)
