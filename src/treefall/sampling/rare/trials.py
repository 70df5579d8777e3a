"""Weighted trials: force what a start and a walk demand, draw the other events, and check."""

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
    random_bits,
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


def draw(
    network: Network,
    boost: Floats,
    starts: Starts,
    chosen: Indices,
    rng: np.random.Generator,
    counted: Starts | None = None,
) -> Trials:
    """One trial for each chosen start, NO_START or NO_WALK. Covers are by `counted`, if it is given."""
    trials = Trials(new_sets(network, len(chosen)), np.zeros(len(chosen)), np.zeros(len(chosen), np.int32))
    state = rng.integers(0, 2**64, 1, np.uint64)
    _draw(
        network,
        new_workspace(network),
        boost,
        starts,
        counted or starts,
        chosen,
        state,
        new_block(network),
        trials,
    )
    return trials


@kernel
def _draw(
    network: Network,
    space: Workspace,
    boost: Floats,
    starts: Starts,
    counted: Starts,
    chosen: Indices,
    random: Words,
    rows: Words,
    trials: Trials,
) -> None:
    wiring, walker, block, state = wiring_of(network), walker_of(space), pointer(rows), pointer(random)
    nodes = len(network.chance) // 2
    spare = advance(block, nodes * WORDS)
    for offset in range(0, len(chosen), BLOCK):
        lanes = min(BLOCK, len(chosen) - offset)
        for lane in range(lanes):
            walker.counter[LANE] = lane
            start = chosen[offset + lane]
            begin, end = (0, 0) if start < 0 else (starts.begin[start], starts.begin[start + 1])
            weight = 1.0
            if start == NO_START or (start >= 0 and starts.walks[start]):
                begin_walk(wiring, walker, pointer(starts.literals), begin, end)
                weight = walk(wiring, walker, pointer(boost), pick_daring(state), state)
                restore(wiring, walker)
            else:
                for place in range(begin, end):
                    require(walker, wide(starts.literals[place]))
                    weight *= wiring.chance[starts.literals[place]]
                require(walker, wiring.root)
            trials.weights[offset + lane] = weight

        _draw_events(wiring, walker, block, state)
        evaluate(wiring, block, nodes, spare)
        valid = _meets_demands(walker, block, nodes)
        store(spare, 0, valid)
        for lane in range(lanes):
            if not spare[lane >> 6] >> np.uint64(lane & 63) & ONE:
                trials.weights[offset + lane] = 0.0
        write_sets(block, wiring.first, trials.sets, offset)
        _count_covers(counted, block, valid, spare, advance(pointer(trials.covers), offset), lanes)


@subroutine
def _draw_events(wiring: Wiring, walker: Walker, block: Pointer, state: Pointer) -> None:
    for node in range(1, wiring.first):
        for word in range(WORDS):
            true, false = walker.must[2 * node * WORDS + word], walker.must[(2 * node + 1) * WORDS + word]
            block[node * WORDS + word] = (random_bits(state, wiring.chance[2 * node]) | true) & ~false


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
