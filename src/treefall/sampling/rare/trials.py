"""Weighted trials: force what a start and a walk demand, draw the other events, and check."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from treefall.circuit.graph import Floats, Indices, Words
from treefall.jit import kernel, subroutine, wide
from treefall.sampling.rare.blocks import (
    ALL,
    BLOCK,
    ONE,
    WORDS,
    evaluate,
    literal_row,
    new_block,
    new_sets,
    random_row,
    walk_state,
    write_sets,
)
from treefall.sampling.rare.network import Network, Wiring, wiring_of
from treefall.sampling.rare.walk import (
    LANE,
    NO_START,
    Starts,
    Walker,
    Workspace,
    begin_walk,
    new_workspace,
    pick_daring,
    require,
    restore,
    walk,
    walker_of,
)
from treefall.sampling.vectors import Lanes, Pointer, advance, count_above, load, pointer, repeat, store


class Trials(NamedTuple):
    sets: Words  # the events that are true in each trial
    weights: Floats  # P(forced events) over the probability of the walk; 0 where a demand fails
    covers: Indices  # how many of the starts hold in each trial that has a weight


class Order(NamedTuple):
    """Trials to draw. Every processor gives the same `Trials` for it, bit for bit."""

    network: Network
    boost: Floats
    starts: Starts
    chosen: Indices  # for each trial a start, NO_START or NO_WALK
    keys: Words  # one for each 64 trials
    counted: Starts  # the sets whose covers are counted


Draw = Callable[[Order], Trials]


def new_keys(trials: int, rng: np.random.Generator) -> Words:
    return rng.integers(0, 2**64, -(-trials // 64), np.uint64)


def new_trials(network: Network, count: int) -> Trials:
    return Trials(new_sets(network, count), np.zeros(count), np.zeros(count, np.int32))


def draw(order: Order) -> Trials:
    network, boost, starts, chosen, keys, counted = order
    trials, space = new_trials(network, len(chosen)), new_workspace(network)
    whole_blocks = np.append(keys, np.zeros(-len(keys) % WORDS, np.uint64))
    _draw(network, space, boost, starts, counted, chosen, whole_blocks, new_block(network), trials)
    return trials


@kernel
def _draw(
    network: Network,
    space: Workspace,
    boost: Floats,
    starts: Starts,
    counted: Starts,
    chosen: Indices,
    keys: Words,
    rows: Words,
    trials: Trials,
) -> None:
    wiring, walker, block = wiring_of(network), walker_of(space), pointer(rows)
    nodes = len(network.chance) // 2
    state = spare = advance(block, nodes * WORDS)  # the walks are over before the gates need it
    for offset in range(0, len(chosen), BLOCK):
        lanes, block_keys = min(BLOCK, len(chosen) - offset), advance(pointer(keys), offset // 64)
        for lane in range(lanes):
            walker.counter[LANE] = lane
            start = chosen[offset + lane]
            begin, end = (0, 0) if start < 0 else (starts.begin[start], starts.begin[start + 1])
            weight = 1.0
            if start == NO_START or (start >= 0 and starts.walks[start]):
                state[0] = walk_state(block_keys, lane)
                begin_walk(wiring, walker, pointer(starts.literals), begin, end)
                weight = walk(wiring, walker, pointer(boost), pick_daring(state), state)
                restore(wiring, walker)
            else:
                for place in range(begin, end):
                    require(walker, wide(starts.literals[place]))
                    weight *= wiring.chance[starts.literals[place]]
                require(walker, wiring.root)
            trials.weights[offset + lane] = weight

        _draw_events(wiring, walker, block, block_keys)
        evaluate(wiring, block, nodes, spare)
        valid = _meets_demands(walker, block, nodes)
        store(spare, 0, valid)
        for lane in range(lanes):
            if not spare[lane >> 6] >> np.uint64(lane & 63) & ONE:
                trials.weights[offset + lane] = 0.0
        write_sets(block, wiring.first, trials.sets, offset)
        _count_covers(counted, block, valid, spare, advance(pointer(trials.covers), offset), lanes)


@subroutine
def _draw_events(wiring: Wiring, walker: Walker, block: Pointer, keys: Pointer) -> None:
    for node in range(1, wiring.first):
        true, false = (
            load(walker.must, 2 * node * WORDS, WORDS),
            load(walker.must, (2 * node + 1) * WORDS, WORDS),
        )
        store(block, node * WORDS, (random_row(keys, node, wiring.chance[2 * node]) | true) & (false ^ ALL))


@subroutine
def _meets_demands(walker: Walker, block: Pointer, nodes: int) -> Lanes:
    """The lanes that do. Clears the demands for the next block."""
    broken = nothing = repeat(0, 64, WORDS)
    for literal in range(2 * nodes):
        broken |= load(walker.must, literal * WORDS, WORDS) & literal_row(block, literal ^ 1)
        store(walker.must, literal * WORDS, nothing)
    return broken ^ ALL


@subroutine
def _count_covers(
    starts: Starts, block: Pointer, valid: Lanes, spare: Pointer, covers: Pointer, lanes: int
) -> None:
    begin, literals = pointer(starts.begin), pointer(starts.literals)
    for start in range(len(starts.walks)):
        row = valid
        for place in range(begin[start], begin[start + 1]):
            row &= literal_row(block, wide(literals[place]))
        if count_above(row, 0):
            store(spare, 0, row)
            for word in range(WORDS):
                bits = spare[word]
                while bits:
                    lane = 64 * word + wide(trailing_zeros(bits))
                    if lane < lanes:
                        covers[lane] += 1
                    bits &= bits - ONE
