"""The exact (Clopper-Pearson) confidence interval for a binomial proportion."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# From here on a series agrees with the beta quantile to nine digits, a hundred times faster. SciPy's own
# quantile must not be used there: 1.17 is 40 standard errors out at 1,000 hits in 1e10 trials.
_SERIES_FROM = 900


def normal_quantile(confidence: float) -> float:
    """The standard errors on each side of a normal interval."""
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def binomial_interval(hits: ArrayLike, trials: ArrayLike, confidence: float) -> tuple[Floats, Floats]:
    """The low and high ends for each count. No hits gives an upper bound, and no trials [0, 1]."""
    yes, no = np.broadcast_arrays(np.asarray(hits, np.int64), np.subtract(trials, hits, dtype=np.int64))
    odds = _lowest_log_odds(np.stack([yes, no]).astype(float), np.stack([no, yes]) + 1.0, confidence)
    return 1 / (1 + np.exp(-odds[0])), 1 / (1 + np.exp(odds[1]))


def _lowest_log_odds(a: Floats, b: Floats, confidence: float) -> Floats:
    """The lower quantile of Beta(a, b), as log odds, which keep their accuracy at both ends."""
    tail = (1 - confidence) / 2
    odds = np.full(a.shape, -np.inf)
    large = np.minimum(a, b) >= _SERIES_FROM
    if large.any():
        odds[large] = _cornish_fisher(a[large], b[large], -normal_quantile(confidence))
    certain = (a > 0) & (b == 1)
    odds[certain] = -np.log(np.expm1(-math.log(tail) / a[certain]))
    small = (a > 0) & ~large & ~certain
    if small.any():
        from scipy.special import betainccinv, betaincinv

        rare, common = small & (a <= b), small & (a > b)
        end = betaincinv(a[rare], b[rare], tail)
        odds[rare] = np.log(end) - np.log1p(-end)
        end = betainccinv(b[common], a[common], tail)
        odds[common] = np.log1p(-end) - np.log(end)
    return odds


def _cornish_fisher(a: Floats, b: Floats, z: float) -> Floats:
    """The log odds are a difference of two log-gamma variables, whose cumulants are polygamma functions."""
    x, y = 1 / a, 1 / b
    mean = np.log(a / b) - (x - y) / 2 - (x**2 - y**2) / 12
    deviation = np.sqrt(x + y + (x**2 + y**2) / 2 + (x**3 + y**3) / 6)
    skew = (y**2 - x**2 + y**3 - x**3) / deviation**3
    excess = (2 * (x**3 + y**3) + 3 * (x**4 + y**4)) / deviation**4
    fifth = 6 * (y**4 - x**4) / deviation**5
    return mean + deviation * (
        z
        + skew * (z**2 - 1) / 6
        + excess * (z**3 - 3 * z) / 24
        - skew**2 * (2 * z**3 - 5 * z) / 36
        + fifth * (z**4 - 6 * z**2 + 3) / 120
        - skew * excess * (z**4 - 5 * z**2 + 2) / 24
        + skew**3 * (12 * z**4 - 53 * z**2 + 17) / 324
    )
