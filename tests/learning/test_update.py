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
