"""Running a stage's gates on one tile, with each result held in vector registers."""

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
from treefall.sampling.vectors import HAS_AVX512, Pointer, advance, count_ones, load, opaque, repeat, store

# What becomes of a root's row.
COUNT, COUNT_MASKED, COPY = range(3)

# The gates run on a strip of the tile that fills half of the registers, whether AVX-512, AVX2 or NEON.
_STRIP = 128 if HAS_AVX512 else 32
_VOTE_STRIP = _STRIP // 4


@subroutine
def run_gates(
    code: Pointer, length: int, rows: Pointer, mode: int, mask: Pointer, out: Pointer, stride: int, width: int
) -> None:
    """Run code[:length] on the first `width` words of the rows, and report to `out` as `mode` says.

    Counting adds a root's set bits, or those also set in `mask`, to out[root]. Copying writes its row from
    out[root * stride] on, and uses `mask` as scratch.
    """
    word = 0
    while word < width:
        strip, result, at = advance(rows, word), repeat(0, 64, _STRIP), 0
        while at < length:
            kind, output, slot = code[at + KIND], code[at + OUTPUT], code[at + SLOT]
            last = at + HEADER + code[at + ARITY]
            at += HEADER
            if kind < XOR:
                result = (result ^ -(kind == AND_NOT_LAST)) | -(kind == AND)
                while at < last:
                    result &= load(strip, (code[at] >> 1) * TILE_WORDS, _STRIP) ^ -(code[at] & 1)
                    at = opaque(at + 1)
            elif kind == XOR:
                result = repeat(0, 64, _STRIP)
                while at < last:
                    result ^= load(strip, (code[at] >> 1) * TILE_WORDS, _STRIP) ^ -(code[at] & 1)
                    at = opaque(at + 1)
            else:
                _vote(advance(code, at), last - at, kind - XOR, strip)
                result, at = load(strip, COUNTER_ROWS * TILE_WORDS, _STRIP), last
            if output >= 0:
                store(strip, output * TILE_WORDS, result)
            if slot < 0:
                continue
            if mode == COUNT:
                out[slot >> 1] += count_ones(result)
            elif mode == COUNT_MASKED:
                out[slot >> 1] += count_ones(result & load(mask, word, _STRIP))
            elif word + _STRIP <= width:
                store(out, (slot >> 1) * stride + word, result ^ -(slot & 1))
            else:
                store(mask, word, result ^ -(slot & 1))
                index = word
                while index < width:
                    out[(slot >> 1) * stride + index] = mask[index]
                    index = opaque(index + 1)
        word = opaque(word + _STRIP)


@subroutine
def _vote(operands: Pointer, arity: int, spare: int, rows: Pointer) -> None:
    """Put in the first counter row whether more than `spare` operands are true.

    Each trial has a binary counter, started so that it overflows at the deciding operand. Its two low
    digits are in registers, and any others in the counter rows.
    """
    word = 0
    while word < _STRIP:
        ones, twos = repeat((spare & 1) - 1, 64, _VOTE_STRIP), repeat((spare >> 1 & 1) - 1, 64, _VOTE_STRIP)
        counter, digits = advance(rows, COUNTER_ROWS * TILE_WORDS + word), 2
        while spare >> digits:
            store(counter, digits * TILE_WORDS, repeat((spare >> digits & 1) - 1, 64, _VOTE_STRIP))
            digits = opaque(digits + 1)
        passed, at = repeat(0, 64, _VOTE_STRIP), 0
        while at < arity:
            carry = load(rows, (operands[at] >> 1) * TILE_WORDS + word, _VOTE_STRIP) ^ -(operands[at] & 1)
            ones, carry = ones ^ carry, ones & carry
            twos, carry = twos ^ carry, twos & carry
            digit = 2
            while digit < digits:
                held = load(counter, digit * TILE_WORDS, _VOTE_STRIP)
                store(counter, digit * TILE_WORDS, held ^ carry)
                carry &= held
                digit = opaque(digit + 1)
            passed |= carry
            at = opaque(at + 1)
        store(counter, 0, passed)
        word = opaque(word + _VOTE_STRIP)
