"""A random walk down the circuit that decides why the root is true.

The walk demands the root. A demanded gate goes through its inputs in a fixed order, and demands each to be
true or false until enough are true. A demanded event is forced. Two walks that part ways demand opposite
things of one input, so every state in which the root is true agrees with exactly one walk, and

    P(root) = the sum over walks of P(forced events) P(every demand holds | forced events).

The odds of each step are the network's chances, kept up to date with what is already demanded, times a
learnt `boost`. They affect only the variance: every possible step keeps a positive probability.

backends/walk.cl does the same arithmetic in the same order, so a change here needs one there.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Floats, Indices, Words
from treefall.jit import subroutine, wide
from treefall.sampling.rare.blocks import ONE, WORDS, holds, random_fraction
from treefall.sampling.rare.network import Network, Wiring, guess_gate
from treefall.sampling.vectors import Pointer, aligned_zeros, pointer

# A demand that fails this seldom is only checked afterwards, which is cheaper than walking it.
LEFT_TO_CHANCE = 0.01
# Each walk ignores the odds at this fraction of its choices, so that a wrong guess cannot hide a branch.
DARING = (0.003, 0.04, 0.3)
DARING_SHARE = (0.6, 0.25, 0.15)  # of the walks, for each degree of daring
NO_START, NO_WALK = -1, -2  # in place of a start: walk from the root alone; leave everything to chance
REPLAY = -1.0
LOOK_BACK = 64  # pending gates searched for one without a choice
_FRESH, _STALE, _DEMANDED = 0, 1, 2
_TOUCHED, _PENDING, LANE, _SCALE, _ROOTED = range(5)  # cells of `counter`
# A long walk multiplies thousands of probabilities, so their products are kept in range by this factor.
RESCALE = 1e100


class Starts(NamedTuple):
    """Literals for trials to begin with: start s demands literals[begin[s] : begin[s + 1]]."""

    begin: Indices
    literals: Indices
    walks: NDArray[np.bool_]  # whether a walk follows


class Workspace(NamedTuple):
    chance: Floats
    status: Indices  # by node
    listed: Indices  # by node: whether it is in `touched`
    touched: Indices  # the nodes to restore after the walk
    pending: Indices  # demanded gate literals that are not yet explained
    stack: Indices
    open_options: Indices
    table: Floats
    counter: Indices
    forced: Floats  # one cell: the probability of the events forced so far; 0 after a contradiction
    must: Words  # by literal, the lanes where it must hold: events to force, and gates left to chance


class Walker(NamedTuple):
    """A workspace's arrays as pointers."""

    chance: Pointer
    status: Pointer
    listed: Pointer
    touched: Pointer
    pending: Pointer
    stack: Pointer
    open_options: Pointer
    table: Pointer
    counter: Pointer
    forced: Pointer
    must: Pointer


def table_size(network: Network) -> int:
    arity = np.diff(network.start).astype(np.int64)
    return int(((network.threshold + 2) * (arity - network.threshold + 3)).max(initial=0))


def new_workspace(network: Network) -> Workspace:
    nodes, edges, cells = len(network.chance) // 2, len(network.inputs), table_size(network)
    sizes = (nodes, nodes, nodes, nodes, edges + nodes, edges)
    status, listed, touched, pending, stack, open_options = (np.zeros(size, np.int32) for size in sizes)
    table, count, must = np.empty(cells), np.zeros(5, np.int32), aligned_zeros(2 * nodes * WORDS, np.uint64)
    chance = network.chance.copy()
    return Workspace(
        chance, status, listed, touched, pending, stack, open_options, table, count, np.ones(1), must
    )


@subroutine
def walker_of(space: Workspace) -> Walker:
    return Walker(
        pointer(space.chance),
        pointer(space.status),
        pointer(space.listed),
        pointer(space.touched),
        pointer(space.pending),
        pointer(space.stack),
        pointer(space.open_options),
        pointer(space.table),
        pointer(space.counter),
        pointer(space.forced),
        pointer(space.must),
    )


@subroutine
def restore(wiring: Wiring, walker: Walker) -> None:
    for index in range(walker.counter[_TOUCHED]):
        node = walker.touched[index]
        walker.status[node] = walker.listed[node] = _FRESH
        walker.chance[2 * node] = wiring.chance[2 * node]
        walker.chance[2 * node + 1] = wiring.chance[2 * node + 1]
    walker.counter[_TOUCHED] = walker.counter[_PENDING] = walker.counter[_SCALE] = walker.counter[_ROOTED] = 0
    walker.forced[0] = 1.0


