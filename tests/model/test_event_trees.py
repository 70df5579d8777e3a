from dataclasses import replace

import pytest
from modelling import answers

from treefall.circuit.lowering import lower
from treefall.errors import ModelError, UsageError
from treefall.model import Model, fork, path, set_value, split
from treefall.model.event_tree import (
    Consequence,
    ConsequenceGroup,
    Initiator,
    InitiatorGroup,
    Instruction,
    Rule,
)
from treefall.model.expression import Expression


@pytest.fixture
def model():
    model = Model()
    a, b = model.basic_event("a", 0.1), model.basic_event("b", 0.2)
    model.gate("G", a | b & model.house_event("h"))
    return model


def test_frequencies_add_by_end_state_and_overall(model):
    tree = model.event_tree("E", split(model.gates["G"], success="Ok", failure="Bad"), {"Damage": ["Bad"]})
    model.initiator("I", tree, 2)
    model.initiator("J", tree, 30)
    expected = {"I.Ok": 1.8, "I.Bad": 0.2, "J.Ok": 27, "J.Bad": 3, "Damage": 3.2, "Ok": 28.8, "Bad": 3.2}
    assert answers(model, "frequency") == pytest.approx(expected | {"I total": 2, "J total": 30, "total": 32})
    assert (answers(model)["J.Bad"], answers(model)["Damage"]) == (pytest.approx(0.1), None)


def test_no_total_is_made_up_without_every_frequency(model):
    tree = model.event_tree("E", split(model.gates["G"], success="Ok", failure="Bad"), {"Damage": ["Bad"]})
    model.initiator("I", tree, 2)
    model.initiator("J", tree)
    found = answers(model, "frequency")
    assert (found["I.Damage"], found["J.Damage"]) == (pytest.approx(0.2), None)
    assert not {"Damage", "total"} & found.keys()


@pytest.mark.parametrize(
    ("direction", "before", "after"), [("forward", 0.1, 0.28), ("backward", 0.28, 0.1), ("both", 0.28, 0.28)]
)
def test_a_setting_reaches_in_its_direction(model, direction, before, after):
    step, gate = replace(set_value(model.house_events["h"], True), direction=direction), model.gates["G"]
    model.event_tree(
        "E",
        fork(
            "F",
            x=path(gate, step, then="Before"),
            y=path(step, gate, then="After"),
            z=path(gate, then="Aside"),
        ),
    )
    assert [answers(model)[name] for name in ("Before", "After", "Aside")] == pytest.approx(
        [before, after, 0.1]
    )


def test_a_definition_may_use_the_one_it_replaces(model):
    gate, size = model.gates["G"], model.parameter("size", 0.1)
    model.event_tree(
        "E", path(set_value(gate, ~gate), *[set_value(size, size * 2)] * 2, gate, size, then="S")
    )
    assert answers(model)["S"] == pytest.approx(0.9 * 0.4)


def test_a_cycle_made_on_a_path_is_refused(model):
    model.event_tree("E", path(set_value(model.gates["G"], model.gate("H", "G")), model.gates["G"], then="S"))
    with pytest.raises(ModelError, match="G -> H -> G"):
        lower(model)


def test_an_event_with_two_probabilities_on_one_path_is_flagged(model):
    a = model.basic_events["a"]
    model.event_tree("E", fork("F", x=path(set_value(a, 0.5), a, then="Once")))
    assert lower(model).warnings == ()
    model.event_tree("E2", path(a, set_value(a, 0.5), a, then="Twice"))
    assert answers(model)["Twice"] == pytest.approx(0.05)
    assert lower(model).warnings[0].startswith("'a': collected on one path with two probabilities")


def test_rules_test_the_initiator_through_its_group(model):
    switch = Instruction(
        "if",
        (set_value(model.house_events["h"], True),),
        value=Expression("test-initiating-event", name="Storms"),
    )
    model.add(Rule("R", (switch,)))
    tree = model.event_tree("E", path(Instruction("rule", name="R"), model.gates["G"], then="S"))
    model.add(Initiator("Gale"))
    model.add(InitiatorGroup("Storms", "E", ("Gale",)))
    model.initiator("Calm", tree)
    assert [answers(model)[name] for name in ("Gale.S", "Calm.S")] == pytest.approx([0.28, 0.1])


