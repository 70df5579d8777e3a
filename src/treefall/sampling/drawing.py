"""Drawing a stage's events for one tile, at a cost per failure rather than per trial.

The events' failures are queued as one list of Philox blocks, so few branches depend on a random count.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Indices, Words
from treefall.jit import subroutine, wide
from treefall.sampling.philox import philox
from treefall.sampling.schedule import STAGE, Program
from treefall.sampling.stream import (
    BLOCK_POSITIONS,
    COUNT_BLOCK,
    DIGIT_BLOCKS,
    DIGITS,
    FRACTION_WIDTH,
    GUIDE_BITS,
    POSITION_BLOCKS,
    TILE,
    TILE_BLOCKS,
    TILE_WORDS,
    WHOLE_WIDTH,
    Rates,
)
from treefall.sampling.vectors import (
    HAS_AVX512,
    Pointer,
    advance,
    aligned_zeros,
    as_bytes,
    count_above,
    interleave,
    lane_numbers,
    load,
    opaque,
    pointer,
    regroup,
    repeat,
    resize,
    store,
)

# Blocks made at once: enough vectors to hide a multiplication's latency, and no more than the registers hold.
_GROUP = 32 if HAS_AVX512 else 8
_GROUP_WORDS = 2 * _GROUP
_HALF = BLOCK_POSITIONS // 2  # the positions in 64 bits of a block
_GROUP_HALF = _GROUP * _HALF
_QUEUED = 16  # blocks queued at once
_QUEUED_HALF = _QUEUED * _HALF
_SCATTERED = 4  # blocks scattered between branches
_PROBED = 8  # thresholds compared at once


class Queue(NamedTuple):
    """One thread's scratch space."""

    counts: Words  # per event: the two random words that decide its count, and then that count
    counter: Words  # per block: the first two words of its Philox counter
    surplus: Words  # per block: the numbers of its first four positions, less the count, in 16 bits each
    row: Indices  # per block: the first word of the row that it falls in
    spots: NDArray[np.uint16]  # for one group's positions: their bytes in the row, then their bits


def new_queue() -> Queue:
    blocks = STAGE * (WHOLE_WIDTH + FRACTION_WIDTH) // BLOCK_POSITIONS + max(_GROUP, _QUEUED)
    return Queue(
        aligned_zeros(2 * STAGE, np.uint64),
        aligned_zeros(blocks, np.uint64),
        aligned_zeros(blocks, np.uint64),
        aligned_zeros(blocks, np.int32),
        aligned_zeros(2 * _GROUP * BLOCK_POSITIONS, np.uint16),
    )


