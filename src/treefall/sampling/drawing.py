"""Drawing a stage's events for one tile, at a cost per failure rather than per trial.

The events' failures are queued as one list of Philox blocks, so no branch depends on a random count.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Indices, Words
from treefall.jit import subroutine
from treefall.sampling.philox import philox
from treefall.sampling.schedule import STAGE, Program
from treefall.sampling.stream import (
    BLOCK_POSITIONS,
    COUNT_BLOCK,
    DIGIT_BLOCKS,
    DIGITS,
    FRACTION_WIDTH,
    GUIDE_BITS,
    MOST_POSITIONS,
    POSITION_BLOCKS,
    TILE,
    TILE_BLOCKS,
    TILE_WORDS,
    WHOLE_WIDTH,
    Rates,
)
from treefall.sampling.vectors import (
    Pointer,
    advance,
    aligned_zeros,
    as_bytes,
    count_above,
    interleave,
    lane_numbers,
    load,
    pointer,
    regroup,
    repeat,
    resize,
    store,
)

_LANES = 8
_LANE_POSITIONS = _LANES * BLOCK_POSITIONS
_GROUP = 8  # blocks made at once
_GROUP_POSITIONS = _GROUP * BLOCK_POSITIONS
_LEAD = 2 * _GROUP


class Queue(NamedTuple):
    """One thread's scratch space."""

    words: Words  # per event: the two random words that decide its count
    counter: Words  # per block: the first two words of its Philox counter
    row: Words  # per block: the first word of the row that it falls in
    byte: NDArray[np.uint16]  # per position: its byte in the row
    bit: NDArray[np.uint8]  # per position: 1 if it is wanted, and later its bit in that byte


def new_queue() -> Queue:
    blocks = STAGE * MOST_POSITIONS // BLOCK_POSITIONS + _LEAD + _GROUP
    return Queue(
        aligned_zeros(2 * STAGE, np.uint64),
        aligned_zeros(blocks, np.uint64),
        aligned_zeros(blocks, np.uint64),
        aligned_zeros(blocks * BLOCK_POSITIONS, np.uint16),
        aligned_zeros(blocks * BLOCK_POSITIONS, np.uint8),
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
    origins, places = (
        advance(pointer(program.origin), stage * STAGE),
        advance(pointer(program.place), stage * STAGE),
    )
    fresh_start, rate_of = pointer(program.fresh_start), advance(pointer(rate), stage * STAGE)
    fresh_rows = advance(pointer(program.fresh_rows), fresh_start[stage])
    coarse, whole, guide = pointer(rates.coarse), pointer(rates.whole), pointer(rates.guide)
    whole_tails, fraction_tails = pointer(rates.whole_tails), pointer(rates.fraction_tails)
    words, counters, block_rows = pointer(queue.words), pointer(queue.counter), pointer(queue.row)
    bytes_, bits = pointer(queue.byte), pointer(queue.bit)

    a, b, c, d = philox(COUNT_BLOCK, resize(load(origins, 0, STAGE), 64), tile, tile >> 32, seed, seed >> 32)
    store(words, 0, a | b << 32)
    store(words, STAGE, c | d << 32)
    for place in range(fresh_start[stage + 1] - fresh_start[stage]):
        store(rows, fresh_rows[place] * TILE_WORDS, repeat(0, 64, TILE_WORDS))

    blocks = 0
    for event in range(STAGE):
        if places[event] < 0:
            break
        own, row = rate_of[event], fresh_rows[places[event]] * TILE_WORDS
        if coarse[own]:
            _draw_digits(advance(rows, row), coarse[own], origins[event], tile, seed)
        least = guide[(whole[own] << GUIDE_BITS) + np.int64(words[event] >> (64 - GUIDE_BITS))]
        count = np.int64(least) + _invert(
            advance(whole_tails, whole[own] * WHOLE_WIDTH + least), words[event]
        )
        count += _invert(advance(fraction_tails, own * FRACTION_WIDTH), words[STAGE + event])
        # Queue a vector of blocks, wanted or not; the next event overwrites the surplus.
        queued = 0
        while True:
            counter = lane_numbers(_LANES) + ((origins[event] << 32) + POSITION_BLOCKS + queued)
            store(counters, blocks + queued, counter)
            store(block_rows, blocks + queued, repeat(row, 64, _LANES))
            store(bits, (blocks + queued) * BLOCK_POSITIONS, repeat(1, 8, _LANE_POSITIONS))
            queued += _LANES
            if queued * BLOCK_POSITIONS >= count:
                break
        store(bits, blocks * BLOCK_POSITIONS + count, repeat(0, 8, BLOCK_POSITIONS))
        blocks += (count + BLOCK_POSITIONS - 1) >> 3

    # Philox needs the vector units and scattering the store ports, so they overlap if Philox runs ahead.
    for ahead in range(0, blocks + _LEAD if blocks else 0, _GROUP):
        if ahead < blocks:
            counter = load(counters, ahead, _GROUP)
            a, b, c, d = philox(counter, counter >> 32, tile, tile >> 32, seed, seed >> 32)
            positions = regroup(interleave(a | b << 32, c | d << 32), 16)
            at = ahead * BLOCK_POSITIONS
            store(bytes_, at, (positions & TILE - 1) >> 3)
            store(bits, at, resize(resize(load(bits, at, _GROUP_POSITIONS), 16) << (positions & 7), 8))
        for block in range(max(0, ahead - _LEAD), min(blocks, ahead - _LEAD + _GROUP)):
            target = as_bytes(advance(rows, block_rows[block]))
            for index in range(BLOCK_POSITIONS):
                target[bytes_[block * BLOCK_POSITIONS + index]] |= bits[block * BLOCK_POSITIONS + index]


@subroutine
def _invert(tails: Pointer, word: int) -> int:
    """How many of the falling thresholds exceed the word."""
    count = 0
    while True:
        above = count_above(load(tails, count, _LANES), word)
        count += above
        if above < _LANES:
            return count


@subroutine
def _draw_digits(row: Pointer, coarse: int, origin: int, tile: int, seed: int) -> None:
    """Set each bit with chance coarse / 32. A fair bit ANDed in halves a chance, and ORed in adds 1/2 too."""
    drawn = repeat(0, 64, TILE_WORDS)
    for digit in range(DIGITS):
        if coarse & (2 << digit) - 1:
            block = lane_numbers(TILE_BLOCKS) + (DIGIT_BLOCKS + digit * TILE_BLOCKS)
            a, b, c, d = philox(block, origin, tile, tile >> 32, seed, seed >> 32)
            fair = interleave(a | b << 32, c | d << 32)
            drawn = drawn | fair if coarse >> digit & 1 else drawn & fair
    store(row, 0, load(row, 0, TILE_WORDS) | drawn)
