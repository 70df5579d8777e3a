"""Points at which to evaluate a model's uncertain numbers."""

from numbers import Integral

import numpy as np

from treefall.circuit.graph import Floats
from treefall.errors import UsageError

_EDGE = 2.0**-40


def sobol(dimensions: int, count: int, seed: int) -> Floats:
    """Shape (dimensions, count), strictly between 0 and 1."""
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    if not 0 < dimensions <= qmc.Sobol.MAXDIM:
        return np.clip(rng.random((dimensions, count)), _EDGE, 1 - _EDGE)
    points = qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count]
    return np.clip(np.ascontiguousarray(points.T), _EDGE, 1 - _EDGE)


def checked_samples(samples: int | None) -> None:
    if samples is not None and not (isinstance(samples, Integral) and 256 <= samples <= 2**24):
        raise UsageError(f"--samples is {samples!r}; it must be a whole number from 256 to {2**24:,}")
