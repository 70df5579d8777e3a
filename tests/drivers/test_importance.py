import json
import math

import numpy as np
import pytest

import treefall
from treefall import Model, UsageError
from treefall.cli.main import main

MEASURES = ("birnbaum", "fussell_vesely", "diagnostic", "raw", "rrw")
PLANT = treefall.examples.path("plant")


def value(model, target, **options):
    row = treefall.quantify(model, target=target, method="exact", **options)[target]
    return row.frequency if row.probability is None else row.probability


def assert_follows_from(row, total, absent, present):
    expected = [present - absent, 1 - absent / total, present / total, total / absent if absent else math.inf]
    assert [row.birnbaum, row.fussell_vesely, row.raw, row.rrw] == pytest.approx(expected, 1e-7, 1e-14)


@pytest.mark.parametrize("case", ["rrw_infinite.xml", "noncoherent_importance.xml"])
def test_shared_cases(shared, case, capsys):
    expected = json.loads((shared / "cases/expected.json").read_text(encoding="utf-8"))[case]["importance"]
    assert main(["importance", str(shared / "cases" / case), "--format", "json"]) == 0
    rows = {row["name"]: row for row in json.loads(capsys.readouterr().out)["results"]}
    assert rows.keys() == expected.keys()
    for name, figures in expected.items():
        for key, figure in figures.items():
            assert rows[name][key] == (figure if figure == "inf" else pytest.approx(figure, rel=1e-12))


def test_events_members_and_groups_of_a_plant_total_follow_from_conditioning():
    model = treefall.load(PLANT)
    groups = ["turbine-pump,operator-sump", ["diesel-A", "turbine-pump"]]
    rows, total = treefall.importance(model, target="CoreDamage", group=groups), value(model, "CoreDamage")
    assert {row.kind for row in rows} == {"event", "member", "group", "common-cause-group"}
    assert all(row.quantity == "frequency" and row.evidence == "exact" for row in rows)
    for name in (
        "turbine-pump",
        "diesel-A",
        "diesels",
        "turbine-pump,operator-sump",
        "diesel-A,turbine-pump",
    ):
        names = ["diesel-A", "diesel-B"] if name == "diesels" else name.split(",")
        absent, present = (value(model, "CoreDamage", given=dict.fromkeys(names, x)) for x in (False, True))
        assert_follows_from(rows[name], total, absent, present)
        assert rows[name].diagnostic == pytest.approx(1 - (1 - rows[name].probability) * absent / total)
    ranked = [row.fussell_vesely for row in rows if row.kind == "event"]
    assert np.all(np.diff(ranked) <= 1e-6)
    assert all(row.significant == (row.fussell_vesely >= 0.005 or row.raw >= 2) for row in rows)


@pytest.mark.parametrize("method", ["monte-carlo", "importance-sampling"])
def test_sampled_measures_cover_the_exact_ones(method):
    model = Model()
    a, b, c = model.common_cause_group("pumps", "abc", 0.02, 0.1)
    d, e, f = (model.basic_event(name, p) for name, p in zip("def", (0.1, 1e-7, 0.3), strict=True))
    cooling = model.gate("cooling", treefall.at_least(2, [a, b, c]) | d & e)
    backup = treefall.split(model.gate("backup", a & d | f), success="late", failure="early")
    tree = treefall.split(cooling, success="safe", failure=backup)
    model.initiator("leak", model.event_tree("tree", tree, {"melt": ["late", "early"]}), 0.5)
    question = {"target": ["melt", "early"], "group": "d,f"}
    exact = treefall.importance(model, **question)
    effort = {"trials": 200_000} if method == "monte-carlo" else {"rel_error": 0.2}
    found = treefall.importance(model, method=method, **question, **effort)
    held = [
        getattr(row, f"{name}_low")
        <= getattr(exact.of(row.target)[row.name], name)
        <= getattr(row, f"{name}_high")
        for row in found
        for name in MEASURES
    ]
    assert len(found) == len(exact)
    assert found.converged
    assert np.mean(held) >= 0.98


