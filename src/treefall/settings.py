"""The options that every question shares, checked once."""

import math
import os
from dataclasses import dataclass
from numbers import Real
from typing import Any

from treefall.errors import UsageError

METHODS = ("auto", "monte-carlo", "importance-sampling", "exact", "truth-table", "rea", "mcub")
SAMPLING_METHODS = ("auto", "monte-carlo", "importance-sampling")
# Those that importance, uncertainty and sweeps can use: they hold for any probabilities of the events.
REPEATABLE_METHODS = ("auto", "exact", "monte-carlo", "importance-sampling")
CUT_SET_METHODS = ("auto", "exact", "rea", "mcub")  # those that `cut-sets` takes
DEFAULT_REL_ERROR = 0.01
MAX_TRIALS = 2**62


@dataclass(frozen=True)
class Settings:
    """How to solve. Each field is the command-line option of the same name."""

    method: str = "auto"
    rel_error: float | None = None
    abs_error: float | None = None
    confidence: float = 0.99
    trials: int | None = None
    time_limit: float = 60.0
    memory_limit: float = 3.0  # GiB for the tables of all threads together
    seed: int = 372
    cutoff: float | None = None
    threads: int | None = None
    device: str = "cpu"
    scheduler: Any = None  # the address of a Dask scheduler, or a Client
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise UsageError(f"--method is {self.method!r}; choose from {', '.join(METHODS)}")
        self._require_between("rel_error", 0, math.inf)
        self._require_between("abs_error", 0, math.inf)
        self._require_between("confidence", 0, 1)
        self._require_between("memory_limit", 0, math.inf)
        if self.time_limit != math.inf:
            self._require_between("time_limit", 0, math.inf)
        if self.cutoff != 0:
            self._require_between("cutoff", 0, 1)
        self._require_whole("trials", 1, MAX_TRIALS)
        self._require_whole("seed", 0, 2**64 - 1)
        self._require_whole("threads", 1, 4096)
        if self.trials is not None:
            if self.rel_error is not None or self.abs_error is not None:
                raise UsageError(
                    "--trials replaces the stopping rule; drop it, or --rel-error and --abs-error"
                )
            if self.method not in SAMPLING_METHODS:
                raise UsageError(f"--trials conflicts with --method {self.method}, which does not sample")

    def tolerance(self, estimate: float) -> float:
        """The half-width at which an interval around `estimate` is narrow enough."""
        if self.rel_error is None and self.abs_error is None:
            return DEFAULT_REL_ERROR * estimate
        return max((self.rel_error or 0.0) * estimate, self.abs_error or 0.0)

    @property
    def thread_count(self) -> int:
        if self.threads is not None:
            return self.threads
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1

    def _require_between(self, field: str, low: float, high: float) -> None:
        value = getattr(self, field)
        if value is not None and not (isinstance(value, Real) and low < float(value) < high):
            wanted = f"above {low}" if high == math.inf else f"between {low} and {high}"
            raise UsageError(f"--{field.replace('_', '-')} is {value!r}; it must be a number {wanted}")

    def _require_whole(self, field: str, low: int, high: int) -> None:
        value = getattr(self, field)
        if value is None:
            return
        number: Any = value
        if not (isinstance(value, Real) and low <= number <= high and number == int(number)):
            raise UsageError(f"--{field} is {value!r}; it must be a whole number from {low} to {high}")
        object.__setattr__(self, field, int(number))
