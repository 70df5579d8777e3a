"""Importance, conditions, sweeps and uncertainty, where paths and phases change the model's numbers."""

import pytest

import treefall
from treefall import Model, ModelError, UsageError, fork, path, set_value
from treefall.analysis.survey import gather
from treefall.model.event_tree import Instruction


def two_paths(model, first, second):
    root = fork("F", x=path(0.5, *first, then="s1"), y=path(0.5, *second, then="s2"))
    model.initiator("I", model.event_tree("T", root, end_states={"all": ["s1", "s2"]}), frequency=1.0)
    return model


def common_cause():
    model = Model()
    total = model.parameter("Q", 0.1)
    return model, total, *model.common_cause_group("pair", ["A", "B"], probability=total, factors=0.2)


def member_lift(total):
    """P(B | A) - P(B | not A), for a pair with a beta factor of 0.2."""
    own, common = 0.8 * total, 0.2 * total
    return (common + (1 - common) * own**2) / (own + common - own * common) - own


def test_a_member_matters_on_a_path_that_collects_only_its_twin():
    model, total, a, b = common_cause()
    rows = treefall.importance(two_paths(model, [a], [set_value(total, 0.4), b]), target="all")
    assert rows["A"].birnbaum == pytest.approx(0.5 + 0.5 * member_lift(0.4))


def test_a_member_that_a_path_sets_is_apart_from_its_group_there():
    model, _, a, b = common_cause()
    rows = treefall.importance(two_paths(model, [a], [set_value(a, 0.3), a & b]), target="s2")
    (row,) = (row for row in rows if row.name == "A")
    assert (row.probability, row.birnbaum) == pytest.approx((0.3, 0.5 * (1 - 0.92 * 0.98)))


@pytest.mark.parametrize("name", ["A", "B", "either"])
def test_what_a_path_changes_is_no_single_condition(name):
    model, total, a, b = common_cause()
    model.gate("either", a | b)
    two_paths(model, [a], [set_value(total, 0.4), b])
    with pytest.raises(UsageError, match="no single condition"):
        treefall.importance(model, group=name)
    with pytest.raises(UsageError, match="no single condition"):
        treefall.quantify(model, given={name: True})


def test_a_sweep_leaves_an_event_alone_on_the_path_that_sets_it():
    model = Model()
    a = model.basic_event("a", 0.1)
    rows = treefall.sweep(two_paths(model, [a], [set_value(a, 0.1), a]), over="a", values=[0, 0.6])
    assert (*rows["s1"].values, *rows["s2"].values) == pytest.approx((0, 0.3, 0.05, 0.05))


def test_a_sweep_of_an_initiating_event_changes_the_frequency():
    model = Model()
    start, a = model.basic_event("start", 0.1), model.basic_event("a", 0.2)
    root = treefall.split(model.gate("both", start & a), success="ok", failure="bad")
    model.initiator("I", model.event_tree("T", root), frequency=start)
    assert treefall.sweep(model, over="start", values=[0.5])["bad"].frequency.values == pytest.approx([0.1])


def test_a_distribution_whose_mean_a_path_changes_is_still_drawn():
    model = Model()
    top = model.parameter("top", 0.2)
    a = model.basic_event("a", treefall.uniform(0, top))
    row = treefall.uncertainty(two_paths(model, [a], [set_value(top, 0.8), a]), samples=512)["s2"]
    assert (row.evidence, row.mean, row.p95) == (
        "estimate",
        pytest.approx(0.2, 0.01),
        pytest.approx(0.38, 0.02),
    )


def test_a_branch_probability_is_capped_before_it_is_multiplied():
    model = Model()
    p = model.parameter("p", treefall.uniform(0, 1.6))
    later = fork("G", x=path(0.9, then="s2"), y=path(0.1, then="s3"))
    root = fork("F", x=path(1 - p, then="s1"), y=path(p, then=later))
    model.initiator("I", model.event_tree("T", root), frequency=1.0)
    results = treefall.uncertainty(model, samples=512)
    assert results["s3"].mean == pytest.approx(0.1 * 1.1 / 1.6, 0.01)
    assert results.totals[0].values == pytest.approx(1)


def test_a_choice_of_instructions_cannot_vary():
    model = Model()
    a, level = model.basic_event("a", 0.1), model.parameter("level", treefall.uniform(0, 1))
    choice = Instruction("if", (set_value(a, 0.5),), value=level.as_expression())
    two_paths(model, [a], [choice, a])
    with pytest.raises(ModelError, match="'if' instruction tests level"):
        treefall.sweep(model, over="level", values=[0, 1])
    with pytest.raises(ModelError, match="'if' instruction tests an uncertain value"):
        treefall.uncertainty(model)
    [study] = gather([model], "s2", None, None, {}, print).surveys[0].studies
    assert "tests an uncertain value" in study.reasons["uncertainty"]
    assert treefall.uncertainty(model, set={"level": 1})["s2"].mean == pytest.approx(0.25)
