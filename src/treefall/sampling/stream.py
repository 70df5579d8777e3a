"""The random stream's constants, and the integer tables that stand for probabilities.

docs/sampling.md defines the stream. Checkpoints depend on it, so any change to a drawn bit needs a new
`STREAM_VERSION`. The tables use only IEEE addition, multiplication and division, in a fixed order, so every
host makes the same ones whatever its mathematical library.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Floats, Indices, Words

STREAM_VERSION = 1

TILE = 8192  # trials
TILE_WORDS = TILE // 64
TILE_BLOCKS = TILE // 128  # Philox blocks that fill a row
BLOCK_POSITIONS = 8

# The first word of the Philox counter says what a block is for.
COUNT_BLOCK = 0
POSITION_BLOCKS = 1
DIGIT_BLOCKS = 128

# A binary digit drawn for every trial costs as much as scattering about 1% of them, so digits pay from 1/16.
DIGITS = 5
_LEAST_COARSE = 2

# The means are below 529 and below 1, so every tail ends in a zero.
WHOLE_WIDTH = 768
FRACTION_WIDTH = 24
GUIDE_BITS = 8

_LOG_TERMS = 16  # (1/16)**16 is below the rounding error


class Rates(NamedTuple):
    """How to draw each distinct probability. A tail holds P(count > k) * 2**64 for k = 0, 1, ..."""

    coarse: Indices  # per rate: the 32nds that are drawn digit by digit
    whole: Indices  # per rate: its row of `whole_tails` and `guide`
    fraction_tails: Words  # per rate: for the fractional part of the mean number of positions
    whole_tails: Words  # per distinct whole part of that mean
    guide: NDArray[np.uint16]  # the least count that a random word with these top bits can give


def tabulate(chances: Floats) -> tuple[Rates, Indices]:
    """The tables for probabilities of a half at most, and the rate of each."""
    distinct, rate = np.unique(chances, return_inverse=True)
    coarse = np.floor(distinct * 2**DIGITS)
    coarse[coarse < _LEAST_COARSE] = 0
    covered = coarse / 2**DIGITS
    mean = TILE * _hazard((distinct - covered) / (1 - covered))
    wholes, whole = np.unique(np.floor(mean), return_inverse=True)
    whole_tails = _poisson_tails(wholes, WHOLE_WIDTH)
    fraction_tails = _poisson_tails(mean - np.floor(mean), FRACTION_WIDTH)
    rates = Rates(
        coarse.astype(np.int32), whole.astype(np.int32), fraction_tails, whole_tails, _guide(whole_tails)
    )
    return rates, rate.astype(np.int32)


def _hazard(chance: Floats) -> Floats:
    """-ln(1 - chance), for a chance below 1/16."""
    total = np.zeros_like(chance)
    for power in range(_LOG_TERMS, 0, -1):
        total = (total + 1 / power) * chance
    return total


def _poisson_tails(means: Floats, width: int) -> Words:
    # Summed from the far end, so that a tiny mean keeps its relative accuracy.
    terms = np.cumprod(means[:, None] / np.arange(1, width + 1), axis=1)
    beyond = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]
    scaled = np.rint(beyond / (1 + beyond[:, :1]) * 2.0**64)
    return np.ascontiguousarray(np.minimum(scaled, 2.0**64 - 2048), np.uint64)


def _guide(tails: Words) -> NDArray[np.uint16]:
    largest = ~(np.arange(2**GUIDE_BITS, dtype=np.uint64)[::-1] << np.uint64(64 - GUIDE_BITS))
    guide = np.empty((len(tails), len(largest)), np.uint16)
    for row, tail in zip(guide, tails, strict=True):
        row[:] = len(tail) - np.searchsorted(tail[::-1], largest, side="right")
    return guide
