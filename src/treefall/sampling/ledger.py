"""Handing out ranges of trials, and adding up their counts in trial order.

Only an unbroken run of trials from 0 is ever reported or judged, and no range crosses one of the stopping
rule's looks. So neither the result nor the stopping point depends on who counted what, or when.
"""

import heapq
import threading
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple, Protocol

import numpy as np

from treefall.clock import Deadline
from treefall.sampling.stopping import Counts
from treefall.sampling.stream import TILE

Counter = Callable[[range], Counts]

# Counts that wait for an earlier range are held in memory, so workers may run only so far ahead of it.
_MOST_WAITING_BYTES = 2**28
_MOST_WAITING = 20_000
_FASTEST_GROWTH = 16
_PATIENCE = 0.05  # seconds between looks at the deadline while there is nothing to claim


class Rule(Protocol):
    """What a ledger asks of `StoppingRule`."""

    most_trials: int

    def boundary(self, trials: int) -> int: ...

    def is_met(self, hits: Counts, trials: int) -> bool: ...


class Tally(NamedTuple):
    """The hits of each root in the first `trials` trials."""

    trials: int
    hits: Counts

    @classmethod
    def empty(cls, roots: int) -> "Tally":
        return cls(0, np.zeros(roots, np.int64))


class Ledger:
    """Shared by the threads of one run."""

    def __init__(self, start: Tally, rule: Rule, deadline: Deadline) -> None:
        self.tally = start
        self.is_complete = rule.is_met(start.hits, start.trials)
        self._rule = rule
        self._deadline = deadline
        self._closed = False
        self._unclaimed = start.trials
        self._returned: list[tuple[int, int]] = []
        self._waiting: dict[int, tuple[int, Counts]] = {}
        self._most_waiting = min(_MOST_WAITING, 2 + _MOST_WAITING_BYTES // max(1, start.hits.nbytes))
        self.lock = threading.Condition()

    @property
    def is_open(self) -> bool:
        return not (self.is_complete or self._closed or self._deadline.expired)

    def claim(self, size: int, *, wait: bool = True) -> range | None:
        """Up to about `size` trials to count; None when the run is over or, without `wait`, none are free."""
        with self.lock:
            while self.is_open:
                if self._returned:
                    first, limit = heapq.heappop(self._returned)
                    last = _cut(first, size, limit)
                    if last < limit:
                        heapq.heappush(self._returned, (last, limit))
                    return range(first, last)
                first, left = self._unclaimed, self._rule.most_trials - self._unclaimed
                if left and len(self._waiting) < self._most_waiting:
                    # Ranges shrink towards the end, so that the workers finish together.
                    size = min(size, max(size // 8, left // 4))
                    self._unclaimed = _cut(first, size, self._rule.boundary(first))
                    return range(first, self._unclaimed)
                if not wait:
                    break
                self.lock.wait(_PATIENCE)
        return None

    def deliver(self, trials: range, hits: Counts) -> None:
        with self.lock:
            self._waiting[trials.start] = trials.stop, hits
            while not self.is_complete and self.tally.trials in self._waiting:
                last, more = self._waiting.pop(self.tally.trials)
                self.tally = Tally(last, self.tally.hits + more)
                self.is_complete = self._rule.is_met(self.tally.hits, last)
            self.lock.notify_all()

    def give_back(self, trials: range) -> None:
        """Return a range that was claimed and will not be delivered."""
        with self.lock:
            heapq.heappush(self._returned, (trials.start, trials.stop))
            self.lock.notify_all()

    def close(self) -> None:
        with self.lock:
            self._closed = True
            self.lock.notify_all()


def _cut(first: int, size: int, limit: int) -> int:
    return min(limit, (first // TILE + max(1, size // TILE)) * TILE)


class Pace:
    """Sizes one worker's ranges to take about `seconds` each, with `least` trials or more."""

    def __init__(self, seconds: float, least: int = TILE) -> None:
        self.seconds = seconds
        self.size = self._least = least

    def record(self, trials: int, seconds: float) -> None:
        fitting = int(trials * self.seconds / max(seconds, 1e-6))
        if seconds > self.seconds:
            self.size = max(self._least, fitting)
        else:  # a short range is mostly overhead, so it is no reason to shrink
            self.size = max(self.size, min(fitting, _FASTEST_GROWTH * trials))


def work(ledger: Ledger, counter: Counter, pace: Pace) -> None:
    """Count ranges until the run is over. If the counter fails, its range goes back."""
    while (trials := ledger.claim(pace.size)) is not None:
        began = perf_counter()
        try:
            hits = counter(trials)
        except BaseException:
            ledger.give_back(trials)
            raise
        pace.record(len(trials), perf_counter() - began)
        ledger.deliver(trials, hits)
