from itertools import combinations

import numpy as np
import oracle
import pytest
from modelling import answers, holds, random_model

from treefall.circuit.lowering import lower
from treefall.errors import ModelError, UsageError
from treefall.model import Model, any_of, at_least, exponential, histogram, imply, inhibit, split
from treefall.model.elements import Substitution


@pytest.mark.parametrize("seed", range(60))
def test_every_connective_lowers_to_its_meaning(seed):
    model = random_model(seed)
    compiled = lower(model)
    states = oracle.all_states(compiled.circuit.event_count)
    failures = [set(np.array(compiled.event_names)[column]) for column in states.T]
    expected = [[holds(model, name, failed) for failed in failures] for name in compiled.gates]
    assert oracle.evaluate(compiled.circuit, states).tolist() == expected


def test_operators_names_and_special_events():
    model = Model()
    a, b = model.basic_event("a", 0.1), model.undeveloped_event("b", 0.2)
    model.gate("Top", inhibit(a & ~b | "Later", model.house_event("on", True)))
    model.gate("Later", at_least(2, [a, b], model.basic_event("sure", 1)) ^ True)
    assert answers(model) == pytest.approx({"Top": 0.08 + 0.72})
    assert answers(model, values={"on": False}) == {"Top": 0}
    assert lower(model).event_names == ("a", "b", "sure")
    assert (b.attributes, model.gates["Top"].attributes) == ({"flavor": "undeveloped"}, {"flavor": "inhibit"})


def test_slips_are_refused():
    model = Model()
    a = model.basic_event("pump", 0.1)
    with pytest.raises(TypeError, match="would drop one"):
        _ = a and a
    with pytest.raises(UsageError, match="at least 2 of 1"):
        at_least(2, a)
    with pytest.raises(UsageError, match="count first"):
        at_least(a, a)
    with pytest.raises(ModelError, match="already defined"):
        model.gate("pump", a)
    model.gate("Top", a | "pumps")
    with pytest.raises(ModelError, match="undefined event 'pumps'; did you mean 'pump'"):
        lower(model)


def test_what_if_values_leave_the_model_alone():
    model = Model()
    rate = model.parameter("rate", 1e-3)
    model.gate("Top", model.basic_event("a", exponential(rate)) & model.basic_event("b", 0.5))
    changed = answers(model, mission_time=10, values={"rate": 0.02, "b": True})
    assert changed["Top"] == pytest.approx(1 - np.exp(-0.2))
    assert answers(model)["Top"] == pytest.approx(0.5 * (1 - np.exp(-8.76)))
    for values, message in [
        ({"b": 2}, "from 0 to 1"),
        ({"rat": 1}, "did you mean 'rate'"),
        ({"Top": 1}, "a gate"),
    ]:
        with pytest.raises(UsageError, match=message):
            lower(model, values=values)
    with pytest.raises(ModelError, match=r"exponential\(-1, 8760\) needs a rate"):
        lower(model, values={"rate": -1})
    with pytest.raises(UsageError, match="--mission-time"):
        lower(model, mission_time=-1)


def test_multiple_greek_letters_follow_the_textbook():
    model = Model()
    members = model.common_cause_group("G", "abcd", 0.01, [0.1, 0.2, 0.3], "MGL")
    model.gate("Top", members[0])
    compiled = lower(model)
    shares = {1: 0.9, 2: 0.1 * 0.8 / 3, 3: 0.1 * 0.2 * 0.7 / 3, 4: 0.1 * 0.2 * 0.3}
    expected = {f"[{' '.join(x)}]": 0.01 * shares[k] for k in shares for x in combinations("abcd", k)}
    assert dict(zip(compiled.event_names, compiled.circuit.p, strict=True)) == pytest.approx(expected)
    assert compiled.circuit.p[list(compiled.event_parts["a"])].sum() == pytest.approx(0.01)
    assert len(compiled.groups["G"]) == 15
    assert answers(model, values={"a": 0.5}) == pytest.approx({"Top": 0.5})


def substituted(source, target):
    model = Model()
    a, b, c, _ = (model.basic_event(name, p) for name, p in zip("abcr", (0.1, 0.2, 0.3, 0.5), strict=True))
    model.gate("Touched", any_of(a, b) & c | a & b)
    model.gate("Half", a & c)
    model.gate("Success", a & ~b)
    model.add(Substitution("Rule", a & b, source, target))
    return model


@pytest.mark.parametrize(("target", "kept"), [(False, 0), ("r", 0.5)])
def test_a_substitution_without_a_source_is_a_constraint_on_what_it_touches(target, kept):
    model = substituted((), target)
    expected = {"Touched": 0.26 * 0.3 + 0.02 * kept, "Half": 0.03, "Success": 0.08}
    assert answers(model) == pytest.approx(expected)
    compiled = lower(model)
    assert compiled.targets[0].probability[0].unconstrained == compiled.gates["Touched"]
    assert compiled.warnings[0].startswith("'Touched': methods without cut sets")


def test_an_exchange_refuses_only_what_it_touches():
    compiled = lower(substituted(("b",), "r"))
    assert ["'Rule'" in (target.refusal or "") for target in compiled.targets] == [True, False, False]
    assert [compiled.event_names[index] for index in compiled.substitutions[0].source] == ["b"]


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda m, a: imply([a, a], a), "is not an event"),
        (lambda m, a: m.common_cause_group("g", ["x", "y"], 0.1, {0.9, 0.1}, "alpha-factor"), "in order"),
        (lambda m, a: m.common_cause_group("g", ["x", "a"], 0.1, 0.1), "already defined"),
        (lambda m, a: m.common_cause_group("g", ["x", "x"], 0.1, 0.1), "twice"),
        (lambda m, a: histogram(0, [(1, 0.1, 2), (0.2, 3, 0.3)]), "is a pair"),
        (lambda m, a: m.gate("G", a, label=None), "must be text"),
        (lambda m, a: m.gate("G", a, attributes={1: "x"}), "an attribute needs a name"),
        (lambda m, a: split(~a, success="S", failure="F"), "as a gate first"),
        (lambda m, a: split(a, success="", failure="F"), "a sequence needs a name"),
        (lambda m, a: m.event_tree("E", "S", end_states=["S"]), "maps each end state"),
        (lambda m, a: m.initiator("I", None), "starts an event tree"),
        (lambda m, a: m.alignment("Y", {"p": (1, [a])}), "takes .fraction"),
    ],
)
def test_a_slip_is_refused_and_leaves_nothing_behind(slip, message):
    model = Model()
    with pytest.raises((UsageError, ModelError), match=message):
        slip(model, model.basic_event("a", 0.1))
    assert [*model.basic_events, *model.common_cause_groups, *model.gates] == ["a"]


def test_a_name_misspelt_in_a_later_edit_is_reported():
    model = Model()
    gate = model.gate("G", model.basic_event("pump", 0.1))
    lower(model)
    gate.formula |= "pumq"
    with pytest.raises(ModelError, match="undefined event 'pumq'"):
        lower(model)
