"""The derivatives of a rare root, from weighted states in which it is true.

Such a state shows which events are critical in it. That covers the events that carry the risk. One that is
seldom true there, though it would matter if it were, gets a run of its own in which it always is.
"""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

import numpy as np

from treefall import clock
from treefall.circuit.cofactors import polarities
from treefall.circuit.graph import Circuit, Floats
from treefall.clock import Deadline
from treefall.results.intervals import normal_quantile
from treefall.results.slopes import HIGH, LOW, VALUE, Slopes, Span, difference, precise, shortfall
from treefall.sampling.derivatives.program import Program, plan
from treefall.sampling.derivatives.tracing import FALLS, REGARDLESS, RISES, Tracer
from treefall.sampling.rare.weighted import weighted_trials
from treefall.settings import Settings

METHOD = "importance-sampling"

_BATCH = 4096
_MOST_STATES = 2**24  # events times trials in a batch
_FEWEST_EFFECTIVE = 200
_MOST_FIXED_BATCHES = 4  # for the run of one event under --trials
_ALL = 3  # after the tracer's three kinds of trial
_ANYTHING = np.array([0.0, np.nan, 1.0])


def weighted_slopes(
    circuit: Circuit, settings: Settings, deadline: Deadline
) -> Generator[Slopes, None, None]:
    """Ever better slopes; the last are final. The circuit has one root."""
    own, threads = deadline.share(float("inf")), settings.thread_count
    evidence = _Evidence(circuit, settings, own)
    base = evidence.base
    while not (deadline.expired or base.is_impossible):
        base.advance(
            base.batches_for(settings.trials) - base.batches if settings.trials else 1 + base.batches // 5
        )
        yield (slopes := evidence.slopes())
        if settings.trials or shortfall(slopes.total, settings) <= 1:
            break
    with ThreadPoolExecutor(threads) as pool:
        try:
            while not own.expired and (runs := evidence.wanting()):
                for first in range(0, len(runs), 4 * threads):
                    list(pool.map(_Run.advance, runs[first : first + 4 * threads]))
                    yield evidence.slopes()
                    if own.expired:
                        break
        finally:
            own.cancel()
    is_complete = settings.trials is not None and not deadline.expired
    final = evidence.slopes()
    yield replace(final, converged=np.full(circuit.event_count, is_complete)) if settings.trials else final


