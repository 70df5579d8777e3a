"""Posteriors against closed forms and quadrature."""

import json

import numpy as np
import pytest
from scipy import stats

import treefall
from treefall import TreefallError, beta, exponential, gamma, lognormal
from treefall.cli.main import main

COUNTS = {
    "valve": {"failures": 3, "demands": 200},
    "pump": {"failures": 2, "hours": 30_000},
    "trip": {"failures": 4, "hours": 87_600},
}
POSTERIORS = {
    "valve": stats.beta(1 + 3, 99 + 197),
    "rate": stats.gamma(2 + 2, scale=1 / (1e5 + 3e4)),
    "trip": stats.gamma(3 + 4, scale=1 / (5 + 10)),
}


def plant():
    model = treefall.Model()
    rate = model.parameter("rate", gamma(2, 1e-5))
    valve, pump = model.basic_event("valve", beta(1, 99)), model.basic_event("pump", exponential(rate, 1000))
    cooling = model.gate("cooling", valve | pump)
    model.gate("spare", model.basic_event("fixed", 0.1) & model.basic_event("relay", lognormal(1e-3, 3)))
    tree = model.event_tree("tree", treefall.split(cooling, success="ok", failure="lost"), {"damage": "lost"})
    model.initiator("trip", tree, gamma(3, 0.2))
    return model


@pytest.mark.parametrize(("closed_form", "tolerance"), [(True, 1e-9), (False, 3e-3)])
def test_closed_forms_and_weighted_samples_agree_with_the_textbook(closed_form, tolerance):
    result = treefall.update(plant(), COUNTS, closed_form=closed_form)
    assert {row.method for row in result} == {"conjugate" if closed_form else "weighted-sampling"}
    for name, law in POSTERIORS.items():
        row = result[name]
        expected = [law.mean(), *law.ppf([0.05, 0.5, 0.95])]
        assert [row.mean, row.p05, row.median, row.p95] == pytest.approx(expected, rel=tolerance)
    assert result.model.basic_events["valve"].probability.arguments == pytest.approx((4, 296), rel=tolerance)
    assert not result.warnings


def test_a_count_of_an_end_state_reaches_every_distribution_under_it():
    observed = {"valve": COUNTS["valve"], "damage": {"failures": 3, "years": 50}}
    result = treefall.update(plant(), observed)
    levels = (np.arange(120) + 0.5) / 120
    laws = (stats.beta(4, 296), stats.gamma(2, scale=1e-5), stats.gamma(3, scale=0.2))
    valve, rate, trip = np.meshgrid(*(law.ppf(levels) for law in laws), sparse=True)
    frequency = trip * (1 - (1 - valve) * np.exp(-1000 * rate))
    weight = frequency**3 * np.exp(-50 * frequency)
    for name, values in {"valve": valve, "rate": rate, "trip": trip, "damage": frequency}.items():
        assert result[name].mean == pytest.approx((weight * values).sum() / weight.sum(), rel=0.01)
    assert "relay" not in result
    assert result["damage"].prior_mean == pytest.approx(0.6 * (1 - 0.99 / 1.01**2), rel=0.01)


def test_a_count_far_from_the_prior_warns():
    result = treefall.update(plant(), {"relay": {"failures": 500, "demands": 10_000}})
    assert "samples carry the weight" in result.warnings[0]
    assert result["relay"].effective_sample_size < 10


def test_members_of_a_common_cause_group_pool_their_counts():
    model = treefall.Model()
    model.gate("top", treefall.all_of(model.common_cause_group("pumps", "ab", beta(1, 99), 0.1)))
    counts = {"a": {"failures": 1, "demands": 50}, "b": {"failures": 2, "demands": 50}}
    assert treefall.update(model, counts)["pumps"].arguments == (4, 196)


@pytest.mark.parametrize(
    ("name", "count", "message"),
    [
        ("valve", {"failures": 1, "hours": 5}, "no failure rate"),
        ("trip", {"failures": 1, "demands": 5}, "is a frequency"),
        ("rate", {"failures": 1, "demands": 5}, "or a rate"),
        ("cooling", {"failures": 1, "years": 5}, "no frequency"),
        ("valve", {"failures": 6, "demands": 5}, "more failures than demands"),
        ("valve", {"failures": 0.5, "demands": 5}, "not a whole number"),
        ("valve", {"failures": 1}, "just one of"),
        ("fixed", {"failures": 1, "demands": 5}, "nothing can change"),
        ("valves", {"failures": 1, "demands": 5}, "did you mean 'valve'"),
    ],
)
def test_bad_observations_are_explained(name, count, message):
    with pytest.raises(TreefallError, match=message):
        treefall.update(plant(), {name: count})


def test_command(tmp_path, capsys):
    model, counts, updated = (tmp_path / name for name in ("model.xml", "counts.csv", "updated.xml"))
    treefall.save(plant(), model)
    counts.write_text("Name;Failures;Demands;Hours\nvalve;1;120;\nVALVE;2;80;\npump;2;;30 000\n", "utf-8")
    command = ["update", str(model), "--observations", str(counts)]
    assert main([*command, "--write", str(updated), "--format", "json"]) == 0
    rows = json.loads(capsys.readouterr().out)["results"]
    assert {row["name"]: row["mean"] for row in rows} == pytest.approx({"valve": 4 / 300, "rate": 4 / 1.3e5})
    assert treefall.load(updated).basic_events["valve"].probability.arguments == (4, 296)
    assert main(command) == 0
    assert "exact" in capsys.readouterr().out
    counts.write_text("name;failures;demands\nvalve;1;1.000\n", "utf-8")
    assert main(command) == 2
    assert "ambiguous" in capsys.readouterr().err


@pytest.mark.parametrize(("unit", "exposure"), [("", 87_600), ("years-1", 10), ("fit", 87_600e-9)])
def test_time_is_counted_in_the_unit_of_the_rate_by_whatever_name(unit, exposure):
    model = treefall.Model()
    chance = model.parameter("chance", exponential(model.parameter("rate", gamma(2, 0.01), unit=unit), 1.0))
    model.gate(
        "top",
        model.basic_event("pump", chance) | model.basic_event("valve", model.parameter("p", beta(1, 9))),
    )
    count = {"failures": 1, "years": 10}
    for name in ("rate", "chance", "pump"):
        assert treefall.update(model, {name: count})["rate"].mean == pytest.approx(3 / (100 + exposure))
    together = treefall.update(model, dict.fromkeys(("pump", "chance", "rate"), count))
    assert together["rate"].mean == pytest.approx(5 / (100 + 3 * exposure))
    with pytest.raises(TreefallError, match="no failure rate"):
        treefall.update(model, {"p": count})


def test_the_posterior_of_a_probability_stays_below_1():
    model = treefall.Model()
    model.gate("top", model.basic_event("operator", lognormal(0.3, 10)))
    result = treefall.update(model, {"operator": {"failures": 3, "demands": 3}}, samples=4096)
    sigma = np.log(10) / stats.norm.ppf(0.95)
    p = np.minimum(
        1, stats.lognorm(sigma, scale=0.3 / np.exp(sigma**2 / 2)).ppf((np.arange(9999) + 0.5) / 9999)
    )
    expected = pytest.approx((p**4).sum() / (p**3).sum(), rel=2e-3)
    assert result["operator"].mean == expected
    assert treefall.quantify(result.model)["top"].probability == expected
