"""Improving a proposal between rounds. Nothing here can bias a result: it only moves the variance."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from treefall.circuit.graph import Circuit, Floats, Words
from treefall.sampling.rare.blocks import BLOCK, as_sets, new_sets
from treefall.sampling.rare.examples import Examples
from treefall.sampling.rare.learning import learn, weights_of
from treefall.sampling.rare.network import Network
from treefall.sampling.rare.pool import Pool
from treefall.sampling.rare.proposal import Proposal
from treefall.sampling.rare.satisfy import Satisfier
from treefall.sampling.rare.search import minimal_sets
from treefall.sampling.rare.trials import Order, draw, new_keys
from treefall.sampling.rare.walk import NO_START, Starts

Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

EXAMPLES = 1024
_LARGEST_POOL = 16_384
_POOL_BYTES = 2**26
_MOST_PROBES = 32_768
_PROBING_ROUNDS = 2
_SEARCH_SIZE = 4 * BLOCK
_SEARCHES_AT_ONCE = 8
_FEWEST_SEARCHES = 16
_MOST_NEW_SEARCHES = 128  # in one round
# A trial without a walk costs a fiftieth of one with it, and its weight is bounded.
_FEWEST_HITS_WITHOUT_WALK = 0.03
_LIKELY = 3e-3


class Trainer:
    """Its long steps are generators that yield often, so that the caller can stop or turn to other work."""

    def __init__(self, circuit: Circuit, network: Network, rng: np.random.Generator, spread: Map) -> None:
        self._circuit, self._network, self._rng, self._spread = circuit, network, rng, spread
        self._searches = self._rounds = 0
        self._guessing = False
        self._capacity = max(64, min(_LARGEST_POOL, _POOL_BYTES // new_sets(network, 1).nbytes))
        even = np.ones(len(network.options))
        self.proposal = Proposal(network, Pool.empty(network), even, even)
        self.is_impossible = False
        # Sets found last, or too light to pool: a picture of the rest that owes nothing to the walks.
        self._fringe = self.proposal.pool
        # The probability that the search's last doubling added to the pool: a measure of what it lacks.
        self.last_gain = math.inf

    def seed(self) -> Iterator[None]:
        """Find the first failure sets, or prove that there is none."""
        yield from self._probe()
        if not len(self.proposal.pool):
            satisfier = Satisfier(self._circuit)
            while (verdict := satisfier.step()) is None:
                yield
            if not verdict:
                self.is_impossible = True
                return
            solution = as_sets(self._network, satisfier.solution()[None])
            self._add(minimal_sets(self._network, solution, self._rng))
        if len(self.proposal.pool) and self._hit_rate() < _FEWEST_HITS_WITHOUT_WALK:
            self._start_guessing()
        for count in (1, 1, 2):
            yield from self._search(count)
        self._teach_rest(self._fringe_lessons(1.0))

    def improve(
        self, probability: float, negligible: float, pooled: Examples, rest: Examples
    ) -> Iterator[None]:
        """Learn from a round's trials, weighted so that each stratum sums to its estimate.

        The search doubles until what it gains is `negligible`.
        """
        proposal = self.proposal
        if self._guessing:
            boost = learn(self._network, proposal.pooled_boost, proposal.pool.starts, pooled)
            self.proposal = replace(proposal, pooled_boost=boost)
        elif len(proposal.pool) and self._hit_rate() < _FEWEST_HITS_WITHOUT_WALK:
            self._start_guessing()
        self.proposal = replace(self.proposal, is_likely=proposal.is_likely or probability >= _LIKELY)
        yield
        before = self.proposal.pool
        self._add(minimal_sets(self._network, rest.sets, self._rng))
        self._rounds += 1
        if self._rounds <= _PROBING_ROUNDS and not self.proposal.is_likely:
            rest = rest.joined((yield from self._probe()))
        # If the walks found what the search did not, the search has more to do.
        self.last_gain = max(self.last_gain, self._gain_over(before))
        limit = _FEWEST_SEARCHES if self.proposal.is_likely else self._searches + _MOST_NEW_SEARCHES
        while self._searches < limit and (
            self.last_gain > negligible or (self.last_gain > 0 and self._searches < _FEWEST_SEARCHES)
        ):
            yield from self._search(min(self._searches, _MOST_NEW_SEARCHES))
        if self.proposal.is_likely:
            self.last_gain = 0.0  # plain trials have no blind spot
        self._teach_rest(rest.joined(self._fringe_lessons(rest.weights.sum() / 2 or 1.0)))

    def blind_share(self, largest: float) -> float:
        """The share of the fringe that walks reach so seldom that its weights would pass `largest`."""
        if self.proposal.is_likely or not len(self._fringe):
            return 0.0
        weights = weights_of(self._network, self.proposal.rest_boost, self._sample_fringe(2 * BLOCK))
        return float(np.mean(weights > largest))

    def _sample_fringe(self, count: int) -> Words:
        mass = np.cumsum(self._fringe.mass)
        return self._fringe.sets[
            np.searchsorted(mass, self._rng.random(count) * mass[-1]) if len(mass) else []
        ]

    def _fringe_lessons(self, total: float) -> Examples:
        sets = self._sample_fringe(EXAMPLES // 2)
        return _lessons(sets, np.full(len(sets), total / max(1, len(sets))))

    def _probe(self) -> Generator[None, None, Examples]:
        """Force each event and gate in turn, and walk on from there. Returns the heaviest new trials.

        A node that fails several inputs at once looks unlikely from each, however deep it lies. Once it is
        forced, the walk uses it wherever it helps, and the weight shows how much its whole family matters.
        """
        network, rng, proposal = self._network, self._rng, self.proposal
        rarer = 2 * np.arange(len(network.chance) // 2) + (network.chance[1::2] < network.chance[::2])
        literals = rng.permutation(np.append(rarer[1:], network.root))[:_MOST_PROBES].astype(np.int32)
        starts = Starts(
            np.arange(len(literals) + 1, dtype=np.int32), literals, np.ones(len(literals), np.bool_)
        )
        repeats = -(-2 * BLOCK // len(literals))
        chosen = np.tile(np.arange(len(literals), dtype=np.int32), repeats)
        even, lessons = np.ones(len(network.options)), []
        for offset in range(0, len(chosen), 4 * BLOCK):
            some = chosen[offset : offset + 4 * BLOCK]
            trials = draw(Order(network, even, starts, some, new_keys(len(some), rng), proposal.pool.starts))
            weights = np.where(trials.covers == 0, trials.weights / repeats, 0.0)
            self._add(minimal_sets(network, trials.sets[weights > 0], rng))
            lessons.append(_lessons(trials.sets, weights))
            yield
        return reduce(Examples.joined, lessons).best(EXAMPLES // 2)

    def _search(self, count: int) -> Iterator[None]:
        before = self.proposal.pool
        self._searches += count
        for done in range(0, count if len(self.proposal.pool) else 0, _SEARCHES_AT_ONCE):
            pool = self.proposal.pool
            # A low power spreads the effort: light sets lead to families that heavy ones do not.
            appeal = np.cumsum(pool.mass**0.3)

            def search(rng: np.random.Generator, pool: Pool = pool, appeal: Floats = appeal) -> Words:
                parents = np.searchsorted(appeal, rng.random(_SEARCH_SIZE) * appeal[-1])
                return minimal_sets(self._network, pool.sets[parents], rng, stirs=int(rng.integers(1, 4)))

            generators = self._rng.spawn(min(_SEARCHES_AT_ONCE, count - done))
            found = self._add(np.concatenate(list(self._spread(search, generators))))
            left_out = found.take(~np.isin(found.keys, self.proposal.pool.keys))
            self._fringe = left_out if len(left_out) > BLOCK else found
            yield
        self.last_gain = self._gain_over(before)

    def _teach_rest(self, lessons: Examples) -> None:
        if self.proposal.is_likely:
            return
        boost = learn(self._network, self.proposal.rest_boost, self.proposal.pool.starts, lessons)
        self.proposal = replace(self.proposal, rest_boost=boost)

    def _gain_over(self, old: Pool) -> float:
        pool = self.proposal.pool
        added, growth = pool.take(~np.isin(pool.keys, old.keys)), pool.mass.sum() - old.mass.sum()
        if not len(added):
            return 0.0
        # A full pool drops a set for each that it takes, and only the difference is a gain.
        share = max(0.0, growth / added.mass.sum()) if len(pool) == self._capacity else 1.0
        return share * replace(self.proposal, pool=added).beyond(old, BLOCK, self._rng)

    def _add(self, sets: Words) -> Pool:
        found = self.proposal.pool.newcomers(self._network, sets, self._guessing)
        if len(found):
            self.proposal = replace(self.proposal, pool=self.proposal.pool.joined(found, self._capacity))
        return found

    def _hit_rate(self) -> float:
        [sample] = self.proposal.pooled([(BLOCK, self._rng)])
        return float(np.mean(sample.weights > 0))

    def _start_guessing(self) -> None:
        """Success branches seldom hold by chance here: weigh the sets by that, and walk after each."""
        sets = self.proposal.pool.sets
        self._guessing = True
        self.proposal = replace(self.proposal, pool=Pool.empty(self._network))
        self._add(sets)
        self.last_gain = math.inf


def _lessons(sets: Words, weights: Floats) -> Examples:
    return Examples(sets, np.full(len(sets), NO_START, np.int32), weights, weights).best(EXAMPLES // 2)
