"""The distribution that trials are drawn from, frozen for one round."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treefall.circuit.graph import Floats, Indices, Words
from treefall.sampling.rare.examples import Examples
from treefall.sampling.rare.network import Network
from treefall.sampling.rare.pool import Pool
from treefall.sampling.rare.trials import draw
from treefall.sampling.rare.walk import NO_START, NO_WALK


@dataclass(frozen=True, eq=False)
class Proposal:
    """Two strata that split the failing states: those that hold a set of the pool, and the rest.

    The mean weight of the trials of a stratum is an unbiased estimate of its probability.
    """

    network: Network
    pool: Pool
    pooled_boost: Floats
    rest_boost: Floats
    is_likely: bool = False  # whether the rest is sampled plainly, which bounds every weight by 1

    def pooled(self, count: int, rng: np.random.Generator) -> Examples:
        """Karp and Luby's estimator: force one set, and share the trial among all the sets that it holds."""
        chosen = self._choose(count, rng)
        trials = draw(self.network, self.pooled_boost, self.pool.starts, chosen, rng)
        weights = trials.weights / (self._shares[chosen] * np.maximum(trials.covers, 1))
        return _examples(trials.sets, chosen, weights, rng)

    def rest(self, count: int, rng: np.random.Generator) -> Examples:
        """Walk from the root, and count only what the pool does not."""
        chosen = np.full(count, NO_WALK if self.is_likely else NO_START, np.int32)
        trials = draw(self.network, self.rest_boost, self.pool.starts, chosen, rng)
        return _examples(trials.sets, chosen, np.where(trials.covers == 0, trials.weights, 0.0), rng)

    def beyond(self, other: Pool, count: int, rng: np.random.Generator) -> float:
        """The probability in this pool that the other lacks, with overlaps in this one counted twice."""
        chosen = self._choose(count, rng)
        trials = draw(self.network, self.pooled_boost, self.pool.starts, chosen, rng, other.starts)
        return float(np.mean(trials.weights / self._shares[chosen] * (trials.covers == 0)))

    def _choose(self, count: int, rng: np.random.Generator) -> Indices:
        return np.searchsorted(self._cumulative, rng.random(count), side="right").astype(np.int32)

    @cached_property
    def _cumulative(self) -> Floats:
        if not len(self.pool):
            return np.zeros(0)
        # The guess at the root's chance can be wrong, so a tenth of the choice goes by probability alone.
        # The even part keeps every share far above the resolution of the sum.
        mass, probability = self.pool.mass, self.pool.probability
        shares = 0.9 * mass / mass.sum() + 0.1 * probability / probability.sum() + 1e-4 / len(mass)
        cumulative = np.cumsum(shares)
        return cumulative / cumulative[-1]

    @cached_property
    def _shares(self) -> Floats:
        return np.diff(self._cumulative, prepend=0.0)


def _examples(sets: Words, chosen: Indices, weights: Floats, rng: np.random.Generator) -> Examples:
    return Examples(sets, chosen, weights, weights / (1 - rng.random(len(weights))))
