"""Finding minimal failure sets near known ones: add events at random, then remove all that can go."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from treefall.circuit.graph import Indices, Words
from treefall.jit import kernel, subroutine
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


def minimal_sets(network: Network, parents: Words, rng: np.random.Generator, wander: bool) -> Words:
    """One set for each parent, which must make the root true: a subset of it, unless the search may wander."""
    blocks = -(-len(parents) // BLOCK)
    # The least likely events go first, so that likely sets remain; each block blurs the order differently.
    rarity = np.log(network.chance[2 : 2 * network.first : 2])
    blur = rng.uniform(0.5, 4, (blocks, 1)) * rng.standard_normal((blocks, len(rarity)))
    orders = 1 + np.argsort(rarity + blur, axis=1).astype(np.int32)
    # Each word of lanes adds an event with probability 2**-halvings: from near neighbours to fresh starts.
    halvings = np.array([1, 2, 2, 3, 3, 4, 5, 6] if wander else [], np.int32)
    found, state = new_sets(network, len(parents)), rng.integers(0, 2**64, 1, np.uint64)
    waiting = np.zeros(len(network.chance) // 128 + 1, np.uint64)
    changed = np.empty(len(network.chance) // 2, np.int32)
    blocks_of_rows = (new_block(network), new_block(network), new_block(network))
    _search(network, parents, orders, halvings, state, blocks_of_rows, waiting, changed, found)
    return found


@kernel
def _search(
    network: Network,
    parents: Words,
    orders: Indices,
    halvings: Indices,
    random: Words,
    rows: tuple[Words, Words, Words],
    waiting: Words,
    changed: Indices,
    found: Words,
) -> None:
    wiring, state = wiring_of(network), pointer(random)
    block, inherited, undo = pointer(rows[0]), pointer(rows[1]), pointer(rows[2])
    nodes = len(network.chance) // 2
    spare = advance(block, nodes * WORDS)
    for number in range(len(orders)):
        read_sets(parents, number * BLOCK, block, wiring.first)
        evaluate(wiring, block, nodes, spare)
        for word in range(wiring.first * WORDS):
            inherited[word] = block[word]
        work = 0
        # Add events; then remove the parent's own, so that the search moves on; then remove any.
        for step in range(0 if len(halvings) else 2, 3):
            for place in range(orders.shape[1]):
                node = np.int64(orders[number, orders.shape[1] - 1 - place if step == 0 else place])
                lanes = load(block, node * WORDS, WORDS)
                if step == 0:
                    for word in range(WORDS):
                        spare[word] = ALL
                        for _ in range(halvings[word]):
                            spare[word] &= random_word(state)
                    lanes = load(spare, 0, WORDS) & (lanes ^ ALL)
                elif step == 1:
                    lanes &= load(inherited, node * WORDS, WORDS)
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
        node = 64 * word + np.int64(trailing_zeros(waiting[word]))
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
