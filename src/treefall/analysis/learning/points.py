"""Points at which to evaluate a model's uncertain numbers."""

from numbers import Integral

import numpy as np

from treefall.circuit.graph import Floats
from treefall.errors import UsageError
from treefall.sampling.designs import points

_MOST_SOBOL_DIMENSIONS = 21_201


def sobol(dimensions: int, count: int, seed: int) -> Floats:
    """Shape (dimensions, count), strictly between 0 and 1."""
    design = "sobol" if dimensions <= _MOST_SOBOL_DIMENSIONS else "latin-hypercube"
    return points(design, dimensions, count, np.random.default_rng(seed))


def checked_samples(samples: int | None) -> None:
    if samples is not None and not (isinstance(samples, Integral) and 256 <= samples <= 2**24):
        raise UsageError(f"--samples is {samples!r}; it must be a whole number from 256 to {2**24:,}")
