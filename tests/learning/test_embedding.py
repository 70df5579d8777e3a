"""Embeddings, and the duplicates that they find."""

import json

import modelling
import numpy as np
import oracle
import pytest

import treefall
from treefall import all_of, any_of, at_least
from treefall.cli.main import main


@pytest.fixture(scope="module")
def planted():
    model = treefall.Model()
    events = [model.basic_event(f"e{index}", 1e-4) for index in range(80)]
    a, b, c = events[:3]
    model.gate("vote", at_least(2, a, b, c))
    model.gate("vote-expanded", (a & b) | (c & (a | b)))
    model.gate("differ", a ^ b)
    model.gate("differ-expanded", (a | b) & ~(a & b))
    model.gate("absorbed", c | (c & events[9]))
    model.gate("copy", events[4] & events[5])
    model.gate("other-copy", events[5] & events[4])
    model.gate("alias", "vote")
    model.gate("impossible", a & ~(a | b))
    # One state in 2**60 at the best odds: random states cannot tell these from each other, or from false.
    model.gate("needle", all_of(events[10:40]) & ~any_of(events[40:70]))
    model.gate("needle-again", all_of(x & ~y for x, y in zip(events[10:40], events[40:70], strict=True)))
    model.gate("nearly-vote", at_least(2, a, b, c) | "needle")
    return model


def test_planted_duplicates_are_found_and_near_misses_are_not(planted):
    assert {row.members: row.relation for row in treefall.duplicates(planted)} == {
        ("vote", "vote-expanded"): "equivalent",
        ("differ", "differ-expanded"): "equivalent",
        ("absorbed", "e2"): "equivalent",
        ("needle", "needle-again"): "equivalent",
        ("copy", "other-copy"): "identical",
        ("impossible",): "never",
    }


def test_without_time_nothing_is_called_equivalent(planted):
    found = treefall.duplicates(planted, time_limit=1e-9)
    assert {row.relation for row in found} == {"identical", "unconfirmed"}
    assert not found.converged


@pytest.mark.parametrize("seed", range(20))
def test_duplicates_match_truth_tables(seed):
    model = modelling.random_model(seed)
    events = list(model.basic_events)
    failed = [{x for x, bit in zip(events, state, strict=True) if bit} for state in oracle.all_states(5).T]
    groups = {}
    for name in (*model.gates, *events):
        formula = model.gates[name].formula if name in model.gates else None
        if (
            formula is None
            or formula.operator not in ("and", "or")
            or formula.names() is not formula.arguments
            or len(formula.arguments) > 1
        ):
            groups.setdefault(tuple(modelling.holds(model, name, state) for state in failed), []).append(name)
    expected = {tuple(names) for table, names in groups.items() if len(names) > 1 or len(set(table)) == 1}
    assert {row.members for row in treefall.duplicates(model)} == expected


def test_similar_gates_rank_first_and_rare_gates_fire(planted):
    embedding = treefall.embed(planted)
    nearest = embedding.similar("vote", top=4)
    assert {row.name for row in nearest.rows[:3]} == {"vote-expanded", "alias", "nearly-vote"}
    assert embedding.similar("needle", top=1)[0].name == "needle-again"
    vote, other, unrelated, needle = embedding.vectors(["vote", nearest[3].name, "e75", "needle"])
    assert vote @ other == pytest.approx(nearest[3].similarity, abs=1e-5)
    assert abs(vote @ unrelated) < 0.1
    assert np.linalg.norm(needle) == pytest.approx(1, abs=1e-5)
    assert not embedding.similar("impossible").rows


def test_command(planted, tmp_path, capsys):
    treefall.save(planted, tmp_path / "model.xml")
    assert main(["duplicates", str(tmp_path / "model.xml")]) == 0
    assert "equivalent  vote, vote-expanded" in capsys.readouterr().out
    assert main(["duplicates", str(tmp_path / "model.xml"), "--like", "differ", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["name"] == "differ-expanded"


def test_no_names_give_no_vectors(planted):
    assert len(treefall.embed(planted).vectors([])) == 0
