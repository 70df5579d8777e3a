"""The derivatives of one root from plain trials: the very trials that `monte_carlo` counts."""

import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from treefall.circuit.cofactors import polarities
from treefall.circuit.graph import Circuit
from treefall.circuit.simplify import event_literals
from treefall.clock import Deadline
from treefall.results.intervals import binomial_interval
from treefall.results.slopes import Slopes, Span, difference, precise
from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.derivatives.program import plan
from treefall.sampling.derivatives.tracing import FALLS, REGARDLESS, RISES, Counts, Tracer
from treefall.sampling.schedule import plan_job
from treefall.sampling.stream import TILE
from treefall.settings import Settings

METHOD = "monte-carlo"

_TASK = 400_000  # instructions times tiles: about ten milliseconds
_TASKS_PER_REPORT = 24  # for each thread
_TILES_AT_ONCE = 2**9  # times events: the drawn rows stay in the second-level cache
_GROWTH = 1.2  # between looks at the precision


class DerivativeCounter:
    """Counts for a circuit with one root. Any thread may call it."""

    def __init__(self, circuit: Circuit, seed: int) -> None:
        self.program = plan(circuit)
        self._job = plan_job(circuit.with_roots(event_literals(circuit)), seed)
        self._events = circuit.event_count
        self._own = threading.local()

    def __call__(self, trials: range) -> tuple[int, Counts]:
        """As `Tracer.count`, for trials that start on a tile."""
        if not hasattr(self._own, "tracer"):
            self._own.tracer, self._own.drawer = Tracer(self.program), CpuCounter(self._job)
        hits, counts = 0, np.zeros((3, self._events), np.int64)
        stride = TILE * max(1, _TILES_AT_ONCE // self._events)
        for first in trials[::stride]:
            last = min(first + stride, trials.stop)
            states = self._own.drawer.rows(range(first // TILE, -(-last // TILE)))
            more_hits, more = self._own.tracer.count(states, last - first)
            hits, counts = hits + more_hits, counts + more
        return hits, counts


def plain_slopes(circuit: Circuit, settings: Settings, deadline: Deadline) -> Generator[Slopes, None, None]:
    """Ever better slopes; the last are final. The circuit has one root, and an event at least."""
    (may_rise, may_fall), look = polarities(circuit), settings.trials or TILE
    if settings.device == "cpu" and settings.scheduler is None:
        source = _local_counts(circuit, settings, deadline)
    else:
        from treefall.sampling.backends.derivatives import spread_counts

        source = spread_counts(circuit, plan(circuit), settings, deadline, _next_look)

    def span(found: Counts, trials: int) -> Span:
        low, high = binomial_interval(found, trials, settings.confidence)
        return np.array([low, found / trials, high])

    with closing(source):
        for trials, hits, counts in source:
            total = span(np.array([hits]), trials)[:, 0]
            birnbaum = difference(
                span(counts[RISES], trials) * may_rise, span(counts[FALLS], trials) * may_fall
            )
            absent, present = (span(counts[REGARDLESS] + counts[side], trials) for side in (FALLS, RISES))
            converged = np.full(len(may_rise), trials == settings.trials)
            if settings.trials is None:
                converged = precise(total, birnbaum, settings)
            note = None if hits else "no trial failed; try --method importance-sampling"
            yield Slopes(METHOD, "estimate", total, absent, present, birnbaum, converged, trials, note)
            if trials == look:
                if converged.all():
                    return
                look = _next_look(look)


def _next_look(trials: int) -> int:
    return TILE * (int(_GROWTH * trials) // TILE + 1)


def _local_counts(
    circuit: Circuit, settings: Settings, deadline: Deadline
) -> Generator[tuple[int, int, Counts], None, None]:
    """The trials, hits and counts so far: at every look, and several times a second in between."""
    counter, threads = DerivativeCounter(circuit, settings.seed), settings.thread_count
    task = TILE * max(1, _TASK // (len(counter.program.code) + 4 * circuit.event_count + 20))
    trials, hits, counts = 0, 0, np.zeros((3, circuit.event_count), np.int64)
    look = settings.trials or TILE
    with ThreadPoolExecutor(threads) as pool:
        while trials != settings.trials and not (trials and deadline.expired):
            end = min(look, trials + task * threads * (_TASKS_PER_REPORT if trials else 1))
            parts = [range(first, min(first + task, end)) for first in range(trials, end, task)]
            for more_hits, more in pool.map(counter, parts):
                hits, counts = hits + more_hits, counts + more
            trials, look = end, _next_look(look) if end == look else look
            yield trials, hits, counts
