"""Counts as estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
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
            return [self[one] for one in range(len(self))[index]]
        hits, trials = int(self.hits[index]), self.trials
        p = hits / trials
        if self.constant[index]:
            return Estimate(METHOD, "exact", p, p, p, True, 0.0, trials, hits)
        low, high, converged = self._intervals[hits]
        low, high = min(low, p), max(high, p)  # next to 1, rounding could leave p outside
        error = (p * (trials - hits)) ** 0.5 / trials
        note = None if converged else _RARE if hits < FEW and self.rule.is_adaptive else _UNFINISHED
        return Estimate(METHOD, "estimate", p, low, high, converged, error, trials, hits, note=note)

    def __iter__(self) -> Iterator[Estimate]:
        return map(self.__getitem__, range(len(self)))

    @cached_property
    def _intervals(self) -> dict[int, tuple[float, float, bool]]:
        distinct = np.unique(self.hits)
        low, high = self.rule.interval(distinct, self.trials)
        converged = self.rule.converged(distinct, self.trials, low, high)
        return dict(
            zip(
                distinct.tolist(),
                zip(low.tolist(), high.tolist(), converged.tolist(), strict=True),
                strict=True,
            )
        )
