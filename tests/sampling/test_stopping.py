import numpy as np
import pytest
from scipy import signal, stats

from treefall.circuit.graph import CircuitBuilder
from treefall.clock import Deadline
from treefall.results.intervals import normal_quantile
from treefall.sampling.monte_carlo import monte_carlo_prepared
from treefall.sampling.stopping import StoppingRule, next_look
from treefall.settings import Settings

ONE_ROOT = np.array([False])


def exact_performance(p, **options):
    """The rule's coverage and mean trials, from the distribution of the hits at every look."""
    rule = StoppingRule(Settings(**options), ONE_ROOT)
    trials, least, running = 0, 0, np.ones(1)
    covered = spent = 0.0
    while running.sum() > 1e-7:
        step = next_look(trials) - trials
        reach = 6 * (step * p * (1 - p)) ** 0.5 + 9
        more = np.arange(max(0, int(step * p - reach)), min(step, int(step * p + reach)) + 1)
        running = signal.convolve(running, stats.binom.pmf(more, step, p))
        first, last = np.flatnonzero(running > 1e-13)[[0, -1]]
        running, least, trials = running[first : last + 1], least + more[0] + first, trials + step
        hits = least + np.arange(len(running))
        low, high = rule.interval(hits, trials)
        stops = rule.converged(hits, trials, low, high)
        covered += running[stops & (low <= p) & (p <= high)].sum()
        spent += trials * running[stops].sum()
        running[stops] = 0
    return covered, spent


@pytest.mark.parametrize(
    ("p", "options"),
    [
        *((p, {"rel_error": 0.01}) for p in (0.5, 1e-2, 1e-5)),
        *((p, {"rel_error": error}) for p in (1e-3, 3e-5) for error in (0.1, 0.5, 2)),
        *((p, {"abs_error": 1e-5}) for p in (3e-6, 1.02e-5, 1.3e-5, 2e-5, 3e-5, 5e-5, 1e-4, 1 - 2e-5)),
        *((p, {"abs_error": 1e-5, "confidence": 0.9}) for p in (1.02e-5, 2e-5, 4e-5)),
    ],
)
def test_the_rule_keeps_its_coverage(p, options):
    assert exact_performance(p, **options)[0] >= options.get("confidence", 0.99)


@pytest.mark.parametrize("p", [0.5, 1e-2, 1e-4])
def test_the_rule_wastes_few_trials(p):
    if_p_were_known = normal_quantile(0.99) ** 2 * (1 - p) / p / 0.01**2
    assert exact_performance(p)[1] < 1.25 * if_p_were_known


def test_the_quick_check_agrees_with_each_root_s_own():
    rng = np.random.default_rng(0)
    for options in ({}, {"rel_error": 0.3}, {"abs_error": 1e-4}, {"rel_error": 0.05, "abs_error": 1e-5}):
        rule, answers = StoppingRule(Settings(**options), np.zeros(3, bool)), set()
        for _ in range(400):
            trials = next_look(int(10 ** rng.uniform(3, 9)))
            hits = rng.binomial(trials, 10 ** rng.uniform(-6, 0) * rng.uniform(0.5, 1, 3))
            expected = rule.converged(hits, trials, *rule.interval(hits, trials)).all()
            assert rule.is_met(hits, trials) == expected and not rule.is_met(hits, trials + 1)
            answers.add(bool(expected))
        assert answers == {True, False}


def test_few_hits_stop_the_run_only_if_the_whole_interval_is_narrow_enough():
    rule = StoppingRule(Settings(abs_error=1e-5), ONE_ROOT)
    assert not rule.is_met(np.array([0]), 2**19) and rule.is_met(np.array([0]), 2**20)
    assert not rule.is_met(np.array([3]), 2**20)  # either arm is short enough, but not the two together
    assert not StoppingRule(Settings(rel_error=100), ONE_ROOT).is_met(np.array([0]), 2**40)


def test_sampled_intervals_hold_the_truth():
    builder = CircuitBuilder()
    circuit = builder.build([builder.all_of([builder.event(0.2), builder.event(0.05)])])
    held = 0
    for seed in range(300):
        settings = Settings(rel_error=0.1, confidence=0.9, seed=seed, threads=1)
        *_, [estimate] = monte_carlo_prepared(circuit, settings, Deadline(60))
        assert estimate.converged and estimate.high - estimate.low <= 0.2 * estimate.probability
        held += estimate.low <= 0.01 <= estimate.high
    assert 0.86 * 300 < held < 300
