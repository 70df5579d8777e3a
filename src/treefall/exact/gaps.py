"""P(high) - P(low) at each decision, accurate even where the two agree to every digit of a double."""

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Floats, Indices
from treefall.exact.diagram import Diagram
from treefall.jit import kernel, subroutine

# Two doubles hold 32 digits; this much of a branch's probability leaves ten of them for the difference.
RESOLUTION = 1e-21
_PRIME = 2**31 - 1
_BITS = 1100  # below the smallest double


def gaps(diagram: Diagram, p: Floats, q: Floats) -> tuple[Floats, Floats]:
    """The differences, from arithmetic on pairs of doubles, and the size of what was subtracted in each."""
    heads, tails = np.zeros((2, 2 * diagram.node_count))
    events = slice(2, 2 * diagram.first_decision)
    # The larger of p and q becomes 1 less the smaller exactly, or equal branches would seem to differ.
    small = np.minimum(p, q)[:, None]
    is_large = np.stack([p > q, p <= q], axis=1)
    heads[1], heads[events] = 1.0, np.where(is_large, 1 - small, small).ravel()
    tails[events] = np.where(is_large, (1 - (1 - small)) - small, 0.0).ravel()
    # The same polynomials, at a random point modulo a prime, tell a true zero from a lost difference.
    residues = np.zeros(diagram.node_count, np.int64)
    drawn = np.random.default_rng(0).integers(2, _PRIME, len(p))
    residues[1 : diagram.first_decision] = np.where(p == 0, 0, np.where(q == 0, 1, drawn))
    found, sizes = np.zeros((2, len(diagram.test)))
    _subtract(diagram.test, diagram.low, diagram.high, heads, tails, residues, found, sizes)
    return found, sizes


def long_gaps(diagram: Diagram, p: Floats, q: Floats) -> Floats:
    """The same from long integers: right to the last digit, and a hundred times slower."""
    one = 1 << _BITS
    values, found = [0], []
    for true, false in zip(p.tolist(), q.tolist(), strict=True):
        top, bottom = min(true, false).as_integer_ratio()
        small = (top << _BITS) // bottom
        values.append(small if true <= false else one - small)
    for decision in zip(diagram.test.tolist(), diagram.low.tolist(), diagram.high.tolist(), strict=True):
        chance, low, high = (one - values[x >> 1] if x & 1 else values[x >> 1] for x in decision)
        values.append(low + (chance * (high - low) >> _BITS))
        found.append((high - low) / one)
    return np.array(found, np.float64)


@kernel
def _subtract(
    test: Indices,
    low: Indices,
    high: Indices,
    heads: Floats,
    tails: Floats,
    residues: NDArray[np.int64],
    found: Floats,
    sizes: Floats,
) -> None:
    first = len(residues) - len(test)
    for index in range(len(test)):
        asked, no, yes = test[index], low[index], high[index]
        for side in range(2):
            a, a_rest = _product(heads[asked], tails[asked], heads[yes ^ side], tails[yes ^ side])
            b, b_rest = _product(heads[asked ^ 1], tails[asked ^ 1], heads[no ^ side], tails[no ^ side])
            total = a + b
            rest = min(a, b) - (total - max(a, b)) + (a_rest + b_rest)
            own = 2 * (first + index) + side
            heads[own] = total + rest
            tails[own] = rest - (heads[own] - total)
        more, less = (no ^ 1, yes ^ 1) if heads[no] > 0.5 else (yes ^ 0, no ^ 0)
        found[index] = (heads[more] - heads[less]) + (tails[more] - tails[less])
        sizes[index] = heads[less]
        chance = 1 - residues[asked >> 1] if asked & 1 else residues[asked >> 1]
        if_no = 1 - residues[no >> 1] if no & 1 else residues[no >> 1]
        step = ((1 - residues[yes >> 1] if yes & 1 else residues[yes >> 1]) - if_no) % _PRIME
        residues[first + index] = (if_no + chance * step) % _PRIME
        if step == 0 and abs(found[index]) <= RESOLUTION * sizes[index]:
            found[index] = sizes[index] = 0.0


@subroutine
def _product(a: float, a_rest: float, b: float, b_rest: float) -> tuple[float, float]:
    """Dekker's product: halves of 26 bits multiply without rounding."""
    a_top, b_top = a * 134217729.0, b * 134217729.0
    a_top, b_top = a_top - (a_top - a), b_top - (b_top - b)
    a_end, b_end = a - a_top, b - b_top
    error = ((a_top * b_top - a * b) + a_top * b_end + a_end * b_top) + a_end * b_end
    return a * b, error + (a * b_rest + a_rest * b)
