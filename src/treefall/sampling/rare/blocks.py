"""Trials in blocks of 512, a bit each, and the random numbers that fill them.

A block has WORDS words for each node, in node order. Between kernels, trials travel as "sets": one row of
words for each trial, in which bit e says that event e is true.

Each 64 trials have a random key, and depend on nothing else, so they can be drawn anywhere and in any order.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from treefall.circuit.graph import Words
from treefall.jit import subroutine, wide
from treefall.sampling.rare.network import Network, Wiring
from treefall.sampling.vectors import Lanes, Pointer, aligned_zeros, count_above, load, repeat, store

WORDS = 8
BLOCK = 64 * WORDS
ONE = np.uint64(1)
ALL = np.uint64(2**64 - 1)
PLANES = 32  # of a bit-sliced counter; they follow the nodes in a block

# SplitMix64. A walk needs its numbers one at a time, where Philox would cost more than the walk.
GAMMA = np.uint64(0x9E3779B97F4A7C15)
FIRST_MULTIPLIER, SECOND_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
EVENT_STRIDE = np.uint64(1021)  # numbers after a key for each event, which needs about eight


def new_block(network: Network) -> Words:
    return aligned_zeros((len(network.chance) // 2 + PLANES) * WORDS, np.uint64)


def new_sets(network: Network, count: int) -> Words:
    return np.zeros((count, (network.first + 62) // 64), np.uint64)


def as_sets(network: Network, states: NDArray[np.bool_]) -> Words:
    sets, packed = new_sets(network, len(states)), np.packbits(states, axis=1, bitorder="little")
    sets.view(np.uint8)[:, : packed.shape[1]] = packed
    return sets


def as_states(sets: Words, events: int) -> NDArray[np.bool_]:
    """The sets as Booleans, of shape (sets, events)."""
    return np.unpackbits(sets.view(np.uint8), axis=1, count=events, bitorder="little").view(np.bool_)


@subroutine
def _scrambled(state: Lanes) -> Lanes:
    """One word, or a vector of them."""
    state = (state ^ (state >> np.uint64(30))) * FIRST_MULTIPLIER
    state = (state ^ (state >> np.uint64(27))) * SECOND_MULTIPLIER
    return state ^ (state >> np.uint64(31))


@subroutine
def random_word(state: Pointer) -> np.uint64:
    state[0] += GAMMA
    return _scrambled(state[0])


@subroutine
def random_fraction(state: Pointer) -> float:
    return float(wide(random_word(state) >> np.uint64(11))) * 2.0**-53


@subroutine
def walk_state(keys: Pointer, lane: int) -> np.uint64:
    """The start of a trial's own numbers: a number from before its key, where no event reads."""
    return _scrambled(keys[lane >> 6] - np.uint64(lane & 63) * GAMMA)


@subroutine
def random_row(keys: Pointer, node: int, p: float) -> Lanes:
    """Bits, each set with probability p exactly: compare with p digit by digit until all are decided."""
    state = load(keys, 0, WORDS) + np.uint64(node) * EVENT_STRIDE * GAMMA
    undecided, bits = repeat(ALL, 64, WORDS), repeat(0, 64, WORDS)
    while count_above(undecided, 0):
        state += GAMMA
        fair = _scrambled(state)
        p *= 2
        if p >= 1:
            p -= 1
            bits |= undecided & (fair ^ ALL)
        undecided &= fair
    return bits


@subroutine
def literal_row(block: Pointer, literal: int) -> Lanes:
    return load(block, (literal >> 1) * WORDS, WORDS) ^ -(literal & 1)


@subroutine
def holds(block: Pointer, literal: int, lane: int) -> bool:
    return (wide(block[(literal >> 1) * WORDS + (lane >> 6)]) >> (lane & 63) ^ literal) & 1 != 0


@subroutine
def add_ones(planes: Pointer, depth: int, carry: Lanes) -> Lanes:
    """Add 1 to the bit-sliced counters of the lanes in `carry`; returns the lanes that overflow."""
    plane = 0
    while plane < depth and count_above(carry, 0):
        old = load(planes, plane * WORDS, WORDS)
        store(planes, plane * WORDS, old ^ carry)
        carry &= old
        plane += 1
    return carry


@subroutine
def gate_row(wiring: Wiring, block: Pointer, node: int, planes: Pointer) -> Lanes:
    gate = node - wiring.first
    begin, end, needed = wiring.start[gate], wiring.start[gate + 1], wiring.threshold[gate]
    row = repeat(0, 64, WORDS)
    if needed == 1 or needed == end - begin:
        sign = 0 if needed == 1 else 1
        for edge in range(begin, end):
            row |= literal_row(block, wiring.inputs[edge] ^ sign)
        return row ^ -sign
    # The counter starts `needed` short of overflowing.
    depth = 0
    while 1 << depth < needed:
        store(planes, depth * WORDS, row ^ -(-needed >> depth & 1))
        depth += 1
    for edge in range(begin, end):
        row |= add_ones(planes, depth, literal_row(block, wide(wiring.inputs[edge])))
    return row


@subroutine
def evaluate(wiring: Wiring, block: Pointer, nodes: int, planes: Pointer) -> None:
    for node in range(wiring.first, nodes):
        store(block, node * WORDS, gate_row(wiring, block, node, planes))


@subroutine
def read_sets(sets: Words, offset: int, block: Pointer, first: int) -> None:
    """Fill the event rows from up to BLOCK sets."""
    for word in range(first * WORDS):
        block[word] = 0
    for lane in range(min(BLOCK, len(sets) - offset)):
        for part in range(sets.shape[1]):
            bits = sets[offset + lane, part]
            while bits:
                node = 1 + 64 * part + wide(trailing_zeros(bits))
                block[node * WORDS + (lane >> 6)] |= ONE << np.uint64(lane & 63)
                bits &= bits - ONE


@subroutine
def write_sets(block: Pointer, first: int, sets: Words, offset: int) -> None:
    """The reverse of `read_sets`; these rows of `sets` start empty."""
    for event in range(first - 1):
        for word in range(WORDS):
            bits = block[(1 + event) * WORDS + word]
            while bits:
                trial = offset + 64 * word + wide(trailing_zeros(bits))
                if trial < len(sets):
                    sets[trial, event >> 6] |= ONE << np.uint64(event & 63)
                bits &= bits - ONE