@pytest.mark.parametrize("by_consequence", [False, True])
def test_linked_trees_share_their_events(model, by_consequence):
    a, b = model.basic_events.values()
    first = model.event_tree("First", split(model.gate("Either", a | b), success="Ok", failure="On"))
    model.event_tree("Second", split(a, success="B", failure="A"))
    model.initiator("I", first, 10)
    model.add(Consequence("Passed", "I", "On"))
    model.add(ConsequenceGroup("Twice", ("Passed", "Passed")))
    if by_consequence:
        model.add(Initiator("J", "Second", consequence="Twice"))
    else:
        first.sequences["On"].instructions = (Instruction("event-tree", name="Second"),)
    expected = {"Ok": 7.2, "B": 1.8, "A": 1, "Passed": 2.8, "Twice": 2.8, "I total": 10, "total": 10}
    assert answers(model, "frequency") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cause", "probability", "frequency"),
    [("often", 0.1, 0.5), ("a", 1, 0.1), ("Apart", 0.1, 0.02), ("Shared", None, 0.1)],
)
def test_an_event_or_a_fault_tree_can_drive_the_initiator(model, cause, probability, frequency):
    a, b = model.basic_events.values()
    causes = {"a": a, "Apart": model.gate("Apart", b), "Shared": model.gate("Shared", a | b)}
    driver = causes[cause] if cause in causes else model.basic_event(cause, 5)
    model.initiator("I", model.event_tree("E", path(a, then="S")), driver)
    assert (answers(model)["S"], answers(model, "frequency")["S"]) == pytest.approx((probability, frequency))
    assert (lower(model).targets[0].given is None) == (probability is not None)


def test_phases_weigh_gates_and_each_alignment_stands_alone(model):
    on = set_value(model.house_events["h"], True)
    model.alignment("Year", {"Summer": (0.75, []), "Winter": (0.25, [on])})
    assert answers(model) == pytest.approx({"G": 0.145})
    model.alignment("Day", {"Light": (0.5, []), "Dark": (0.5, [on])})
    assert answers(model) == pytest.approx({"Year.G": 0.145, "Day.G": 0.19})
    model.event_tree("E", path(model.gates["G"], then="S"))
    assert answers(model)["Day.S"] == pytest.approx(0.19)
    model.alignment("Short", {"Only": (0.5, [])})
    with pytest.raises(ModelError, match=r"sum to 0\.5"):
        lower(model)


def test_phases_and_frequencies_can_test_the_initiator(model):
    tree = model.event_tree("E", split(model.gates["G"], success="Ok", failure="Bad"))
    is_storm = Expression("test-initiating-event", name="Storm")
    rate = model.parameter("rate", Expression("ite", (is_storm, 2.0, 7.0)))
    model.initiator("Storm", tree, rate)
    model.initiator("Trip", tree, rate)
    step = Instruction("if", (set_value(model.house_events["h"], True),), value=is_storm)
    model.alignment("Year", {"Winter": (0.25, [step]), "Rest": (0.75, [])})
    found = answers(model, "frequency")
    assert [found["Storm.Bad"], found["Trip.Bad"]] == pytest.approx([2 * (0.25 * 0.28 + 0.75 * 0.1), 0.7])


def test_a_what_if_frequency_leaves_the_conditional_probabilities_alone(model):
    tree = model.event_tree("E", split(model.gates["G"], success="Ok", failure="Bad"))
    model.initiator("Shared", tree, model.basic_events["a"])
    model.initiator("Often", tree, model.basic_event("trips", 2.6))
    model.initiator("Apart", tree, model.gate("Leak", model.basic_event("c", 0.3)))
    model.initiator("Tied", tree, model.gate("Flood", model.basic_events["b"] | "c"))
    found = answers(model, "frequency", values={"Shared": 0.5, "Often": 4, "Apart": 6})
    assert [found[f"{name}.Bad"] for name in ("Shared", "Often", "Apart")] == pytest.approx([0.5, 2, 3])
    with pytest.raises(UsageError, match="comes from 'Flood', on which the sequences depend"):
        lower(model, values={"Tied": 0.5})


def test_a_what_if_name_that_an_initiator_shares(model):
    tree = model.event_tree("E", split(model.gates["G"], success="Ok", failure="Bad"))
    model.initiator("h", tree, 2)
    assert answers(model, "frequency", values={"h": 5})["Bad"] == pytest.approx(0.5)
    assert answers(model, "frequency", values={"h": True})["Bad"] == pytest.approx(2 * 0.28)
    assert "not the initiating event" in lower(model, values={"h": True}).warnings[0]
    assert model.warnings == []
