"""Weighted failing states, for questions other than the probability itself."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import FALSE, TRUE, Circuit, Floats
from treefall.circuit.simplify import simplify
from treefall.clock import Deadline
from treefall.sampling.rare.blocks import as_states
from treefall.sampling.rare.drawers import Drawers
from treefall.sampling.rare.estimator import Estimator, with_rare_events
from treefall.sampling.rare.planning import Sizes, exactly
from treefall.sampling.rare.solve import fingerprint
from treefall.settings import Settings

_TRAINING_ERROR = 0.02


def weighted_trials(
    circuit: Circuit, settings: Settings, deadline: Deadline, trials: int = 4096
) -> Iterator[tuple[NDArray[np.bool_], Floats]]:
    """Independent batches of states in which the one root is true, without end, each with its weights.

    States have one row for each event of the circuit and one column a trial. For any function g, the sum
    of weight times g(state) over a batch is an unbiased estimate of E[root * g]. Training comes first, and
    takes half of the time at most. If the root is proved impossible, there are no batches.
    """
    numbered = replace(circuit, origin=np.arange(circuit.event_count, dtype=np.int32))
    target = with_rare_events(simplify(numbered, fold_certain=True))
    rng = np.random.default_rng((settings.seed, fingerprint(target), 1))

    def plain_states(count: int) -> NDArray[np.bool_]:
        return rng.random((circuit.event_count, count)) < circuit.p[:, None]

    if target.roots[0] == FALSE:
        return
    while target.roots[0] == TRUE:
        yield plain_states(trials), np.full(trials, 1 / trials)
    while not target.gate_count:  # one event, perhaps negated, which the walk cannot start from
        negated, event, states = target.roots[0] & 1, target.origin[0], plain_states(trials)
        states[event] = negated == (circuit.p[event] > 0.5)
        yield states, np.full(trials, (target.q if negated else target.p)[0] / trials)

    training = replace(settings, method="auto", trials=None, abs_error=None, rel_error=_TRAINING_ERROR)
    drawers, allowed = Drawers(settings), deadline.share(deadline.remaining / 2)
    estimator = Estimator(target, training, fingerprint(target), drawers)
    for _ in itertools.takewhile(lambda _: not allowed.expired, estimator.steps()):
        pass
    if estimator.trainer.is_impossible:
        return
    proposal = estimator.trainer.proposal
    # Even shares: what the pool leaves out matters little to the probability, but may to one event.
    sizes = exactly(trials, Sizes(1 if len(proposal.pool) else 0, 1))
    complemented = circuit.p[target.origin] > 0.5
    while True:
        drawn = proposal.pooled([(sizes.pooled, rng)], drawers.draw)
        drawn += proposal.rest([(sizes.rest, rng)], drawers.draw)
        weights = np.concatenate([part.weights / max(1, len(part.weights)) for part in drawn])
        sets = np.concatenate([part.sets for part in drawn])[weights > 0]
        states = plain_states(len(sets))
        states[target.origin] = (as_states(sets, target.event_count) ^ complemented).T
        yield states, weights[weights > 0]
