"""A stand-in for a root that has no diagram: sampled at one point, and good near it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from treefall.circuit.graph import Circuit, Floats, Indices
from treefall.clock import Deadline
from treefall.results.intervals import normal_quantile
from treefall.settings import Settings

_MOST_STATE_BITS = 2**23  # in one batch of trials
_MOST_TRIALS = 8192
_LEAST_BATCHES = 6
_KEPT_SHARE = 16  # one trial in so many of those batches is kept, to find failure sets in
MOST_SETS = _LEAST_BATCHES * _MOST_TRIALS // _KEPT_SHARE
_COLUMNS = 1024
_TINY = 1e-300
_LIKELY = 0.6


class Numbers(NamedTuple):
    """A row for each event and then each weight, and a column for each draw of the uncertain parameters."""

    p: Floats
    q: Floats
    centre: "Numbers | None" = None  # one column that the others lie around

    def columns(self, chosen: Any) -> "Numbers":
        return Numbers(self.p[:, chosen], self.q[:, chosen], self.centre)


class Sampled:
    """Near the point sampled, log P is linear in the log-odds of the events, with slope P(event | root) - p.

    Draws of uncertain parameters stray too far for that. Around their centre, P follows a sample of its
    minimal failure sets, each a product of probabilities. What those miss of each slope, through successes
    and overlaps, is a factor linear in that event. Neither part shifts the mean much.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.rows: Indices = circuit.origin
        self.margin = 0.0
        self._circuit = circuit
        self._probability = 0.0
        self._slopes = self._log_odds = np.zeros((circuit.event_count, 1))
        self._failures: list[NDArray[np.bool_]] = []

    def linearise(self, at: Numbers, settings: Settings, deadline: Deadline) -> None:
        circuit = self._moved(at)
        self._probability, slopes, failures = _sample(circuit, settings, deadline)
        if self._probability > _LIKELY and not deadline.expired:
            # Failures then look like any state, and only the few successes show what matters.
            rest, opposite, _ = _sample(circuit.with_roots(circuit.roots ^ 1), settings, deadline)
            if rest < 0.5:
                self._probability, slopes = 1 - rest, -opposite * rest / (1 - rest)
        if self._probability:
            self._slopes, self._failures = slopes, failures
            vars(self).pop("_sets", None)

    def confirm(self, at: Numbers, settings: Settings, deadline: Deadline) -> None:
        from treefall.sampling.rare.solve import importance_sampling

        expected = float(self.value(at)[0])
        *_, (estimate,) = importance_sampling(self._moved(at), settings, deadline)
        self._probability = expected if estimate.probability is None else estimate.probability
        self.margin = ((1.0 if estimate.high is None else estimate.high) - (estimate.low or 0.0)) / 2

    def value(self, numbers: Numbers) -> Floats:
        parts = (slice(first, first + _COLUMNS) for first in range(0, numbers.p.shape[1], _COLUMNS))
        return np.concatenate([self.gradient(numbers.columns(part))[0] for part in parts])

    def gradient(self, numbers: Numbers) -> tuple[Floats, Floats]:
        p, q = (np.maximum(side[self.rows], _TINY) for side in (numbers.centre or numbers)[:2])
        shift = (self._slopes * (np.log(p) - np.log(q) - self._log_odds)).sum(axis=0)
        value = self._probability * np.exp(np.minimum(shift, 200))
        slopes = self._slopes / (p * q)
        drawn = np.maximum(numbers.p[self.rows], _TINY)
        if numbers.centre is None or not self._failures:
            return value + np.zeros(drawn.shape[1]), value * slopes + np.zeros(drawn.shape)
        sets, shares = self._sets
        terms = shares * np.exp(np.clip(sets @ np.log(drawn / p), -600, 200))
        rest = slopes - sets.T @ shares / p
        effects = np.maximum(1 + rest * (drawn - p), 1e-3)
        total = terms.sum(axis=0)
        value = value * total * np.exp(np.minimum(np.log(effects).sum(axis=0), 200))
        return np.minimum(value, 1), (value < 1) * value * (sets.T @ terms / total / drawn + rest / effects)

    @cached_property
    def _sets(self) -> tuple[Any, Floats]:
        """A sparse row for each set, and its share. Each failure is repaired unless the root needs it."""
        from treefall.sampling.evaluate import Evaluator

        evaluate, states = Evaluator(self._circuit, Settings(threads=1)), np.hstack(self._failures)
        is_rare = self._log_odds < 0
        untried = np.ascontiguousarray((states & is_rare).T)
        while len(columns := np.flatnonzero(untried.any(axis=1))):
            events = untried.argmax(axis=1)[columns]
            untried[columns, events] = states[events, columns] = False
            states[events, columns] = ~evaluate(states)[0, columns]
        _, first, counts = np.unique(
            np.packbits(states & is_rare, axis=0), return_index=True, return_counts=True, axis=1
        )
        return sparse.csr_matrix((states & is_rare)[:, first].T, dtype=float), counts[:, None] / counts.sum()

    def _moved(self, at: Numbers) -> Circuit:
        p, q = at.p[self.rows, 0], at.q[self.rows, 0]
        self._log_odds = (np.log(np.maximum(p, _TINY)) - np.log(np.maximum(q, _TINY)))[:, None]
        return self._circuit.with_probabilities(p, q)


def _sample(
    circuit: Circuit, settings: Settings, deadline: Deadline
) -> tuple[float, Floats, list[NDArray[np.bool_]]]:
    """The root's probability, the slopes of its logarithm, and some states in which it is true."""
    from treefall.sampling.rare.weighted import weighted_trials

    rng, is_likely = np.random.default_rng(settings.seed), circuit.p > 0.5
    trials = min(_MOST_TRIALS, max(512, _MOST_STATE_BITS // max(1, circuit.event_count)))
    masses, unusual = [], np.zeros(circuit.event_count)
    kept: list[NDArray[np.bool_]] = []
    for states, weights in weighted_trials(circuit, settings, deadline, trials):
        masses.append(weights.sum())
        unusual += (states ^ is_likely[:, None]) @ weights  # the rarer state keeps its digits
        if masses[-1] and len(kept) < _LEAST_BATCHES:
            kept.append(states[:, rng.choice(len(weights), trials // _KEPT_SHARE, p=weights / masses[-1])])
        ratios = np.divide(masses, max(masses) or 1.0)  # the square of a tiny mass would be lost
        spread = max(masses) * normal_quantile(settings.confidence) * np.std(ratios) / np.sqrt(len(masses))
        is_precise = len(masses) >= _LEAST_BATCHES and spread <= settings.tolerance(np.mean(masses))
        if is_precise or deadline.expired:
            break
    given = unusual / (sum(masses) or 1.0)
    slopes = np.where(is_likely, circuit.q - given, given - circuit.p)
    return float(np.mean(masses or [0.0])), slopes[:, None], kept
