"""Improving a proposal between rounds. Nothing here can bias a result: it only moves the variance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from treefall.circuit.graph import Circuit, Words
from treefall.sampling.rare.blocks import BLOCK, as_sets, new_sets
from treefall.sampling.rare.examples import Examples
from treefall.sampling.rare.learning import learn
from treefall.sampling.rare.network import Network
from treefall.sampling.rare.pool import Pool
from treefall.sampling.rare.proposal import Proposal
from treefall.sampling.rare.satisfy import Satisfier
from treefall.sampling.rare.search import minimal_sets
from treefall.sampling.rare.trials import draw
from treefall.sampling.rare.walk import NO_START, Starts

EXAMPLES = 1024
_LARGEST_POOL = 16_384
_POOL_BYTES = 2**26
_MOST_SEEDS = 16_384
_SEARCH_SIZE = 4 * BLOCK
_SEARCHES_PER_ROUND = 6
# The search has gone quiet when one pass adds less than this share of the probability.
_QUIET = 3e-4
# A trial without a walk costs a fiftieth of one with it, and its weight is bounded.
_FEWEST_HITS_WITHOUT_WALK = 0.03
_LIKELY = 3e-3


class Trainer:
    """Its long steps are generators that yield often, so that the caller can stop or turn to other work."""

    def __init__(self, circuit: Circuit, network: Network, rng: np.random.Generator) -> None:
        self._circuit, self._network, self._rng = circuit, network, rng
        self._guessing = False
        self._capacity = max(64, min(_LARGEST_POOL, _POOL_BYTES // new_sets(network, 1).nbytes))
        even = np.ones(len(network.options))
        self.proposal = Proposal(network, Pool.empty(network), even, even)
        self.is_impossible = False
        self.last_gain = 1.0  # the share of the probability that the latest search added to the pool

    def seed(self) -> Iterator[None]:
        """Find the first failure sets, or prove that there is none."""
        for sets in self._walks_from_every_node():
            self._add(minimal_sets(self._network, sets, self._rng, wander=False))
            yield
        if not len(self.proposal.pool):
            satisfier = Satisfier(self._circuit)
            while (verdict := satisfier.step()) is None:
                yield
            if not verdict:
                self.is_impossible = True
                return
            solution = as_sets(self._network, satisfier.solution()[None])
            self._add(minimal_sets(self._network, solution, self._rng, wander=False))
        if len(self.proposal.pool) and self._hit_rate() < _FEWEST_HITS_WITHOUT_WALK:
            self._start_guessing()
        yield from self._search(0.0, None)

    def improve(self, probability: float, pooled: Examples, rest: Examples) -> Iterator[None]:
        """Learn from a round's trials, weighted so that each stratum sums to its estimate."""
        proposal = self.proposal
        if self._guessing:
            boost = learn(self._network, proposal.pooled_boost, proposal.pool.starts, pooled)
            self.proposal = replace(proposal, pooled_boost=boost)
        elif len(proposal.pool) and self._hit_rate() < _FEWEST_HITS_WITHOUT_WALK:
            self._start_guessing()
        self.proposal = replace(self.proposal, is_likely=proposal.is_likely or probability >= _LIKELY)
        yield
        self._add(minimal_sets(self._network, rest.sets, self._rng, wander=False))
        yield from self._search(probability, rest)

    def _walks_from_every_node(self) -> Iterator[Words]:
        """A shared event or gate fails several inputs at once, which the chances cannot foresee.

        So each gets a walk that starts with it, and then uses it wherever it helps.
        """
        network, rng = self._network, self._rng
        nodes = np.arange(1, len(network.parent_start) - 1)
        is_shared = np.diff(network.parent_start)[1:] > 1
        literals = (2 * nodes[(nodes < network.first) | is_shared]).astype(np.int32)
        literals = rng.permutation(literals)[:_MOST_SEEDS]
        starts = Starts(
            np.arange(len(literals) + 1, dtype=np.int32), literals, np.ones(len(literals), np.bool_)
        )
        chosen = np.resize(np.arange(len(literals), dtype=np.int32), max(len(literals), 3 * BLOCK // 2))
        chosen = np.append(np.full(BLOCK // 2, NO_START, np.int32), chosen)
        for offset in range(0, len(chosen), 2 * BLOCK):
            trials = draw(network, self.proposal.rest_boost, starts, chosen[offset : offset + 2 * BLOCK], rng)
            yield trials.sets[trials.weights > 0]

    def _search(self, probability: float, examples: Examples | None) -> Iterator[None]:
        found = Pool.empty(self._network)
        for _ in range(_SEARCHES_PER_ROUND):
            pool = self.proposal.pool
            if not len(pool):
                self.last_gain = 0.0
                break
            # The square root spreads the effort: light sets lead to families that heavy ones do not.
            appeal = np.sqrt(pool.mass)
            parents = pool.sets[self._rng.choice(len(pool), _SEARCH_SIZE, p=appeal / appeal.sum())]
            found = self._add(minimal_sets(self._network, parents, self._rng, wander=True))
            mass = self.proposal.pool.mass.sum()
            self.last_gain = float((mass - pool.mass.sum()) / max(mass, probability))
            yield
            if self.last_gain < _QUIET:
                break
        if not self.proposal.is_likely:
            # What the search found last is the best picture of what it has not found yet.
            latest = Examples(found.sets, np.full(len(found), NO_START, np.int32), found.mass, found.mass)
            latest = latest.best(EXAMPLES // 2)
            lessons = latest if examples is None else examples.joined(latest)
            boost = learn(self._network, self.proposal.rest_boost, self.proposal.pool.starts, lessons)
            self.proposal = replace(self.proposal, rest_boost=boost)

    def _add(self, sets: Words) -> Pool:
        found = self.proposal.pool.newcomers(self._network, sets, self._guessing)
        if len(found):
            self.proposal = replace(self.proposal, pool=self.proposal.pool.joined(found, self._capacity))
        return found

    def _hit_rate(self) -> float:
        return float(np.mean(self.proposal.pooled(BLOCK, self._rng).weights > 0))

    def _start_guessing(self) -> None:
        """Success branches seldom hold by chance here: weigh the sets by that, and walk after each."""
        sets = self.proposal.pool.sets
        self._guessing = True
        self.proposal = replace(self.proposal, pool=Pool.empty(self._network))
        self._add(sets)