@subroutine
def assume(wiring: Wiring, walker: Walker, literal: int) -> None:
    """Take the literal as true from now on. The chances above it are worked out again only when read."""
    walker.chance[literal], walker.chance[literal ^ 1] = 1.0, 0.0
    walker.status[literal >> 1] = _DEMANDED
    walker.stack[0], depth = literal >> 1, 1
    while depth:
        depth -= 1
        node = walker.stack[depth]
        if not walker.listed[node]:
            walker.listed[node] = 1
            walker.touched[walker.counter[_TOUCHED]] = node
            walker.counter[_TOUCHED] += 1
        for edge in range(wiring.parent_start[node], wiring.parent_start[node + 1]):
            parent = wiring.parents[edge]
            if walker.status[parent] == _FRESH:
                walker.status[parent] = _STALE
                walker.stack[depth] = parent
                depth += 1


@subroutine
def refresh(wiring: Wiring, walker: Walker, top: int) -> None:
    walker.stack[0], depth = top, 1
    while depth:
        node, before = wide(walker.stack[depth - 1]), depth
        if walker.status[node] == _STALE:
            for edge in range(wiring.start[node - wiring.first], wiring.start[node - wiring.first + 1]):
                walker.stack[depth] = wiring.inputs[edge] >> 1
                depth += walker.status[wiring.inputs[edge] >> 1] == _STALE
            if depth > before:
                continue
            guess_gate(wiring, walker.chance, node, walker.table)
            walker.status[node] = _FRESH
        depth -= 1


@subroutine
def require(walker: Walker, literal: int) -> None:
    lane = walker.counter[LANE]
    walker.must[literal * WORDS + (lane >> 6)] |= ONE << np.uint64(lane & 63)


@subroutine
def demand(wiring: Wiring, walker: Walker, literal: int) -> None:
    true, false = walker.chance[literal], walker.chance[literal ^ 1]
    if true == 0:
        walker.forced[0] = 0.0
    elif false == 0:
        return
    elif literal >> 1 < wiring.first:
        require(walker, literal)
        assume(wiring, walker, literal)
        walker.forced[0] *= true
        if 0 < walker.forced[0] < 1 / RESCALE:
            walker.forced[0] *= RESCALE
            walker.counter[_SCALE] -= 1
    elif false <= LEFT_TO_CHANCE:
        require(walker, literal)
    else:
        walker.pending[walker.counter[_PENDING]] = literal
        walker.counter[_PENDING] += 1
        assume(wiring, walker, literal)


@subroutine
def begin_walk(wiring: Wiring, walker: Walker, literals: Pointer, begin: int, end: int) -> None:
    for place in range(begin, end):
        demand(wiring, walker, wide(literals[place]))


@subroutine
def next_choice(wiring: Wiring, walker: Walker) -> tuple[int, int]:
    """Follow the demands that leave no choice, up to a gate that does.

    Returns how many more of its inputs must be true, and how many are open: those are in `open_options`.
    The walk is over when none is needed.
    """
    while walker.forced[0] and (walker.counter[_PENDING] or not walker.counter[_ROOTED]):
        if not walker.counter[_PENDING]:
            # The root comes after the start is explained, and so can make use of all that the start forced.
            walker.counter[_ROOTED] = 1
            refresh(wiring, walker, wiring.root >> 1)
            demand(wiring, walker, wiring.root)
            continue
        # Gates without a choice go first, so that each choice knows all that is already settled.
        place = last = walker.counter[_PENDING] - 1
        while place >= 0 and last - place < LOOK_BACK and _has_choice(wiring, walker.pending[place]):
            place -= 1
        place = last if place < 0 else place
        literal = walker.pending[place]
        walker.pending[place] = walker.pending[last]
        walker.counter[_PENDING] = last

        gate = (literal >> 1) - wiring.first
        begin, end = wiring.start[gate], wiring.start[gate + 1]
        needed = end - begin - wiring.threshold[gate] + 1 if literal & 1 else wide(wiring.threshold[gate])
        still_open = 0
        for option in range(begin + (literal & 1) * wiring.edges, end + (literal & 1) * wiring.edges):
            child = wiring.options[option]
            if walker.status[child >> 1] == _STALE:
                refresh(wiring, walker, wide(child >> 1))
            if walker.chance[child ^ 1] == 0:
                needed -= 1
            elif walker.chance[child]:
                walker.open_options[still_open] = option
                still_open += 1
        if needed > still_open:
            walker.forced[0] = 0.0
        elif needed == still_open:
            for index in range(still_open):
                demand(wiring, walker, wide(wiring.options[walker.open_options[index]]))
        elif needed > 0:
            return needed, still_open
    return 0, 0


