"""Boosts that make the walk choose each option as often as the weighted trials did."""

import numpy as np

from treefall.circuit.graph import Floats, Indices, Words
from treefall.jit import kernel, subroutine, wide
from treefall.sampling.rare.blocks import BLOCK, WORDS, evaluate, holds, new_block, read_sets
from treefall.sampling.rare.examples import Examples
from treefall.sampling.rare.network import Network, wiring_of
from treefall.sampling.rare.walk import (
    LANE,
    REPLAY,
    Starts,
    Walker,
    Workspace,
    begin_walk,
    demand,
    fill_table,
    new_workspace,
    next_choice,
    restore,
    walk,
    walker_of,
)
from treefall.sampling.vectors import Pointer, advance, pointer

# No trial counts for more than this share: a few heavy ones would teach their accidents too.
_LARGEST_SHARE = 0.01
_FEWEST = 4
_BOOST_RANGE = 1e-30, 1e100


def learn(network: Network, boost: Floats, starts: Starts, examples: Examples) -> Floats:
    """One step of iterative scaling on states in which the root is true."""
    if len(examples.weights) < _FEWEST:
        return boost
    weights = _flattened(examples.weights)
    taken, expected = np.zeros(len(boost)), np.zeros(len(boost))
    space = new_workspace(network)
    _replay(
        network,
        space,
        boost,
        starts,
        examples.sets,
        examples.chosen,
        weights,
        new_block(network),
        np.empty(len(network.inputs) + 1),
        taken,
        expected,
    )
    # One trial's worth of doubt keeps an option that was not seen from being starved. Raising an option
    # costs little, so that is hardly damped.
    typical = weights @ weights
    doubt = np.where(taken < expected, typical, np.minimum(typical, expected)) + 1e-200
    with np.errstate(over="ignore"):
        return np.clip(boost * (taken + doubt) / (expected + doubt), *_BOOST_RANGE)


def weights_of(network: Network, boost: Floats, sets: Words) -> Floats:
    """The weight that each of these failing states would have, if a walk from the root reached it."""
    weights = np.empty(len(sets))
    _weigh(network, new_workspace(network), boost, sets, new_block(network), weights)
    return weights


@kernel
def _weigh(
    network: Network, space: Workspace, boost: Floats, sets: Words, rows: Words, weights: Floats
) -> None:
    wiring, walker, block = wiring_of(network), walker_of(space), pointer(rows)
    nodes = len(network.chance) // 2
    for offset in range(0, len(sets), BLOCK):
        read_sets(sets, offset, block, wiring.first)
        evaluate(wiring, block, nodes, advance(block, nodes * WORDS))
        for lane in range(min(BLOCK, len(sets) - offset)):
            walker.counter[LANE] = lane
            weights[offset + lane] = walk(wiring, walker, pointer(boost), REPLAY, block)
            restore(wiring, walker)


def _flattened(weights: Floats) -> Floats:
    """Shares that sum to 1, the largest cut down until none has too much."""
    ranked = np.sort(weights)[::-1]
    share = max(_LARGEST_SHARE, 4 / len(weights))
    capped_sum = np.arange(len(ranked)) * ranked + np.cumsum(ranked[::-1])[::-1]
    cap = ranked[np.argmax(ranked <= share * capped_sum)]
    capped = np.minimum(weights, cap)
    return capped / capped.sum()


@kernel
def _replay(
    network: Network,
    space: Workspace,
    boost: Floats,
    starts: Starts,
    sets: Words,
    chosen: Indices,
    weights: Floats,
    rows: Words,
    reach: Floats,
    taken: Floats,
    expected: Floats,
) -> None:
    """Follow the one walk that agrees with each state."""
    wiring, walker, block = wiring_of(network), walker_of(space), pointer(rows)
    nodes = len(network.chance) // 2
    for offset in range(0, len(sets), BLOCK):
        read_sets(sets, offset, block, wiring.first)
        evaluate(wiring, block, nodes, advance(block, nodes * WORDS))
        for lane in range(min(BLOCK, len(sets) - offset)):
            start = chosen[offset + lane]
            begin, end = (0, 0) if start < 0 else (starts.begin[start], starts.begin[start + 1])
            begin_walk(wiring, walker, pointer(starts.literals), begin, end)
            while True:
                needed, still_open = next_choice(wiring, walker)
                if not needed:
                    break
                fill_table(wiring, walker, pointer(boost), needed, still_open)
                _expect(walker, needed, still_open, weights[offset + lane], pointer(reach), pointer(expected))
                for index in range(still_open):
                    child = wide(wiring.options[walker.open_options[index]])
                    true = holds(block, child, lane)
                    demand(wiring, walker, child if true else child ^ 1)
                    taken[walker.open_options[index]] += weights[offset + lane] * true
                    needed -= true
                    if not needed:
                        break
            restore(wiring, walker)


@subroutine
def _expect(
    walker: Walker, needed: int, still_open: int, weight: float, reach: Pointer, expected: Pointer
) -> None:
    """Add the probability that the table takes each open option."""
    width = still_open - needed + 1
    for falses in range(width):
        reach[falses] = 0.0
    reach[0] = weight
    for trues in range(needed):
        passing = 0.0
        for falses in range(width):
            here = reach[falses] + passing
            reach[falses] = here * walker.table[trues * width + falses]
            passing = here - reach[falses]
            expected[walker.open_options[trues + falses]] += reach[falses]
