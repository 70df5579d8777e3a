import math

import numpy as np
import pytest
from scipy import stats

from treefall.errors import UsageError
from treefall.results.estimate import Estimate
from treefall.results.intervals import binomial_interval
from treefall.results.oracle import diagnose
from treefall.settings import Settings


@pytest.mark.parametrize("confidence", [0.5, 0.99, 0.9999])
@pytest.mark.parametrize("trials", [1, 20, 1900, 10**6, 10**10, 10**13])
def test_each_end_leaves_half_the_error_rate_in_its_tail(trials, confidence):
    hits = np.unique(np.minimum([*range(1100), 10**4, 10**5, 10**7], trials))
    low, high = binomial_interval(hits, trials, confidence)
    tail = (1 - confidence) / 2
    some, not_all = hits > 0, hits < trials
    assert stats.binom.sf(hits[some] - 1, trials, low[some]) == pytest.approx(tail, rel=1e-5)
    assert stats.binom.cdf(hits[not_all], trials, high[not_all]) == pytest.approx(tail, rel=1e-5)
    assert low[0] == 0 and np.all(high[~not_all] == 1)
    assert binomial_interval(trials - hits, trials, confidence)[0] == pytest.approx(1 - high, abs=1e-15)


def test_no_hits_give_an_upper_bound_and_no_trials_nothing():
    assert binomial_interval(0, 2**62, 0.99) == (0, pytest.approx(-math.log(0.005) / 2**62, rel=1e-12, abs=0))
    assert binomial_interval(0, 0, 0.99) == (0, 1)


def test_oracle_diagnostics():
    estimate = Estimate("monte-carlo", "estimate", 0.104, 0.099, 0.109, True, 0.002, 20_000, 2080)
    oracle = diagnose(estimate, 0.1, Settings(abs_error=0.005, confidence=0.95))
    assert (oracle.abs_error, oracle.rel_error, oracle.z) == pytest.approx((0.004, 0.04, 2))
    assert oracle.p_value == pytest.approx(0.0455, abs=1e-5)
    assert (oracle.covered, oracle.required_trials, oracle.sampling_ratio) == (True, 13_830, 20_000 / 13_830)
    assert diagnose(estimate, 0.11, Settings()).covered is False


def test_oracle_diagnostics_that_do_not_apply_are_none():
    exact = diagnose(Estimate.exact("exact", 0.1 + 0.2), 0.3, Settings())
    assert exact.covered and exact.z is exact.p_value is exact.required_trials is exact.sampling_ratio is None
    no_hits = diagnose(Estimate("monte-carlo", "estimate", 0.0, 0.0, 0.1, False, 0.0, 50, 0), 0.0, Settings())
    assert no_hits.covered and no_hits.rel_error is no_hits.z is no_hits.required_trials is None
    assert diagnose(Estimate("rea", "approximation", 0.2, None, None, True), 0.1, Settings()).covered is None
    assert diagnose(Estimate.unknown("exact"), 1e-320, Settings()).abs_error is None
    with pytest.raises(UsageError, match="--oracle-p"):
        diagnose(Estimate.unknown("exact"), math.nan, Settings())