@subroutine
def _has_choice(wiring: Wiring, literal: int) -> bool:
    gate = (literal >> 1) - wiring.first
    return wiring.threshold[gate] != (1 if literal & 1 else wiring.start[gate + 1] - wiring.start[gate])


@subroutine
def fill_table(wiring: Wiring, walker: Walker, boost: Pointer, needed: int, still_open: int) -> None:
    """table[t * width + f]: the probability of taking the next input as true, after t trues and f falses."""
    width = still_open - needed + 1
    ahead = needed * width  # one row: the weight of all ways to finish from t + 1 trues
    for falses in range(width):
        walker.table[ahead + falses] = 1.0
    for trues in range(needed - 1, -1, -1):
        finish = 0.0
        for falses in range(width - 1, -1, -1):
            option = walker.open_options[trues + falses]
            child = wiring.options[option]
            take = boost[option] * walker.chance[child] * walker.table[ahead + falses]
            finish = take + walker.chance[child ^ 1] * finish
            even = (needed - trues) / (still_open - trues - falses)
            walker.table[trues * width + falses] = take / finish if 0 < finish < np.inf else even
            walker.table[ahead + falses] = finish
        if trues and 0 < finish < np.inf:
            for falses in range(width):
                walker.table[ahead + falses] /= finish


@subroutine
def choose(
    wiring: Wiring, walker: Walker, needed: int, still_open: int, daring: float, source: Pointer
) -> tuple[float, float]:
    """Decide the open inputs. Returns the probability of the outcome by the table, and if chosen evenly."""
    evenly = daring != REPLAY and random_fraction(source) < daring
    by_table = by_lot = 1.0
    trues = index = 0
    while trues < needed:
        child = wide(wiring.options[walker.open_options[index]])
        guided = walker.table[trues * (still_open - needed + 1) + index - trues]
        even = (needed - trues) / (still_open - index)
        if daring == REPLAY:
            true = holds(source, child, wide(walker.counter[LANE])) or even == 1
        else:
            true = random_fraction(source) < (even if evenly else guided)
        by_table *= guided if true else 1 - guided
        by_lot *= even if true else 1 - even
        if by_table + by_lot < 1 / RESCALE:
            by_table, by_lot = by_table * RESCALE, by_lot * RESCALE
            walker.counter[_SCALE] += 1
        demand(wiring, walker, child if true else child ^ 1)
        trues += true
        index += 1
    return by_table, by_lot


@subroutine
def pick_daring(state: Pointer) -> float:
    pick = random_fraction(state)
    calm, curious, _ = DARING_SHARE
    return DARING[0] if pick < calm else DARING[1] if pick < calm + curious else DARING[2]


@subroutine
def walk(wiring: Wiring, walker: Walker, boost: Pointer, daring: float, source: Pointer) -> float:
    """Explain the start, then the root. Returns P(forced events) over the probability of this walk.

    `source` is the random state or, if `daring` is REPLAY, a block whose present lane the walk follows.
    """
    calm, curious, wild = DARING_SHARE
    while True:
        needed, still_open = next_choice(wiring, walker)
        if not needed:
            break
        fill_table(wiring, walker, boost, needed, still_open)
        by_table, by_lot = choose(wiring, walker, needed, still_open, daring, source)
        calm *= (1 - DARING[0]) * by_table + DARING[0] * by_lot
        curious *= (1 - DARING[1]) * by_table + DARING[1] * by_lot
        wild *= (1 - DARING[2]) * by_table + DARING[2] * by_lot
        if calm + curious + wild < 1 / RESCALE:
            calm, curious, wild = calm * RESCALE, curious * RESCALE, wild * RESCALE
            walker.counter[_SCALE] += 1
    weight = walker.forced[0] / (calm + curious + wild)
    for _ in range(abs(walker.counter[_SCALE])):
        weight *= RESCALE if walker.counter[_SCALE] > 0 else 1 / RESCALE
    return weight
