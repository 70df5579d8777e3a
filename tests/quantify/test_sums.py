"""Sums and ratios of sampled or bounded terms."""

import pytest

import treefall
from treefall import fork, path, split
from treefall.cli.commands.quantify import as_table


def plant(branches, initiator=lambda likely, rare: 2.0):
    """A is 0.7, B is 0.6 and Rare is 1e-18."""
    model = treefall.Model("plant")
    a, b, c, d, e, f = map(model.basic_event, "abcdef", (0.4, 0.5, 0.5, 0.2, 1e-9, 1e-9))
    gates = model.gate("A", a | b), model.gate("B", c | d), model.gate("Rare", e & f)
    tree = model.event_tree("Tree", branches(*gates), end_states={"Both": ["one", "two"]})
    model.initiator("Start", tree, frequency=initiator(gates[0], gates[2]))
    return model


def on_rare(a, b, rare):
    return split(rare, success="one", failure="two")


@pytest.mark.parametrize(
    "options", [{"trials": 1000, "seed": seed} for seed in range(4)] + [{"time_limit": 1e-9}]
)
def test_a_sum_over_overlapping_paths_keeps_its_upper_end(options):
    model = plant(lambda a, b, _: fork("Which", x=path(a, then="one"), y=path(b, then="two")))
    row = treefall.quantify(model, **options)["Both"]
    assert row.low < 0.7 + 0.6 < row.high


@pytest.mark.parametrize(
    "branches",
    [
        lambda a, *_: split(a, success="one", failure="two"),
        lambda a, *_: fork(
            "Odds", x=path(0.3, then="one"), y=path(0.7, then=split(a, success="one", failure="two"))
        ),
    ],
)
def test_a_sum_over_exclusive_paths_ends_at_1(branches):
    assert treefall.quantify(plant(branches), trials=1000)["Both"].high == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("options", [{"trials": 1000}, {"method": "truth-table", "cutoff": 1e-3}])
def test_a_weighted_term_that_was_not_seen_is_not_shown_as_0(options):
    model = plant(lambda *gates: fork("Odds", x=path(0.75, then="one"), y=path(0.25, then=on_rare(*gates))))
    table = as_table(treefall.quantify(model, target="two", **options))
    line = table.splitlines()[2]
    assert "0" not in line.split() and line.count("[0, ") == 2
    assert ("no hits" in line) == ("trials" in options)


def test_an_absolute_tolerance_ends_a_run_whose_initiator_is_a_gate():
    model = plant(
        lambda a, *rest: split(a, success="one", failure=on_rare(a, *rest)), lambda likely, _: likely
    )
    results = treefall.quantify(model, method="monte-carlo", abs_error=0.01, time_limit=10, threads=1)
    assert results.converged and results["two"].trials < 1e6
    assert results["two"].low == 0 < results["two"].high <= 0.02


def test_an_absolute_tolerance_ends_a_run_given_a_gate():
    model = treefall.Model()
    a, b, rare = (model.basic_event(*one) for one in [("a", 0.01), ("b", 0.02), ("rare", 1e-12)])
    model.gate("top", model.gate("either", a | b) & rare)
    options = {"method": "monte-carlo", "abs_error": 0.02, "time_limit": 10, "threads": 1}
    [row] = treefall.quantify(model, given={"either": True}, **options)
    assert row.converged and row.trials < 1e6 and row.low == 0 < row.high <= 0.04


@pytest.mark.parametrize("wrong", [{"target": 5}, {"given": ["Rare"]}])
def test_arguments_of_the_wrong_type_are_refused(wrong):
    with pytest.raises(treefall.UsageError, match="it must"):
        treefall.quantify(plant(on_rare), **wrong)


def test_an_initiating_gate_that_is_unseen_or_impossible_is_explained():
    model = plant(on_rare, lambda _, rare: rare)
    row = treefall.quantify(model, trials=1000)["two"]
    assert not row.converged and "never sampled" in row.note
    row = treefall.quantify(model, set={"e": 0})["two"]
    assert row.frequency == 0 and "cannot happen" in row.note


def test_the_highest_confidence_gives_an_interval():
    options = {"method": "monte-carlo", "confidence": 1 - 1e-16, "abs_error": 0.1, "threads": 1}
    row = treefall.quantify(plant(on_rare), target="Rare", **options)[0]
    assert row.converged and row.low == 0 < row.high < 0.1
