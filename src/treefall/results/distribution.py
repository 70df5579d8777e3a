"""From samples to a distribution's figures, each with its sampling error.

Samples come in independent replicates. A Latin hypercube or a Sobol set says nothing of its own error, but
the differences between replicates do.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from treefall.results.intervals import normal_quantile
from treefall.results.uncertainty import Distribution, Histogram, Percentile

Floats = NDArray[np.float64]

_BINS = 30


def student_quantile(confidence: float, degrees: int) -> float:
    from scipy.special import stdtrit

    return float(-stdtrit(degrees, (1 - confidence) / 2))


def summarise(
    raw: Floats,
    replicate: int,
    confidence: float,
    percents: Sequence[float] = (),
    noise: Floats | None = None,
    is_constant: bool = False,
) -> Distribution:
    """`replicate` is the size of each but the last. `noise` has the standard error of each sampled value."""
    count, mean = len(raw), float(raw.mean())
    starts = np.arange(0, count, replicate)
    if len(starts) < 4:  # a run cut short: treat the samples as independent, which overstates the error
        starts = np.arange(count)
    sizes = np.diff(starts, append=count)
    t = student_quantile(confidence, max(1, len(starts) - 1))

    def std_error(terms: Floats) -> float:
        """Of their mean."""
        if len(starts) == 1:
            return np.inf
        residuals = np.add.reduceat(terms - terms.mean(), starts)
        return _length(residuals) / float(np.sqrt(count**2 - (sizes**2).sum()))

    if noise is None and is_constant:
        mean, error, reach = float(raw[0]), 0.0, (0.0, 0.0)
    else:
        error = std_error(raw)
        if (
            noise is not None and raw.min() == raw.max()
        ):  # runs in which every trial agreed still have an error
            error = max(error, _length(noise) / count)
        # The far tail of a skewed result is seldom drawn, so allow for it as if by more of the extremes.
        reach = (t * error + (mean - raw.min()) / count, t * error + 2 * (raw.max() - mean) / count)
        if noise is not None and not mean:
            reach = (0.0, normal_quantile(confidence) ** 2 * float(noise.mean()))
    values, noise_share = (raw, None) if noise is None else _denoised(raw, noise)
    if is_constant:
        values = np.full(count, mean)
    order = np.argsort(raw, kind="stable")

    def percentile(percent: float) -> Percentile:
        """Woodruff's interval: that of the share of samples below the value, read back as values."""
        if is_constant:
            return Percentile(percent, mean, max(0.0, mean - reach[0]), mean + reach[1])
        level = percent / 100
        value = float(np.quantile(values[order], level, method="hazen"))
        margin = (
            t * std_error((values <= value).astype(float))
            + np.sqrt(len(starts) if replicate > 1 else 1) / count
        )
        ends = np.clip([level - margin, level + margin], 0, 1)
        found = np.array([np.quantile(each[order], ends, method="hazen") for each in (values, raw)])
        slack = 0.0
        if noise is not None and noise_share:
            rank = int(level * count)
            slack = np.sqrt(noise_share) * float(np.median(noise[order[max(0, rank - 10) : rank + 10]]))
        low = max(0.0, found[:, 0].min() - slack) if level > margin else 0.0
        high = found[:, 1].max() + slack if level + margin < 1 else np.inf
        return Percentile(percent, value, float(low), float(high))

    p05, median, p95 = map(percentile, (5, 50, 95))
    return Distribution(
        mean=mean,
        mean_low=float(max(0.0, mean - reach[0])),
        mean_high=float(mean + reach[1]),
        std_error=error,
        std_dev=0.0 if is_constant else _length(values - values.mean()) / max(1, count - 1) ** 0.5,
        p05=p05.value,
        p05_low=p05.low,
        p05_high=p05.high,
        median=median.value,
        median_low=median.low,
        median_high=median.high,
        p95=p95.value,
        p95_low=p95.low,
        p95_high=p95.high,
        error_factor=_ratio(p95.value, median.value),
        error_factor_low=1.0 if is_constant else _ratio(p95.low, median.high),
        error_factor_high=1.0 if is_constant else _ratio(p95.high, median.low),
        percentiles=tuple(map(percentile, percents)),
        histogram=_histogram(values),
        noise_share=noise_share,
        values=values,
    )


def _denoised(raw: Floats, noise: Floats) -> tuple[Floats, float]:
    """Shrink the values towards their centre, until the variance that sampling added is gone.

    It is done to their square roots, on which scale the noise of a count is the same for all. The mean,
    which the noise did not bias, is kept.
    """
    roots = np.sqrt(raw)
    if not roots.var():
        return raw, float(noise.any())
    added = np.mean(noise**2 / np.maximum(4 * np.maximum(raw, noise), np.finfo(float).tiny))
    share = float(min(1.0, added / roots.var()))
    shrunk = (roots.mean() + np.sqrt(1 - share) * (roots - roots.mean())) ** 2
    return shrunk * (raw.mean() / shrunk.mean()), share


def _length(terms: Floats) -> float:
    """The root of the sum of squares, even where those would underflow."""
    largest = float(np.abs(terms).max())
    return largest and largest * float(np.sqrt(((terms / largest) ** 2).sum()))


def _ratio(top: float, bottom: float) -> float:
    return max(1.0, top / bottom) if bottom else np.inf if top else 1.0


def _histogram(values: Floats) -> Histogram:
    least, most = values.min(), values.max()
    logarithmic = bool(least > 0 and most > 10 * least)
    edges = (np.geomspace if logarithmic else np.linspace)(least, most, _BINS + 1)
    edges = np.unique(edges) if most > least else np.array([least, most])
    counts = np.histogram(values, edges)[0]
    shares = counts / len(values)
    errors = np.sqrt(shares * (1 - shares) / len(values))
    return Histogram(
        tuple(edges.tolist()),
        tuple(counts.tolist()),
        tuple(shares.tolist()),
        tuple(errors.tolist()),
        logarithmic,
    )
