"""`--method importance-sampling`: every root in turns, on all cores."""

import hashlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from treefall import clock
from treefall.circuit.graph import TRUE, Circuit
from treefall.circuit.simplify import event_literals, merge_events, simplify, substitute
from treefall.clock import Deadline
from treefall.results.arithmetic import weighted_sum
from treefall.results.estimate import Estimate
from treefall.sampling.rare.drawers import Drawers
from treefall.sampling.rare.estimator import METHOD, Estimator, with_rare_events, without_sampling
from treefall.settings import Settings

_LONGEST_TURN = 1.0  # seconds
_REPORT_EVERY = 0.15


def importance_sampling(
    circuit: Circuit,
    settings: Settings,
    deadline: Deadline,
    shrink: Callable[[Circuit], Circuit] = merge_events,
) -> Generator[list[Estimate], None, None]:
    """The estimates of the roots, several times a second. The last are final; closing stops the work.

    `shrink` gets each root's simplified circuit, and may replace any part of it by an equivalent event.
    """
    threads = settings.thread_count
    with ThreadPoolExecutor(threads) as turns, ThreadPoolExecutor(threads) as batches:
        rota = _Rota(circuit, settings, deadline.share(float("inf")), shrink, batches)
        try:
            working = {turns.submit(rota.work) for _ in range(min(threads, len(circuit.roots)))}
            while working:
                ended, working = wait(working, _REPORT_EVERY, FIRST_EXCEPTION)
                for worker in ended:
                    worker.result()
                if working:
                    yield rota.estimates()
        finally:
            rota.deadline.cancel()
    yield rota.estimates()


def fingerprint(circuit: Circuit) -> int:
    digest = hashlib.sha256(repr((circuit.event_count, circuit.gate_count)).encode())
    for array in (circuit.p, circuit.q, circuit.threshold, circuit.start, circuit.inputs, circuit.roots):
        digest.update(array.tobytes())
    return int.from_bytes(digest.digest()[:16])


def _split_factor(circuit: Circuit) -> tuple[float, Circuit]:
    """The probability of the events that the root simply requires, and the circuit given that they hold."""
    root = int(circuit.roots[0])
    gate = (root >> 1) - circuit.first_gate
    if gate < 0 or circuit.threshold[gate] != (1 if root & 1 else len(circuit.gate_inputs(gate))):
        return 1.0, circuit
    required = circuit.gate_inputs(gate) ^ (root & 1)
    required = np.unique(required[required < 2 * circuit.first_gate])
    events, fixed = (required >> 1) - 1, event_literals(circuit)
    fixed[events] = TRUE ^ (required & 1)
    factor = float(np.where(required & 1, circuit.q[events], circuit.p[events]).prod())
    return (factor, simplify(substitute(circuit, fixed))) if len(events) and factor else (1.0, circuit)


@dataclass
class _Answer:
    estimate: Estimate


class _Rota:
    """Short turns, so that a hard target never starves the rest. Results do not depend on their timing."""

    def __init__(
        self,
        circuit: Circuit,
        settings: Settings,
        deadline: Deadline,
        shrink: Callable[[Circuit], Circuit],
        batches: ThreadPoolExecutor,
    ) -> None:
        self._circuit, self._settings, self._shrink, self._batches = circuit, settings, shrink, batches
        self.deadline, self._drawers = deadline, Drawers(settings)
        # Models that share a sequence must not share its error too, or their totals would not average it.
        self._model = fingerprint(circuit.with_roots([]))
        self._answers = [_Answer(Estimate.unknown(METHOD, "the time ran out before its turn"))] * len(
            circuit.roots
        )
        self._by_logic: dict[int, _Answer] = {}
        self._waiting = deque(map(self._steps, range(len(circuit.roots))))
        self._unfinished = len(self._waiting)
        self._lock = threading.Lock()

    def estimates(self) -> list[Estimate]:
        return [answer.estimate for answer in self._answers]

    def work(self) -> None:
        while not self.deadline.expired:
            try:
                steps = self._waiting.popleft()
            except IndexError:
                return
            fair = self.deadline.remaining * self._settings.thread_count / (4 * self._unfinished)
            turn_ends = clock.now() + min(_LONGEST_TURN, fair)
            for _ in steps:
                if clock.now() >= turn_ends or self.deadline.expired:
                    self._waiting.append(steps)
                    break
            else:
                with self._lock:
                    self._unfinished -= 1

    def _steps(self, index: int) -> Iterator[None]:
        target = self._shrink(simplify(self._circuit, self._circuit.roots[index], fold_certain=True))
        target = with_rare_events(target)
        logic, answer = fingerprint(target), _Answer(self._answers[index].estimate)
        # Targets that come to the same logic are solved once.
        self._answers[index] = self._by_logic.setdefault(logic, answer)
        if self._answers[index] is not answer:
            return
        factor, target = _split_factor(target)
        if known := without_sampling(target):
            answer.estimate = weighted_sum([(factor, known)])
            return
        settings = self._settings
        if settings.abs_error is not None:
            settings = replace(settings, abs_error=min(1.0, settings.abs_error / factor))
        estimator = Estimator(target, settings, logic ^ self._model, self._drawers, self._spread)
        for _ in itertools.chain(estimator.steps(), [None]):
            answer.estimate = weighted_sum([(factor, estimator.estimate)])
            yield

    def _spread(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        """Once there are more cores than targets, each target's batches use the spare ones."""
        has_spare = self._unfinished < self._settings.thread_count and len(items) > 1
        return self._batches.map(function, items) if has_spare else map(function, items)
