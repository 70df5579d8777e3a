"""The distribution that trials are drawn from, frozen for one round."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treefall.circuit.graph import Floats, Indices
from treefall.sampling.rare.examples import Examples
from treefall.sampling.rare.network import Network
from treefall.sampling.rare.pool import Pool
from treefall.sampling.rare.trials import Draw, Order, Trials, draw, new_keys
from treefall.sampling.rare.walk import NO_START, NO_WALK

Batch = tuple[int, np.random.Generator]  # how many trials, and the source of their randomness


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

    def pooled(self, batches: Sequence[Batch], draw: Draw = draw) -> list[Examples]:
        """Karp and Luby's estimator: force one set, and share the trial among all the sets that it holds."""

        def weigh(chosen: Indices, trials: Trials) -> Floats:
            return trials.weights / (self._shares[chosen] * np.maximum(trials.covers, 1))

        return self._sample(self.pooled_boost, self._choose, weigh, batches, draw)

    def rest(self, batches: Sequence[Batch], draw: Draw = draw) -> list[Examples]:
        """Walk from the root, and count only what the pool does not."""

        def choose(count: int, _: np.random.Generator) -> Indices:
            return np.full(count, NO_WALK if self.is_likely else NO_START, np.int32)

        def weigh(_: Indices, trials: Trials) -> Floats:
            return np.where(trials.covers == 0, trials.weights, 0.0)

        return self._sample(self.rest_boost, choose, weigh, batches, draw)

    def beyond(self, other: Pool, count: int, rng: np.random.Generator) -> float:
        """The probability in this pool that the other lacks, with overlaps in this one counted twice."""
        chosen, keys = self._choose(count, rng), new_keys(count, rng)
        trials = draw(Order(self.network, self.pooled_boost, self.pool.starts, chosen, keys, other.starts))
        return float(np.mean(trials.weights / self._shares[chosen] * (trials.covers == 0)))

    def _sample(
        self,
        boost: Floats,
        choose: Callable[[int, np.random.Generator], Indices],
        weigh: Callable[[Indices, Trials], Floats],
        batches: Sequence[Batch],
        draw: Draw,
    ) -> list[Examples]:
        """The batches are drawn in one call, since a device needs many, and come out as each would alone."""
        keys = [new_keys(count, rng) for count, rng in batches]
        chosen = np.full(64 * sum(map(len, keys)), NO_WALK, np.int32)
        places, first = [], 0
        for (count, rng), own in zip(batches, keys, strict=True):
            places.append(slice(first, first + count))
            chosen[places[-1]] = choose(count, rng)
            first += 64 * len(own)
        starts = self.pool.starts
        sets, weights, covers = draw(Order(self.network, boost, starts, chosen, np.concatenate(keys), starts))
        samples = []
        for (count, rng), place in zip(batches, places, strict=True):
            weighed = weigh(chosen[place], Trials(sets[place], weights[place], covers[place]))
            samples.append(Examples(sets[place], chosen[place], weighed, weighed / (1 - rng.random(count))))
        return samples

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
