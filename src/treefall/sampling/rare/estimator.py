"""One target, from first guess to interval: rounds of fresh trials, with training between them."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from treefall.circuit.graph import TRUE, Circuit
from treefall.circuit.simplify import complement_events, simplify
from treefall.results.estimate import Estimate
from treefall.sampling.rare.blocks import BLOCK
from treefall.sampling.rare.drawers import Drawers
from treefall.sampling.rare.examples import Examples
from treefall.sampling.rare.network import ceiling, network_of
from treefall.sampling.rare.planning import Sizes, exactly, next_sizes
from treefall.sampling.rare.proposal import Proposal
from treefall.sampling.rare.trainer import EXAMPLES, Map, Trainer
from treefall.sampling.rare.trials import Draw
from treefall.sampling.rare.weights import Stratum, Summary
from treefall.settings import Settings

METHOD = "importance-sampling"


_PILOTS = (Sizes(1024, 1024), Sizes(1024, 2048))
# Diagnostics below which the weights are too uneven for their spread to mean anything.
_FEWEST_EFFECTIVE = 200
_LARGEST_SHARE = 0.02
_MOST_UNVISITED = 0.05
# The share of the tolerance that is set aside for failure sets that the search has not found.
_SEARCH_SHARE = 0.05
# Half of the allowed error rate is held back, for skewed weights and for the choice of the last round.
_ERROR_SHARE = 0.5
_MOST_BLIND_ODDS = 20
_COARSE = 0.05  # of the estimate


class _Batch(NamedTuple):
    strata: tuple[Stratum, ...]  # pooled, then the rest
    examples: tuple[Examples, ...]

    def joined(self, other: "_Batch") -> "_Batch":
        strata = tuple(a + b for a, b in zip(self.strata, other.strata, strict=True))
        pairs = zip(self.examples, other.examples, strict=True)
        return _Batch(strata, tuple(a.joined(b).best(EXAMPLES) for a, b in pairs))


def with_rare_events(circuit: Circuit) -> Circuit:
    """Events likelier than not are complemented, so that a small set of true events is a likely state."""
    return simplify(complement_events(circuit, circuit.p > 0.5)) if (circuit.p > 0.5).any() else circuit


class Estimator:
    """`estimate` is always honest, and improves with each item taken from `steps`."""

    def __init__(
        self, circuit: Circuit, settings: Settings, entropy: int, drawers: Drawers, spread: Map = map
    ) -> None:
        """The circuit is simplified, with one root. `spread` maps over batches, perhaps on other threads."""
        self._circuit, self._settings, self._entropy, self._spread = circuit, settings, entropy, spread
        self._drawers = drawers
        self._confidence = min(1 - _ERROR_SHARE * (1 - settings.confidence), math.nextafter(1, 0))
        self.estimate = Estimate.unknown(METHOD, "the time ran out before this target's turn")
        self._blind_mass = 0.0
        self.sizes = _PILOTS[0]  # of the latest round

    def steps(self) -> Iterator[None]:
        network = network_of(self._circuit)
        self.trainer = trainer = Trainer(self._circuit, network, self._rng(), self._spread)
        self._ceiling = ceiling(network)
        self.estimate = self._unseen(None)
        yield from trainer.seed()
        if trainer.is_impossible:
            self.estimate = Estimate.exact(METHOD, 0.0, "proved impossible")
            return
        number, is_last = 0, False
        while True:
            is_trained = number >= len(_PILOTS)
            total = yield from self._round(number, is_trained)
            summary = Summary.of(total.strata, self._confidence)
            self._audit(total.strata[1], summary.probability)
            is_done = is_last or (is_trained and self._settings.trials is None and self._is_enough(summary))
            self.estimate = self._report(summary, is_trained, is_done)
            if is_done:
                return
            pairs = zip(total.examples, total.strata, strict=True)
            pooled, rest = (
                examples.as_sample(EXAMPLES, max(1, stratum.trials)) for examples, stratum in pairs
            )
            yield from trainer.improve(
                summary.probability, _SEARCH_SHARE * self._goal(summary.probability), pooled, rest
            )
            number += 1
            is_last = self._plan(number, total.strata)

    def _plan(self, number: int, strata: Sequence[Stratum]) -> bool:
        """Choose the sizes of a round. True if it is the one that `--trials` asked for."""
        if number < len(_PILOTS):
            self.sizes = _PILOTS[number]
            return False
        trials, is_likely = self._settings.trials, self.trainer.proposal.is_likely
        goal = self._goal(sum(stratum.mean for stratum in strata))
        goal -= min(goal / 2, self._unvisited)
        self.sizes = next_sizes(strata, goal, self._confidence, is_likely, may_shrink=number == len(_PILOTS))
        if trials is None or (number < 2 * len(_PILOTS) + 2 and 8 * sum(self.sizes) < trials):
            return False
        self.sizes = exactly(trials, self.sizes)
        return True

    def _audit(self, rest: Stratum, probability: float) -> None:
        """Walks cannot report what they never reach, but the search has found some of it."""
        matters = rest.mean * _MOST_BLIND_ODDS > _SEARCH_SHARE * self._goal(probability)
        blind = self.trainer.blind_share(rest.largest) if matters else 0.0
        # Doubled, because the search is partly blind too.
        self._blind_mass = rest.mean * min(_MOST_BLIND_ODDS, 2 * blind / max(1 - blind, 1e-9))

    @property
    def _unvisited(self) -> float:
        """An allowance for the probability that neither stratum has seen."""
        return self.trainer.last_gain + self._blind_mass

    def _goal(self, probability: float) -> float:
        """However loose the tolerance, the half-width to work for is small enough to pass the diagnostics."""
        return min(self._settings.tolerance(probability), _COARSE * probability)

    def _round(self, number: int, is_trained: bool) -> Generator[None, None, _Batch]:
        proposal = self.trainer.proposal
        if not (len(proposal.pool) and self.sizes.pooled):
            self.sizes = Sizes(0, sum(self.sizes))
            proposal = replace(proposal, pool=proposal.pool.take(np.zeros(0, np.intp)))
        # Batches of a few hundredths of a second. They depend on nothing but the circuit, so runs repeat.
        walks = max(BLOCK, min(8 * BLOCK, 4_000_000 // (len(proposal.network.inputs) + 1)))
        pooled_cost = 1 if proposal.pool.starts.walks.any() else 1 / 8
        cost = self.sizes.pooled * pooled_cost + self.sizes.rest * (1 / 8 if proposal.is_likely else 1)
        count = math.ceil(cost / walks)
        total = None
        for batches in self._drawers.steps(
            partial(self._batches, proposal, number, count), count, self._spread
        ):
            for batch in batches:
                total = batch if total is None else total.joined(batch)
            assert total is not None
            so_far = Summary.of(total.strata, self._confidence)
            has_both = all(
                part.trials or not size for part, size in zip(total.strata, self.sizes, strict=True)
            )
            if has_both and so_far.trials > (self.estimate.trials or 0):
                self.estimate = self._report(so_far, is_trained, False)
            yield
        assert total is not None
        return total

    def _batches(
        self, proposal: Proposal, number: int, count: int, draw: Draw, indices: range
    ) -> list[_Batch]:
        """Some of the `count` batches of a round."""
        generators = {index: self._rng(number, index) for index in indices}
        pooled, rest = (
            [(size * (index + 1) // count - size * index // count, rng) for index, rng in generators.items()]
            for size in self.sizes
        )
        return [
            _Batch(
                tuple(Stratum.of(part.weights) for part in both), tuple(part.best(EXAMPLES) for part in both)
            )
            for both in zip(proposal.pooled(pooled, draw), proposal.rest(rest, draw), strict=True)
        ]

    def _rng(self, *place: int) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence((self._settings.seed, self._entropy), spawn_key=place)
        )

    def _is_sound(self, summary: Summary) -> bool:
        return (
            summary.effective_sample_size >= _FEWEST_EFFECTIVE
            and summary.largest_weight_share <= _LARGEST_SHARE
            and self._unvisited <= _MOST_UNVISITED * summary.probability
        )

    def _half_width(self, summary: Summary) -> float:
        """A wide interval is doubled: the fewer trials carry it, the less is known of the weights' tail."""
        half_width = summary.half_width + self._unvisited
        return half_width if half_width <= _COARSE * summary.probability else 2 * half_width

    def _is_enough(self, summary: Summary) -> bool:
        tolerance = self._settings.tolerance(summary.probability)
        return self._is_sound(summary) and self._half_width(summary) <= tolerance

    def _unseen(self, trials: int | None) -> Estimate:
        note = "no failure was sampled or ruled out; raise --time-limit or --trials"
        return replace(Estimate.unknown(METHOD, note), high=self._ceiling, trials=trials)

    def _report(self, summary: Summary, is_trained: bool, is_done: bool) -> Estimate:
        probability, note = min(summary.probability, self._ceiling), None
        if not probability:
            return self._unseen(summary.trials)
        # Markov's inequality: an unbiased estimate that cannot be negative is seldom far too high.
        low, high = probability * (1 - self._settings.confidence), self._ceiling
        if self._is_sound(summary):
            half_width = self._half_width(summary) * (1 if is_done else 1.5 if is_trained else 3)
            low, high = (
                max(low, summary.probability - half_width),
                min(high, summary.probability + half_width),
            )
            note = None if is_done else "stopped early; raise --time-limit"
        else:
            note = (
                "too few trials carry the weight, so the interval is widened; raise --time-limit or --trials"
            )
        return Estimate(
            METHOD,
            "estimate",
            probability,
            min(low, probability),
            high,
            is_done and note is None,
            std_error=summary.std_error,
            trials=summary.trials,
            effective_sample_size=summary.effective_sample_size,
            largest_weight_share=summary.largest_weight_share,
            note=note,
        )


def without_sampling(circuit: Circuit) -> Estimate | None:
    """The answer for a root that simplification has reduced to a constant or one event."""
    root = int(circuit.roots[0])
    if root <= TRUE:
        return Estimate.exact(METHOD, float(root), None if root else "proved impossible")
    if not circuit.gate_count:
        return Estimate.exact(METHOD, float((circuit.q if root & 1 else circuit.p)[0]))
    return None
