"""Counts as estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from treefall.results.estimate import Estimate
from treefall.sampling.stopping import FEW, Counts, Flags, StoppingRule

METHOD = "monte-carlo"
_RARE = "too rare for plain sampling in the time allowed; try --method importance-sampling"
_UNFINISHED = "stopped early; raise --time-limit"


@dataclass(frozen=True, eq=False)
class Tallies(Sequence[Estimate]):
    """The estimate of each root, made only when it is read: a batch may have 500,000 that nobody reads."""

    hits: Counts
    trials: int
    constant: Flags
    rule: StoppingRule

    def __len__(self) -> int:
        return len(self.hits)

    @overload
    def __getitem__(self, index: int) -> Estimate: ...

    @overload
    def __getitem__(self, index: slice) -> list[Estimate]: ...

    def __getitem__(self, index: int | slice) -> Estimate | list[Estimate]:
        if isinstance(index, slice):
            return self._estimates(self.hits[index], self.constant[index])
        return self._estimates(self.hits[[index]], self.constant[[index]])[0]

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self[:])

    def _estimates(self, hits: Counts, constant: Flags) -> list[Estimate]:
        trials = self.trials
        distinct, which = np.unique(hits, return_inverse=True)
        low, high = self.rule.interval(distinct, trials)
        converged = self.rule.converged(distinct, trials, low, high)
        made = list(map(self._sampled, distinct.tolist(), low.tolist(), high.tolist(), converged.tolist()))
        made += [Estimate(METHOD, "exact", p, p, p, True, 0.0, trials, int(p) * trials) for p in (0.0, 1.0)]
        return [made[index] for index in np.where(constant, len(distinct) + (hits > 0), which).tolist()]

    def _sampled(self, hits: int, low: float, high: float, converged: bool) -> Estimate:
        p = hits / self.trials
        error = (p * (self.trials - hits)) ** 0.5 / self.trials
        note = None if converged else _RARE if hits < FEW else _UNFINISHED
        low, high = min(low, p), max(high, p)  # next to 1, rounding could leave p outside
        return Estimate(METHOD, "estimate", p, low, high, converged, error, self.trials, hits, note=note)
