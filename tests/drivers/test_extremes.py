"""Importance, uncertainty and sweeps where probabilities are very near 0 or 1."""

import pytest

import treefall


def events(**chances):
    model = treefall.Model()
    return model, *(model.basic_event(name, p) for name, p in chances.items())


def group_row(model, **options):
    return treefall.importance(model, group=["a,b"], threads=1, **options).of("top")["a,b"]


def test_a_group_keeps_its_digits_where_its_events_pull_opposite_ways():
    model, a, b, c = events(a=1e-30, b=1e-30, c=1e-20)
    model.gate("top", a & (~b | c))
    row = group_row(model)
    assert (row.raw, row.birnbaum) == pytest.approx((1e10, 1e-20), rel=1e-9, abs=0)


def test_the_diagnostic_of_a_group_that_is_all_but_sure_to_have_failed():
    model, a, b, c = events(a=1 - 1e-12, b=1 - 1e-12, c=1e-20)
    model.gate("top", ~a & ~b | c)
    assert group_row(model).diagnostic == pytest.approx(1 / (1 + 1e-4), rel=1e-9)


def test_the_sampled_measures_of_a_group_agree_with_each_other():
    model, a, b, c, d, e = events(a=1e-7, b=1e-7, c=0.01, d=0.01, e=0.01)
    model.gate("top", (a | b) & (c | ~d) | c & d & e | treefall.at_least(3, c, d, ~e))
    row = group_row(model, method="monte-carlo", trials=100_000)
    assert row.rrw == pytest.approx(1 / (1 - row.fussell_vesely), rel=1e-9)


def test_weighted_derivatives_of_a_root_whose_square_underflows():
    model, a, b, c, d = events(a=1e-100, b=2e-100, c=3e-100, d=4e-100)
    model.gate("top", a & b | b & c | c & d)
    found = treefall.gradient(model, method="importance-sampling", rel_error=0.1, time_limit=20, threads=1)
    assert found.converged
    for name, slope in {"a": 2e-100, "b": 4e-100, "c": 6e-100, "d": 3e-100}.items():
        place = found.events.index(name)
        assert slope / 2 < found.low[place] <= slope <= found.high[place] < 2 * slope


def test_runs_in_which_every_trial_fails_still_have_an_error():
    model, a, b, c = events(a=1e-9, b=0.5, c=0.5)
    model.gate("top", ~(a & b | a & c))
    options = {"method": "monte-carlo", "trials": 1000, "threads": 1}
    row, curve = (
        treefall.uncertainty(model, samples=8, **options)["top"],
        treefall.sweep(model, points=2, **options)["top"],
    )
    assert row.mean_low < 1 - 0.75e-9 < row.mean_high
    assert curve.average - curve.average_error < 1 - 0.75e-9


def test_a_tiny_parameter_explains_all_of_its_own_variance():
    model, a, b = events(a=treefall.lognormal(1e-200, 5), b=0.5)
    model.gate("top", a & b)
    assert treefall.uncertainty(model, samples=1024, threads=1)["top"].drivers[0].share > 0.999
