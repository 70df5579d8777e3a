"""The stream against published vectors, its written definition, and the laws that it must follow."""

import hashlib
import math
from decimal import Decimal, localcontext

import numba
import numpy as np
import pytest

from treefall.circuit.graph import CircuitBuilder
from treefall.sampling import stream
from treefall.sampling.backends.cpu import CpuCounter, event_rows
from treefall.sampling.philox import philox
from treefall.sampling.schedule import plan_job

# Counter, key and answer, from the file kat_vectors of Random123 (D. E. Shaw Research).
PUBLISHED = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]
# A mean of one position a tile, the first digits, a change of digits, and the complement.
SWITCHES = [-math.expm1(-1 / 8192), 1 / 16, 3 / 32, 1 / 2, 15 / 16]
AROUND_SWITCHES = [p * (1 + side * 1e-9) for p in SWITCHES for side in (-1, 1)] + [0.001, 0.01, 0.3, 0.999]


def events_of(probabilities):
    builder = CircuitBuilder()
    return builder.build([builder.event(p) for p in probabilities])


def plain_philox(counter, key):
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        left, right = a * 0xD2511F53, c * 0xCD9E8D57
        a, b, c, d = right >> 32 ^ b ^ k0, right % 2**32, left >> 32 ^ d ^ k1, left % 2**32
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return a, b, c, d


def poisson_quantile(word, mean):
    """How many k have word < P(count > k) * 2**64."""
    term = (-mean).exp()
    count, beyond = 0, 1 - term
    while word < beyond * 2**64:
        count += 1
        term *= mean / count
        beyond -= term
    return count


def defined_row(p, origin, tile, seed):
    """A tile as docs/sampling.md defines it, in Python's integers."""

    def block(number):
        words = plain_philox((number, origin, tile % 2**32, tile >> 32), (seed % 2**32, seed >> 32))
        return sum(word << 32 * place for place, word in enumerate(words))

    chance, row = min(p, 1 - p), 0
    coarse = int(32 * chance) if chance >= 1 / 16 else 0
    for digit in range(5):
        fair = sum(block(128 + 64 * digit + index) << 128 * index for index in range(64 if coarse else 0))
        row = row | fair if coarse >> digit & 1 else row & fair
    mean = -8192 * ((1 - Decimal(chance)) / (1 - Decimal(coarse) / 32)).ln()
    count = poisson_quantile(block(0) % 2**64, mean // 1) + poisson_quantile(block(0) >> 64, mean % 1)
    for index in range(count):
        field = block(1 + index // 8) >> 16 * (index % 8) & 0xFFFF
        row |= 1 << 8 * (field % 1024) + (field >> 13)
    return row ^ (2**8192 - 1 if p > 1 - p else 0)


def test_philox_gives_the_published_answers():
    compiled = numba.njit(lambda counter, key: philox(*counter, *key))
    for counter, key, answer in PUBLISHED:
        assert compiled(counter, key) == plain_philox(counter, key) == answer


@pytest.mark.parametrize(("seed", "tile"), [(372, 0), (2**64 - 1, 2**49 - 1)])
def test_rows_follow_the_written_definition(seed, tile):
    probabilities = [0.0, 1.0, 1e-9, *AROUND_SWITCHES, *np.linspace(0.002, 0.06, 30)]
    rows = event_rows(events_of(probabilities), seed, range(tile, tile + 1))
    for origin, (p, row) in enumerate(zip(probabilities, rows, strict=True)):
        assert int.from_bytes(row.tobytes(), "little") == defined_row(p, origin, tile, seed), p


def test_version_1_of_the_stream_never_changes():
    probabilities = [index / 1000 for index in range(1001)] + [1 / 10**power for power in range(4, 21)]
    rates, _ = stream.tabulate(np.minimum(probabilities, 1 - np.array(probabilities)))
    arrays = rates.whole_tails, rates.fraction_tails, event_rows(events_of(probabilities), 372, range(3))
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
    assert (stream.STREAM_VERSION, digest[:16]) == (1, "33be2d36d98b045f")


@pytest.mark.parametrize("p", [1e-15, 3e-12, 1e-9, 1e-4, 0.01, math.nextafter(1 / 16, 0), 1 / 16, 0.37, 0.5])
def test_the_tables_keep_a_probability_s_relative_accuracy(p):
    rates, _ = stream.tabulate(np.array([p]))
    assert rates.whole_tails[0, -1] == rates.fraction_tails[0, -1] == 0
    with localcontext(prec=60):
        missed = 1 - Decimal(int(rates.coarse[0])) / 32
        for tails in (rates.whole_tails[0], rates.fraction_tails[0]):
            masses = -np.diff([Decimal(1), *(Decimal(int(tail)) / 2**64 for tail in tails)])
            missed *= sum(mass * (1 - Decimal(1) / stream.TILE) ** k for k, mass in enumerate(masses))
        assert float(1 - missed) == pytest.approx(p, rel=1e-8 if p < 1e-9 else 1e-12, abs=0)


def test_a_probability_next_to_one_is_drawn_as_its_complement():
    builder = CircuitBuilder()
    circuit = builder.build([builder.event(1e-15), builder.event(1.0, 1e-15)])
    assert len(set(plan_job(circuit, 1).rate[:2])) == 1
    rare = CpuCounter(plan_job(circuit.with_probabilities([1e-7, 1.0], [1.0, 1e-7]), 1))(range(2 * 10**9))
    assert abs(rare[0] - 200) < 5 * 200**0.5 and abs(2 * 10**9 - rare[1] - 200) < 5 * 200**0.5


@pytest.mark.parametrize("p", AROUND_SWITCHES)
def test_bits_have_the_right_frequency_and_are_independent(p):
    chance = min(p, 1 - p)
    tiles = 6000 if chance < 0.005 else 300
    rows = event_rows(events_of([p] * 2), 11, range(tiles))
    rows = ~rows if p > 1 - p else rows
    first, second = (np.flatnonzero(np.unpackbits(row.view(np.uint8), bitorder="little")) for row in rows)
    trials = tiles * stream.TILE

    def agrees(count, mean, variance):
        return abs(count - mean) < 5 * math.sqrt(variance) + 2

    assert agrees(len(first), trials * chance, trials * chance * (1 - chance))
    pairs = trials * chance**2
    assert agrees(np.isin(first, second, kind="table").sum(), pairs, pairs)
    for lag in (1, 8, 64, 128, stream.TILE):
        overlapping = pairs * (1 + 2 * chance - 3 * chance**2)
        assert agrees(np.isin(first + lag, first, kind="table").sum(), pairs - lag * chance**2, overlapping)
    # No place in the tile is favoured, and tiles vary as much as binomial counts do.
    for cells, where in ((stream.TILE, first % stream.TILE), (tiles, first // stream.TILE)):
        mean = trials / cells * chance
        squares = ((np.bincount(where, minlength=cells) - mean) ** 2).sum() / (mean * (1 - chance))
        assert agrees(squares, cells, cells * (2 + 1 / mean))