class _Run:
    """Sums of weights, by kind of trial, for all the events or for one that is fixed."""

    def __init__(
        self, circuit: Circuit, program: Program, events: slice, settings: Settings, deadline: Deadline
    ) -> None:
        self.batches, self.is_impossible = 0, False
        self._program, self._events, self._deadline = program, events, deadline
        self.size = max(256, min(_BATCH, _MOST_STATES // circuit.event_count))
        if settings.trials:
            self.size = max(2, -(-settings.trials // self.batches_for(settings.trials)))
        self._source = weighted_trials(circuit, settings, deadline, self.size)
        self._sums = np.zeros((4, len(circuit.p[events]), 2))  # of the weights, and of their squares
        self._largest = 0.0  # the unit of the sums, as the square of a weight below 1e-154 would be lost
        self._z = normal_quantile(settings.confidence)

    def batches_for(self, trials: int) -> int:
        return -(-trials // self.size)

    def advance(self, batches: int | None = None) -> None:
        if self._deadline.expired:
            return
        tracer, began, allowed = Tracer(self._program), clock.now(), self._deadline.remaining / 2
        for states, weights in islice(self._source, batches or 1 + self.batches // 2):
            if not self.batches and clock.now() - began >= allowed:
                self._z *= 3  # training was cut short, so heavier weights may be yet to come
            padded = np.pad(states, ((0, 0), (0, -len(weights) % 64)))
            packed = np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)
            found = np.ascontiguousarray(tracer.derivatives(packed)[self._events]).view(np.uint8)
            critical = np.unpackbits(found, axis=1, count=len(weights), bitorder="little").view(np.bool_)
            if (largest := weights.max(initial=0.0)) > self._largest:
                self._sums *= (self._largest / largest) ** np.array([1, 2])
                self._largest = largest
            shares = weights / (self._largest or 1.0)
            true, powers = states[self._events], np.stack([shares, shares**2], axis=1)
            for kind, chosen in (
                (RISES, critical & true),
                (FALLS, critical & ~true),
                (REGARDLESS, ~critical),
            ):
                self._sums[kind] += chosen.astype(np.float64) @ powers
            self._sums[_ALL] += powers.sum(axis=0)
            self.batches += 1
            if self._deadline.expired:
                break
        self.is_impossible = not self.batches

    def spans(self) -> Span:
        """Shape (3, kinds, events). The gamma interval of Fay and Feuer, which allows for one more weight as
        large as any so far, so that what was never seen still has an upper end."""
        total, squares = np.moveaxis(self._sums, -1, 0)
        if self.is_impossible:
            return np.zeros((3, *total.shape))
        if not total[_ALL, 0] ** 2 >= _FEWEST_EFFECTIVE * squares[_ALL, 0] > 0:
            value = total * (self._largest / self.batches if self._largest else np.nan)
            return np.array([np.zeros_like(total), value, np.ones_like(total)])
        low = _gamma_quantile(total, squares, -self._z)
        high = _gamma_quantile(total + 1, squares + 1, self._z)
        return np.array([low, total, high]) / self.batches * self._largest


def _gamma_quantile(mean: Floats, variance: Floats, z: float) -> Floats:
    """By Wilson and Hilferty's cube."""
    spread = variance / np.maximum(9 * mean**2, np.finfo(float).tiny)
    return mean * np.maximum(0.0, 1 - spread + z * np.sqrt(spread)) ** 3


class _Evidence:
    """The run of the root itself, and those with one event fixed."""

    def __init__(self, circuit: Circuit, settings: Settings, deadline: Deadline) -> None:
        self._circuit, self._settings, self._deadline = circuit, settings, deadline
        self._program = plan(circuit)
        self._possible = np.array(polarities(circuit))  # by RISES and FALLS
        self.base = _Run(circuit, self._program, slice(None), settings, deadline)
        self._fixed: dict[tuple[int, int], _Run] = {}

    def slopes(self) -> Slopes:
        total, sides, given = self._best()
        birnbaum = difference(sides[:, RISES], sides[:, FALLS])
        trials = sum(run.batches * run.size for run in (self.base, *self._fixed.values()))
        converged = precise(total, birnbaum, self._settings)
        return Slopes(
            METHOD, "estimate", total, given[:, FALLS], given[:, RISES], birnbaum, converged, trials
        )

    def wanting(self) -> list[_Run]:
        """The runs that would help most: for each event that is not yet precise, that of its wider side."""
        total, sides, _ = self._best()
        birnbaum = difference(sides[:, RISES], sides[:, FALLS])
        lacking = shortfall(birnbaum, self._settings, total[VALUE])
        wider = np.argmax(sides[HIGH] - sides[LOW], axis=0).tolist()
        events = [event for event in np.argsort(-lacking, kind="stable").tolist() if lacking[event] > 1]
        runs = []
        for event in events:
            # In a state that the event is mostly in anyway, the root's own run is the same run.
            is_usual = (self._circuit.p, self._circuit.q)[wider[event]][event] > 0.7
            runs.append(self.base if is_usual else self._run(event, wider[event]))
        if self._settings.trials:
            most = min(_MOST_FIXED_BATCHES, self.base.batches)
            runs = [run for run in runs if run.batches < most]
        return [run for run in dict.fromkeys(runs) if not run.is_impossible]

    def _run(self, event: int, side: int) -> _Run:
        if (event, side) not in self._fixed:
            p, q = self._circuit.p.copy(), self._circuit.q.copy()
            p[event], q[event] = side == RISES, side == FALLS
            fixed, row = self._circuit.with_probabilities(p, q), slice(event, event + 1)
            self._fixed[event, side] = _Run(fixed, self._program, row, self._settings, self._deadline)
        return self._fixed[event, side]

    def _best(self) -> tuple[Span, Span, Span]:
        """The total and, by side, the chance of rising or falling and that of the root in that state."""
        found, chances = self.base.spans(), np.array([self._circuit.p, self._circuit.q])
        with np.errstate(all="ignore"):
            sides = np.where(chances > 0, found[:, :REGARDLESS] / chances, _ANYTHING[:, None, None])
        sides = np.where(self._possible, np.minimum(sides, 1.0), 0.0)
        given = np.minimum(sides + found[:, REGARDLESS, None], 1.0)
        for (event, side), run in self._fixed.items():
            if run.batches or run.is_impossible:
                own = np.minimum(run.spans()[:, :, 0], 1.0)
                if own[HIGH, side] - own[LOW, side] <= np.ptp(sides[::HIGH, side, event]):
                    sides[:, side, event], given[:, side, event] = own[:, side], own[:, _ALL]
        return np.minimum(found[:, _ALL, 0], 1.0), sides, given
