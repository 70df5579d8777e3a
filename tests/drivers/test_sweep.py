import math

import pytest

import treefall
from treefall import Model, UsageError
from treefall.model.expression import apply

PLANT = treefall.examples.path("plant")


def redundant_pair(rate, interval):
    model = Model()
    a, b = (model.basic_event(name, treefall.periodic_test(rate, interval, interval)) for name in "ab")
    model.gate("top", a & b)
    return model


def pair_average(exposure):
    return 1 + 2 * math.expm1(-exposure) / exposure - math.expm1(-2 * exposure) / (2 * exposure)


def test_the_average_of_a_sawtooth_is_right_whatever_the_grid():
    row = treefall.sweep(redundant_pair(1e-3, 73), points=2)[0]
    assert row.average == pytest.approx(pair_average(0.073), rel=1e-9)
    assert row.average_error < 1e-9 * row.average


def test_a_jump_that_no_schedule_shows_is_found():
    model = Model()
    model.gate("top", model.basic_event("a", apply("ite", apply("lt", treefall.MISSION_TIME, 1000), 0.5, 0)))
    assert treefall.sweep(model)[0].average == pytest.approx(500 / 8760, rel=1e-8)


def test_a_sampled_curve_and_average_cover_the_truth():
    model = redundant_pair(1e-3, 730)
    exact, row = (treefall.sweep(model, points=4, method=method)[0] for method in ("exact", "monte-carlo"))
    assert (row.evidence, row.converged) == ("estimate", True)
    assert all(low <= x <= high for low, x, high in zip(row.low, exact.values, row.high, strict=True))
    assert abs(row.average - pair_average(0.73)) < row.average_error < 0.25 * row.average


@pytest.mark.parametrize(
    ("over", "values"), [("mission-time", [0, 24]), ("diesel-run-rate", [0, 0.01]), ("turbine-pump", [0, 1])]
)
def test_each_point_is_what_quantify_gives(over, values):
    curves = treefall.sweep(PLANT, over=over, values=values)
    for index, value in enumerate(values):
        change = {"mission_time": value} if over == "mission-time" else {"set": {over: value}}
        for row in treefall.quantify(PLANT, method="exact", **change):
            assert curves[row.name].frequency.values[index] == pytest.approx(row.frequency, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": "diesel-run-rat"}, "did you mean"),
        ({"over": "diesel-run-rate"}, "needs --values"),
        ({"over": "diesel-run-rate", "values": [-1]}, "leaves its range"),
        ({"over": "turbine-pump", "values": [2]}, "from 0 to 1"),
        ({"over": "diesel-A", "values": [0.1]}, "not an independent"),
        ({"values": [1], "points": 3}, "conflicts"),
        ({"log": True}, "above 0"),
        ({"start": -1}, "0 or more"),
        ({"stop": math.nan}, "finite"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(UsageError, match=message):
        treefall.sweep(PLANT, **options)


@pytest.mark.parametrize("form", ["test", "formula"])
def test_short_outages_count_however_the_time_is_written(form):
    model = Model()
    time = model.parameter("age", treefall.MISSION_TIME + 300)
    outage = apply("periodic-test", 0, 0, 1, 700, 700, 0, 2, 0, 1, 0, time)
    if form == "formula":
        outage = apply("ite", apply("lt", apply("mod", time, 700), 2), 1, 0)
    model.gate("top", model.basic_event("a", outage))
    assert treefall.sweep(model)[0].average == pytest.approx(12 * 2 / 8760, rel=1e-8)
