"""How an estimate compares with a probability that is known beforehand."""

import math
from dataclasses import dataclass

from treefall.errors import UsageError
from treefall.results.estimate import Estimate
from treefall.results.intervals import normal_quantile
from treefall.settings import Settings

# An exact result and its oracle may differ by their rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, slots=True)
class Oracle:
    """Fields that do not apply are None."""

    abs_error: float | None
    rel_error: float | None
    z: float | None  # the signed error, in standard errors
    p_value: float | None  # two-sided
    covered: bool | None
    required_trials: int | None  # of plain sampling, for the precision asked, by the normal approximation
    sampling_ratio: float | None  # trials run over trials required


def diagnose(estimate: Estimate, oracle_p: float, settings: Settings) -> Oracle:
    if not 0 <= oracle_p <= 1:
        raise UsageError(f"--oracle-p is {oracle_p!r}; it must be a probability from 0 to 1")
    error = None if estimate.probability is None else estimate.probability - oracle_p
    z = error / estimate.std_error if error is not None and estimate.std_error else None
    covered = None
    if estimate.low is not None and estimate.high is not None:
        covered = bool(estimate.low * (1 - _ROUNDING) <= oracle_p <= estimate.high * (1 + _ROUNDING))
    required = None if estimate.trials is None else _required_trials(oracle_p, settings)
    return Oracle(
        abs_error=None if error is None else abs(error),
        rel_error=abs(error) / oracle_p if error is not None and oracle_p else None,
        z=z,
        p_value=None if z is None else math.erfc(abs(z) / math.sqrt(2)),
        covered=covered,
        required_trials=required,
        sampling_ratio=estimate.trials / required if required and estimate.trials is not None else None,
    )


def _required_trials(p: float, settings: Settings) -> int | None:
    tolerance = settings.tolerance(p)
    if not tolerance:
        return None
    trials = normal_quantile(settings.confidence) ** 2 * (p / tolerance) * ((1 - p) / tolerance)
    return math.ceil(trials) if math.isfinite(trials) else None
