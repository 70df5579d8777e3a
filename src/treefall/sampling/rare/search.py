"""Finding minimal failure sets near known ones: stir the events, then remove all that can go."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from treefall.circuit.graph import Indices, Words
from treefall.jit import kernel, subroutine, wide
from treefall.sampling.rare.blocks import (
    ALL,
    BLOCK,
    ONE,
    WORDS,
    evaluate,
    gate_row,
    literal_row,
    new_block,
    new_sets,
    random_word,
    read_sets,
    write_sets,
)
from treefall.sampling.rare.network import Network, Wiring, wiring_of
from treefall.sampling.vectors import Lanes, Pointer, advance, count_above, load, pointer, store

# Edges for one block, about a third of a second. Past it sets stay larger than minimal, which is still valid.
_MOST_WORK = 200_000_000


def minimal_sets(network: Network, parents: Words, rng: np.random.Generator, stirs: int = 0) -> Words:
    """One set for each parent, which must make the root true. With no stirs, it is a subset of the parent.

    A stir is a sweep of a Markov chain over the states in which the root is true, with each probability
    raised to a power near 1/3. Adding events uniformly instead lets rare ones that fail everything crowd out
    the likely ones, and missed a mirror-image family of sets several times as often.
    """
    blocks = (-(-len(parents) // BLOCK), 1)
    rarity = -np.log2(network.chance[2 : 2 * network.first : 2])
    shape = (blocks[0], len(rarity))
    # The least likely events go first, so that likely sets remain; each block blurs the order differently.
    orders = 1 + np.argsort(rng.uniform(1, 10, blocks) * rng.standard_normal(shape) - rarity, axis=1)
    # A stir tries to make an event true with probability 2**-halvings, and false otherwise.
    halvings = rng.uniform(0.15, 0.5, blocks) * rarity + rng.uniform(-0.5, 1, blocks) + rng.random(shape)
    plan = (orders.astype(np.int32), np.clip(halvings, 1, 10).astype(np.int32))
    found, state = new_sets(network, len(parents)), rng.integers(0, 2**64, 1, np.uint64)
    waiting = np.zeros(len(network.chance) // 128 + 1, np.uint64)
    changed = np.empty(len(network.chance) // 2, np.int32)
    _search(
        network, parents, *plan, stirs, state, new_block(network), new_block(network), waiting, changed, found
    )
    return found


@kernel
def _search(
    network: Network,
    parents: Words,
    orders: Indices,
    halvings: Indices,
    stirs: int,
    random: Words,
    rows: Words,
    undo_rows: Words,
    waiting: Words,
    changed: Indices,
    found: Words,
) -> None:
    wiring, state, block, undo = wiring_of(network), pointer(random), pointer(rows), pointer(undo_rows)
    nodes = len(network.chance) // 2
    spare = advance(block, nodes * WORDS)
    for number in range(len(orders)):
        read_sets(parents, number * BLOCK, block, wiring.first)
        evaluate(wiring, block, nodes, spare)
        work = 0
        for sweep in range(stirs + 1):
            for place in range(orders.shape[1]):
                node = wide(orders[number, place])
                lanes = load(block, node * WORDS, WORDS)
                if sweep < stirs:
                    for word in range(WORDS):
                        spare[word] = ALL
                        for _ in range(halvings[number, node - 1]):
                            spare[word] &= random_word(state)
                    lanes ^= load(spare, 0, WORDS)
                if work < _MOST_WORK and count_above(lanes, 0):
                    work += _try_flip(
                        wiring, block, node, lanes, spare, undo, pointer(waiting), pointer(changed)
                    )
        write_sets(block, wiring.first, found, number * BLOCK)


@subroutine
def _try_flip(
    wiring: Wiring,
    block: Pointer,
    node: int,
    lanes: Lanes,
    spare: Pointer,
    undo: Pointer,
    waiting: Pointer,
    changed: Pointer,
) -> int:
    """Flip the event in those of the lanes where the root stays true, visiting only what it changes.

    Returns the work that this took.
    """
    count = queued = work = 0
    word = node >> 6
    row = load(block, node * WORDS, WORDS) ^ lanes
    while True:
        difference = row ^ load(block, node * WORDS, WORDS)
        if count_above(difference, 0):
            store(block, node * WORDS, row)
            store(undo, count * WORDS, difference)
            changed[count] = node
            count += 1
            for edge in range(wiring.parent_start[node], wiring.parent_start[node + 1]):
                parent = wiring.parents[edge]
                bit = ONE << np.uint64(parent & 63)
                queued += waiting[parent >> 6] & bit == 0
                waiting[parent >> 6] |= bit
        if not queued:
            break
        while not waiting[word]:
            word += 1
            work += 1
        node = 64 * word + wide(trailing_zeros(waiting[word]))
        waiting[word] &= waiting[word] - ONE
        queued -= 1
        work += wiring.start[node - wiring.first + 1] - wiring.start[node - wiring.first]
        row = gate_row(wiring, block, node, spare)
    broken = literal_row(block, wiring.root ^ 1)
    if count_above(broken, 0):
        for index in range(count):
            at = changed[index] * WORDS
            store(block, at, load(block, at, WORDS) ^ (load(undo, index * WORDS, WORDS) & broken))
    return work
