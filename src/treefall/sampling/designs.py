"""Points in the unit cube, from which uncertain parameters take their values."""

import numpy as np

from treefall.circuit.graph import Floats
from treefall.errors import UsageError

DESIGNS = ("latin-hypercube", "sobol", "plain")

_EDGE = 2.0**-53


def points(design: str, dimensions: int, count: int, rng: np.random.Generator) -> Floats:
    """Shape (dimensions, count), inside (0, 1). Each point is uniform, so any first few are unbiased."""
    if design == "sobol" and dimensions:
        from scipy.stats import qmc

        if dimensions > qmc.Sobol.MAXDIM:
            raise UsageError(
                f"--design sobol takes {qmc.Sobol.MAXDIM:,} uncertain parameters at most, and there are "
                f"{dimensions:,}; use latin-hypercube"
            )
        drawn = qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count].T.copy()
    else:
        drawn = rng.random((dimensions, count))
        if design == "latin-hypercube":
            # SciPy has this too, but importing scipy.stats takes longer than most analyses.
            drawn += rng.permuted(np.broadcast_to(np.arange(count), drawn.shape), axis=1)
            drawn /= count
    return np.clip(drawn, _EDGE, 1 - _EDGE, out=drawn)
