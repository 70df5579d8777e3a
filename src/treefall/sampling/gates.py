"""Running a stage's gates on one tile. A whole row is one vector: eight AVX-512 registers."""

from treefall.jit import subroutine
from treefall.sampling.schedule import (
    AND,
    AND_NOT_LAST,
    ARITY,
    COUNTER_ROWS,
    HEADER,
    KIND,
    OUTPUT,
    SLOT,
    XOR,
)
from treefall.sampling.stream import TILE_WORDS
from treefall.sampling.vectors import Pointer, count_ones, load, repeat, store

# What becomes of a root's row.
COUNT, COUNT_MASKED, COPY = range(3)


@subroutine
def run_gates(
    code: Pointer,
    at: int,
    end: int,
    rows: Pointer,
    mode: int,
    mask: Pointer,
    out: Pointer,
    stride: int,
    width: int,
) -> None:
    """Run code[at:end], reporting to `out` as `mode` says.

    Counting adds a root's set bits, or those also set in `mask`, to out[root]. Copying writes the first
    `width` words of its row from out[root * stride] on, and uses `mask` as scratch.
    """
    result = repeat(0, 64, TILE_WORDS)
    while at < end:
        kind, output, slot = code[at + KIND], code[at + OUTPUT], code[at + SLOT]
        first = at + HEADER
        at = first + code[at + ARITY]
        if kind < XOR:
            result = (result ^ -(kind == AND_NOT_LAST)) | -(kind == AND)
            for index in range(first, at):
                result &= load(rows, (code[index] >> 1) * TILE_WORDS, TILE_WORDS) ^ -(code[index] & 1)
        elif kind == XOR:
            result = repeat(0, 64, TILE_WORDS)
            for index in range(first, at):
                result ^= load(rows, (code[index] >> 1) * TILE_WORDS, TILE_WORDS) ^ -(code[index] & 1)
        else:
            # A binary counter for each trial, one row a digit, set to overflow at the input that decides.
            spare, digits = kind - XOR, 0
            while spare >> digits:
                digit = repeat((spare >> digits & 1) - 1, 64, TILE_WORDS)
                store(rows, (COUNTER_ROWS + digits) * TILE_WORDS, digit)
                digits += 1
            result = repeat(0, 64, TILE_WORDS)
            for index in range(first, at):
                carry = load(rows, (code[index] >> 1) * TILE_WORDS, TILE_WORDS) ^ -(code[index] & 1)
                for row in range(COUNTER_ROWS, COUNTER_ROWS + digits):
                    digit = load(rows, row * TILE_WORDS, TILE_WORDS)
                    store(rows, row * TILE_WORDS, digit ^ carry)
                    carry &= digit
                result |= carry
        if output >= 0:
            store(rows, output * TILE_WORDS, result)
        if slot < 0:
            continue
        if mode == COUNT:
            out[slot >> 1] += count_ones(result)
        elif mode == COUNT_MASKED:
            out[slot >> 1] += count_ones(result & load(mask, 0, TILE_WORDS))
        elif width == TILE_WORDS:
            store(out, (slot >> 1) * stride, result ^ -(slot & 1))
        else:
            store(mask, 0, result ^ -(slot & 1))
            for word in range(width):
                out[(slot >> 1) * stride + word] = mask[word]
