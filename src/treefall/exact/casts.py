"""Casts inside kernels, declared so that a type checker sees plain values."""

from collections.abc import Callable
from typing import Any

import numpy as np

# Numba compiles a subroutine once for each integer width and each literal that it is called with.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
# An unsigned index spares Numba's test for a negative one.
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
