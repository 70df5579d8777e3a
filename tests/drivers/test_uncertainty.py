import importlib
import math
from statistics import NormalDist

import numpy as np
import pytest

import treefall
from treefall import Model, UsageError, lognormal

Z95 = NormalDist().inv_cdf(0.95)


def pair(first, second):
    model = Model()
    model.gate("top", model.basic_event("a", first) & model.basic_event("b", second))
    return model


def product_truth(mean, *factors):
    """A product of lognormals is lognormal."""
    sigma = math.hypot(*(math.log(factor) / Z95 for factor in factors))
    median = mean * math.exp(-(sigma**2) / 2)
    return {
        "mean": mean,
        "p05": median / math.exp(Z95 * sigma),
        "median": median,
        "p95": median * math.exp(Z95 * sigma),
    }


def covers(row, name, truth):
    return getattr(row, f"{name}_low") <= truth <= getattr(row, f"{name}_high")


def test_a_shared_parameter_is_drawn_once(shared):
    row = treefall.uncertainty(shared / "cases/lognormal_means.xml", target="SharedPair", samples=2**20)[0]
    assert row.point == pytest.approx(4e-6)
    assert row.mean == pytest.approx(8.14e-6, rel=0.005)
    assert covers(row, "mean", 4e-6 * math.exp((math.log(4) / Z95) ** 2))
    assert covers(row, "error_factor", 16)


@pytest.mark.parametrize("design", ["latin-hypercube", "sobol", "plain"])
def test_intervals_hold_at_their_rate(design):
    model, truth = pair(lognormal(1e-3, 3), lognormal(1e-3, 5)), product_truth(1e-6, 3, 5)
    rows = [
        treefall.uncertainty(model, samples=1000, design=design, seed=seed, confidence=0.9, threads=1)[0]
        for seed in range(40)
    ]
    for name, value in truth.items():
        assert sum(covers(row, name, value) for row in rows) >= 31, name
    spread = np.std([row.mean for row in rows])
    assert 0.6 * spread < math.sqrt(np.mean([row.std_error**2 for row in rows])) < 1.6 * spread
    assert sum(rows[0].histogram.counts) == len(rows[0].values) == 1000


def test_variance_shares_match_the_closed_form():
    row = treefall.uncertainty(pair(treefall.uniform(0, 1), treefall.uniform(0.25, 0.75)))[0]
    variance = (1 / 3) * (1 / 4 + 1 / 48) - 1 / 16
    assert [one.name for one in row.drivers] == ["a", "b"]
    for one, share in zip(row.drivers, (1 / 48 / variance, 1 / 192 / variance), strict=True):
        assert abs(one.share - share) < 5 * one.std_error < 0.06


def test_draws_above_one_are_capped_counted_and_reported():
    results = treefall.uncertainty(pair(treefall.uniform(0.4, 1.2), 1))
    assert results[0].capped == pytest.approx(2500, abs=20)
    assert results[0].mean == pytest.approx(0.775, abs=1e-3)
    assert f"in {results[0].capped:,} of 10,000 samples a draw was capped" in results.warnings[0]


def test_an_uncertain_initiator_spreads_the_frequency_alone():
    model = Model()
    pump = model.basic_event("pump", 0.1)
    model.initiator(
        "leak",
        model.event_tree("tree", treefall.split(pump, success="safe", failure="melt")),
        lognormal(2, 3),
    )
    results = treefall.uncertainty(model, percentile=99)
    row = results["melt"]
    assert (row.p05, row.mean, row.p95) == pytest.approx([0.1] * 3)
    assert all(covers(row.frequency, name, value) for name, value in product_truth(0.2, 3).items())
    assert row.frequency.percentiles[0].value > row.frequency.p95
    assert (results.totals[0].frequency.mean, row.capped) == (pytest.approx(2, rel=0.01), 0)


def test_without_distributions_the_result_is_exact_and_says_so():
    results = treefall.uncertainty(pair(0.1, 0.2))
    assert (results[0].evidence, results[0].error_factor, results[0].std_dev) == ("exact", 1, 0)
    assert "no parameter" in results.warnings[0]


def test_sampling_noise_is_not_reported_as_uncertainty():
    options = {"method": "monte-carlo", "samples": 200, "trials": 2000}
    certain = treefall.uncertainty(pair(0.1, 0.2), **options)[0]
    assert certain.p05 == certain.p95 == pytest.approx(0.02, rel=0.05)
    # The noise, 16% of each value, is as large as the true spread.
    narrow = treefall.uncertainty(pair(lognormal(0.1, 1.3), 0.2), **options)[0]
    assert narrow.error_factor == pytest.approx(1.3, abs=0.08)
    assert 0.35 < narrow.noise_share < 0.65
    assert not narrow.converged


@pytest.mark.parametrize(("method", "mean"), [("monte-carlo", 0.02), ("importance-sampling", 1e-6)])
def test_sampled_targets_agree_with_the_diagram(method, mean):
    model = Model()
    a, b, c = (model.basic_event(name, lognormal(mean, 3)) for name in "abc")
    model.gate("top", a & b | b & c | a & c)
    exact = treefall.uncertainty(model, samples=2**16)[0]
    row = treefall.uncertainty(model, method=method, samples=64)[0]
    assert row.converged
    assert row.method == method
    assert all(covers(row, name, getattr(exact, name)) for name in ("mean", "p05", "median", "p95"))


@pytest.mark.parametrize(
    "options", [{"samples": 1}, {"samples": 2.5}, {"design": "grid"}, {"percentile": 100}]
)
def test_bad_options(options):
    with pytest.raises(UsageError, match=f"--{next(iter(options))}"):
        treefall.uncertainty(pair(0.1, 0.1), **options)


def test_an_undefined_draw_names_its_event():
    with pytest.raises(UsageError, match="expression for a is undefined"):
        treefall.uncertainty(pair(treefall.normal(0.1, 0.1) ** 0.5, 0.1))


def test_a_target_without_a_diagram_costs_the_others_no_samples(monkeypatch):
    from treefall.analysis import response
    from treefall.exact.budget import Exhausted

    compile_each = response.compile_each
    monkeypatch.setattr(
        response, "compile_each", lambda *given: [Exhausted("effort"), *compile_each(*given)[1:]]
    )
    monkeypatch.setattr(importlib.import_module("treefall.analysis.uncertainty"), "_SAMPLED_SAMPLES", 16)
    model = pair(lognormal(0.1, 2), 0.5)
    model.gate("either", treefall.any_of(["a", "b"]))
    rows = treefall.uncertainty(model)
    assert [(row.name, row.method, row.samples) for row in rows] == [
        ("top", "monte-carlo", 16),
        ("either", "exact", 10_000),
    ]


def test_the_spread_of_a_very_rare_result_does_not_underflow():
    model = treefall.Model()
    model.gate("top", model.basic_event("a", treefall.uniform(0, 1e-200)) & model.basic_event("b", 0.5))
    row = treefall.uncertainty(model, samples=512)[0]
    assert row.std_dev == pytest.approx(0.5e-200 / 12**0.5, rel=0.02, abs=0)
