"""Points in the unit cube, from which uncertain parameters take their values."""

import numpy as np

from treefall.circuit.graph import Floats
from treefall.errors import UsageError

DESIGNS = ("latin-hypercube", "sobol", "plain")

_EDGE = 2.0**-53


def points(design: str, dimensions: int, count: int, rng: np.random.Generator) -> Floats:
    """Shape (dimensions, count), inside (0, 1). Each point is uniform, so any first few are unbiased."""
    if design == "plain" or not dimensions:
        drawn = rng.random((dimensions, count))
    else:
        from scipy.stats import qmc

        if design == "latin-hypercube":
            drawn = qmc.LatinHypercube(dimensions, rng=rng).random(count).T.copy()
        elif dimensions <= qmc.Sobol.MAXDIM:
            drawn = qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count].T.copy()
        else:
            raise UsageError(
                f"--design sobol takes {qmc.Sobol.MAXDIM:,} uncertain parameters at most, and there are "
                f"{dimensions:,}; use latin-hypercube"
            )
    return np.clip(drawn, _EDGE, 1 - _EDGE, out=drawn)