@subroutine
def draw_stage(
    program: Program,
    rates: Rates,
    rate: Indices,
    stage: int,
    tile: int,
    seed: int,
    rows: Pointer,
    queue: Queue,
) -> None:
    first, fresh_start = stage * STAGE, pointer(program.fresh_start)
    origins, places = advance(pointer(program.origin), first), advance(pointer(program.place), first)
    fresh_rows, fresh = advance(pointer(program.fresh_rows), fresh_start[stage]), fresh_start[stage]
    while fresh < fresh_start[stage + 1]:
        store(rows, pointer(program.fresh_rows)[fresh] * TILE_WORDS, repeat(0, 64, TILE_WORDS))
        fresh = opaque(fresh + 1)

    counts = pointer(queue.counts)
    a, b, c, d = philox(COUNT_BLOCK, resize(load(origins, 0, STAGE), 64), tile, tile >> 32, seed, seed >> 32)
    store(counts, 0, a | b << 32)
    store(counts, STAGE, c | d << 32)
    events = 0
    while events < STAGE and places[events] >= 0:
        own, word = pointer(rate)[first + events], counts[events]
        whole, coarse = pointer(rates.whole)[own], pointer(rates.coarse)[own]
        tails = advance(pointer(rates.whole_tails), whole * WHOLE_WIDTH)
        count = np.int64(pointer(rates.guide)[(whole << GUIDE_BITS) + np.int64(word >> (64 - GUIDE_BITS))])
        count += word < tails[count]  # one step is common, and must not cost a branch
        while word < tails[count]:
            count += 1
        tails, more = advance(pointer(rates.fraction_tails), own * FRACTION_WIDTH), _PROBED
        while more == _PROBED:
            more = count_above(load(tails, 0, _PROBED), counts[STAGE + events])
            count, tails = count + more, advance(tails, _PROBED)
        counts[events] = count
        if coarse:
            _draw_digits(
                advance(rows, fresh_rows[places[events]] * TILE_WORDS), coarse, origins[events], tile, seed
            )
        events = opaque(events + 1)

    counters, surplus, block_rows = pointer(queue.counter), pointer(queue.surplus), pointer(queue.row)
    numbers = resize(lane_numbers(_QUEUED_HALF), 16)
    numbers += numbers & -_HALF  # 0 1 2 3 8 9 10 11 16 ...
    blocks = event = 0
    while event < events:
        wanted, queued = wide(counts[event]), 0
        # A whole vector of blocks is queued, wanted or not; the next event overwrites the rest.
        while True:
            counter = (origins[event] << 32) + POSITION_BLOCKS + queued
            store(counters, blocks + queued, lane_numbers(_QUEUED) + counter)
            store(surplus, blocks + queued, numbers + (queued * BLOCK_POSITIONS - wanted))
            store(block_rows, blocks + queued, repeat(fresh_rows[places[event]] * TILE_WORDS, 32, _QUEUED))
            queued += _QUEUED
            if queued * BLOCK_POSITIONS >= wanted:
                break
        blocks += (wanted + BLOCK_POSITIONS - 1) >> 3
        event = opaque(event + 1)
    store(surplus, blocks, repeat(0, 64, _SCATTERED))
    _scatter(counters, surplus, block_rows, blocks, pointer(queue.spots), tile, seed, rows)


@subroutine
def _scatter(
    counters: Pointer,
    surplus: Pointer,
    block_rows: Pointer,
    blocks: int,
    spots: Pointer,
    tile: int,
    seed: int,
    rows: Pointer,
) -> None:
    """Set the bits that the queued blocks name. Vectors prepare each, leaving three instructions."""
    for group in range(0, blocks, _GROUP):
        counter = load(counters, group, _GROUP)
        a, b, c, d = philox(counter, counter >> 32, tile, tile >> 32, seed, seed >> 32)
        early, late = regroup(a | b << 32, 16), regroup(c | d << 32, 16)
        store(spots, 0, early & TILE // 8 - 1)
        store(spots, _GROUP_HALF, late & TILE // 8 - 1)
        # Only a position whose surplus is negative gets a bit.
        beyond = regroup(load(surplus, group, _GROUP), 16)
        store(spots, 2 * _GROUP_HALF, beyond >> 15 << (early >> 13))
        store(spots, 3 * _GROUP_HALF, beyond + _HALF >> 15 << (late >> 13))
        block, spot = group, spots
        while block < min(blocks, group + _GROUP):
            for offset in range(_SCATTERED):
                row = as_bytes(advance(rows, block_rows[block + offset]))
                for position in range(BLOCK_POSITIONS):
                    at = position // _HALF * _GROUP_HALF + offset * _HALF + position % _HALF
                    row[spot[at]] |= spot[2 * _GROUP_HALF + at]
            block, spot = opaque(block + _SCATTERED), advance(spot, _SCATTERED * _HALF)


@subroutine
def _draw_digits(row: Pointer, coarse: int, origin: int, tile: int, seed: int) -> None:
    """Set each bit with chance coarse / 32. ANDing in a fair bit halves a chance; ORing adds a half too."""
    block = 0
    while block < TILE_BLOCKS:
        drawn, digit = repeat(0, 64, _GROUP_WORDS), 0
        while digit < DIGITS:
            if coarse & (2 << digit) - 1:
                blocks = lane_numbers(_GROUP) + (DIGIT_BLOCKS + digit * TILE_BLOCKS + block)
                a, b, c, d = philox(blocks, origin, tile, tile >> 32, seed, seed >> 32)
                fair = interleave(a | b << 32, c | d << 32)
                drawn = drawn | fair if coarse >> digit & 1 else drawn & fair
            digit = opaque(digit + 1)
        store(row, 2 * block, load(row, 2 * block, _GROUP_WORDS) | drawn)
        block = opaque(block + _GROUP)
