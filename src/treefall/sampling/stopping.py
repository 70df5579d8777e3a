"""When to stop, and the intervals that go with stopping there.

The rule looks only at fixed trial counts, and only at how wide the intervals are, never at where they lie.
"""

import math

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Floats
from treefall.results.intervals import binomial_interval, normal_quantile
from treefall.sampling.stream import TILE
from treefall.settings import MAX_TRIALS, Settings

Counts = NDArray[np.int64]
Flags = NDArray[np.bool_]

FEW = 10  # hits or misses
# Looking many times costs coverage, most while the hits or misses are few enough for the interval's width
# to follow their luck. So the rule's intervals use only a share of the allowed error rate;
# tests/sampling/test_stopping.py computes the resulting coverage exactly.
_SETTLED = 200
_EARLY_SHARE, _SETTLED_SHARE = 0.5, 0.9


def next_look(trials: int) -> int:
    """The first look beyond `trials`. Looks come closer, from 1 to 16 a doubling, as trials cost more."""
    power = trials.bit_length() - 1
    halvings = 0 if power < 14 else 2 if power < 20 else 3 if power < 24 else 4
    step = max(TILE, 1 << max(0, power - halvings))
    return (trials // step + 1) * step


class StoppingRule:
    """Stops at `settings.trials` or, without it, once every root that is not constant is precise enough."""

    def __init__(self, settings: Settings, constant: Flags) -> None:
        self._settings = settings
        self._varying = np.flatnonzero(~constant)
        self._laggard = int(self._varying[0]) if len(self._varying) else None
        self.most_trials = settings.trials or MAX_TRIALS
        self.is_adaptive = settings.trials is None
        self._z = normal_quantile(settings.confidence)

    def boundary(self, trials: int) -> int:
        """Where a range that starts at `trials` must end at the latest."""
        return self._settings.trials or next_look(trials)

    def is_met(self, hits: Counts, trials: int) -> bool:
        if trials >= self.most_trials:
            return True
        if not trials or self.boundary(trials - 1) != trials:
            return False
        if self._laggard is None:
            return True
        # Most looks end with the root that was furthest from done, however many roots there are.
        if self._shortfall(int(hits[self._laggard]), trials) > 1:
            return False
        counts = hits[self._varying]
        distinct = np.unique(counts)
        low, high = self.interval(distinct, trials)
        excess = self._spread(distinct, trials, low, high) - self._tolerance(distinct / trials)
        self._laggard = int(self._varying[np.argmax(counts == distinct[np.argmax(excess)])])
        return bool(excess.max() <= 0)

    def interval(self, hits: Counts, trials: int) -> tuple[Floats, Floats]:
        confidence = self._settings.confidence
        if not self.is_adaptive:
            return binomial_interval(hits, trials, confidence)
        low, high = np.empty((2, len(hits)))
        settled = np.minimum(hits, trials - hits) >= _SETTLED
        for chosen, share in ((settled, _SETTLED_SHARE), (~settled, _EARLY_SHARE)):
            level = min(1 - share * (1 - confidence), math.nextafter(1, 0))
            low[chosen], high[chosen] = binomial_interval(hits[chosen], trials, level)
        return low, high

    def converged(self, hits: Counts, trials: int, low: Floats, high: Floats) -> Flags:
        if not self.is_adaptive:
            return np.full(len(hits), trials >= self.most_trials)
        return self._spread(hits, trials, low, high) <= self._tolerance(hits / trials)

    def _spread(self, hits: Counts, trials: int, low: Floats, high: Floats) -> Floats:
        """The interval's longer arm or, with few hits or misses to go by, its whole width."""
        estimate = hits / trials
        few = np.minimum(hits, trials - hits) < FEW
        return np.where(few, high - low, np.maximum(high - estimate, estimate - low))

    def _tolerance(self, estimates: Floats) -> Floats:
        # Settings.tolerance is the larger of a floor and a multiple of the estimate.
        floor, at_one = self._settings.tolerance(0.0), self._settings.tolerance(1.0)
        return np.maximum(floor, estimates * (at_one if at_one > floor else 0.0))

    def _shortfall(self, hits: int, trials: int) -> float:
        """The normal half-width over the tolerance. The exact interval's longer arm is never shorter."""
        estimate = hits / trials
        tolerance = self._settings.tolerance(estimate)
        return self._z * (estimate * (1 - estimate) / trials) ** 0.5 / tolerance if tolerance else np.inf