def test_every_event_has_a_row_even_with_no_effect():
    model = Model()
    a, absorbed, shut_off, spare = (model.basic_event(name, 0.1) for name in ("a", "b", "c", "d"))
    never = model.basic_event("never", 0)
    model.gate("top", a | a & absorbed | model.house_event("off") & shut_off | never)
    model.gate("other", spare | a)
    rows = treefall.importance(model).of("top")
    assert [row.name for row in rows] == ["a", "never", "b", "c"]
    assert (rows["never"].raw, rows["a"].rrw) == (pytest.approx(10), math.inf)
    for name in "bc":
        assert [getattr(rows[name], key) for key in MEASURES] == [0, 0, pytest.approx(0.1), 1, 1]


def test_an_impossible_target_has_no_diagnostic():
    model = Model()
    model.gate("top", model.basic_event("a", 0) & model.basic_event("b", 0.1))
    rows = treefall.importance(model)
    assert [getattr(rows["a"], key) for key in MEASURES] == [0.1, 0, None, math.inf, 1]
    assert [getattr(rows["b"], key) for key in MEASURES] == [0, 0, None, 1, 1]


def test_an_event_whose_probability_changes_by_phase_has_one_row():
    model = Model()
    a, b = model.basic_event("a", 0.1), model.basic_event("b", 0.2)
    model.gate("top", a | b)
    model.alignment("year", {"summer": (0.75, []), "winter": (0.25, [treefall.set_value(a, 0.5)])})
    rows = treefall.importance(model)
    total = 0.75 * 0.28 + 0.25 * 0.6
    assert sorted(row.name for row in rows) == ["a", "b"]
    assert_follows_from(rows["a"], total, 0.2, 1)
    assert rows["a"].diagnostic == pytest.approx(0.2 / total)


def test_what_was_never_seen_is_not_a_confident_zero():
    model = Model()
    a, b, c = (model.basic_event(name, 1e-7) for name in "abc")
    model.gate("top", a & b | b & c | a & c)
    for row in treefall.importance(model, method="monte-carlo", trials=1000):
        assert row.birnbaum == 0
        assert row.birnbaum_high > 2e-7
        assert (row.raw, row.significant) == (None, None)


@pytest.mark.parametrize("method", ["exact", "monte-carlo", "importance-sampling"])
def test_gradient_and_mixed_derivatives(method):
    model = Model()
    a, b, c = model.basic_event("a", 0.1), model.basic_event("b", 0.2), model.basic_event("c", 0.3)
    model.gate("top", a & b | ~a & c)
    for mixed, expected in ((None, [-0.1, 0.1, 0.9]), ("a", [0, 1, -1])):
        found = treefall.gradient(model, mixed=mixed, method=method, rel_error=0.05, confidence=0.9999)
        assert found.events == ("a", "b", "c")
        assert np.all((found.low - 1e-15 <= expected) & (expected <= found.high + 1e-15))
        assert np.asarray(found) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "diesel-A,turbin-pump"}, "did you mean 'turbine-pump'"),
        ({"group": "diesel-A,"}, "names with commas"),
        ({"method": "mcub"}, "cannot answer importance"),
        ({"cutoff": 1e-9}, "--cutoff does not apply"),
        ({"top": 0}, "--top is 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(UsageError, match=message):
        treefall.importance(PLANT, **options)


@pytest.mark.parametrize("command", ["importance", "uncertainty", "sweep"])
@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_each_command_prints_each_format(command, form, capsys):
    assert main([command, str(PLANT), "--target", "CoreDamage", "--format", form]) == 0
    assert "CoreDamage" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["importance", "uncertainty", "sweep"])
@pytest.mark.parametrize("method", ["auto", "exact", "importance-sampling"])
def test_no_time_gives_rows_that_say_so(command, method, capsys):
    assert (
        main([command, str(PLANT), "--target", "CoreDamage", "--time-limit", "1e-9", "--method", method]) == 3
    )
    assert "not converged" in capsys.readouterr().out
