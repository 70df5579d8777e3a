"""Sum-product circuits against enumeration."""

from itertools import product

import modelling
import numpy as np
import oracle
import pytest

import treefall
from treefall import SumProduct, UsageError, fork, path, split

leaf = SumProduct.leaf


def joint(model, gates):
    """Each variable's value in every state of the five events, and the probability of that state."""
    compiled = treefall.compile(model)
    events, states = compiled.events, oracle.all_states(len(compiled.events))
    table = dict(zip(events, states, strict=True))
    failed = [{name for name in events if table[name][column]} for column in range(states.shape[1])]
    table |= {gate: np.array([modelling.holds(model, gate, names) for names in failed]) for gate in gates}
    p = compiled.probabilities[:, None]
    return table, np.where(states, p, 1 - p).prod(axis=0)


@pytest.mark.parametrize("seed", range(25))
def test_queries_on_a_compiled_model_agree_with_enumeration(seed):
    model = modelling.random_model(seed)
    gates = list(model.gates)
    circuit = treefall.sum_product(model, target=[*gates, *model.basic_events])
    table, weight = joint(model, gates)
    assert circuit._network.scope_faults() == (None, None)
    assert circuit._network.is_deterministic()
    for name, value in product(gates[-2:], (True, False)):
        kept = weight * (table[name] == value)
        if not kept.any():
            with pytest.raises(UsageError, match="probability 0"):
                circuit.marginals({name: value})
            continue
        assert circuit.probability({name: value}) == pytest.approx(kept.sum())
        expected = {other: kept @ column / kept.sum() for other, column in table.items()}
        assert circuit.marginals({name: value}) == pytest.approx(expected)
        both = circuit.probability({"n0": True, gates[0]: False}, given={name: value})
        assert both == pytest.approx(kept @ (table["n0"] & ~table[gates[0]]) / kept.sum())
        best = circuit.most_probable({name: value})
        assert best.exact
        assert best.states == {other: column[kept.argmax()] for other, column in table.items()}
        assert best.probability == pytest.approx(kept.max() / kept.sum())
        drawn = circuit.sample(4000, {name: value}, seed=seed)
        index = sum(drawn[event].astype(int) << bit for bit, event in enumerate(list(table)[:5]))
        assert all(np.array_equal(drawn[gate], table[gate][index]) for gate in gates)
        share = kept / kept.sum()
        assert (
            abs(np.bincount(index, minlength=32) - 4000 * share)
            <= 5 * np.sqrt(4000 * share) + 3 * (share > 0)
        ).all()


def test_queries_are_batched_over_arrays():
    model = modelling.random_model(3)
    circuit = treefall.sum_product(model, target=[*model.gates, *model.basic_events])
    table, weight = joint(model, model.gates)
    assert circuit.probability(table) == pytest.approx(weight)
    given = {"n1": np.array([[1], [0], [-1]]), "n2": np.array([True, False])}
    assert circuit.marginals(given)["n1"][:, 0] == pytest.approx([1, 0, weight @ table["n1"]])
    assert circuit.most_probable(given).probability.shape == (3, 2)
    assert circuit.sample(7, given)["n2"].tolist() == [[[True] * 7, [False] * 7]] * 3


def test_event_trees_keep_the_results_of_quantify():
    plant = treefall.load(treefall.examples.path("plant"))
    circuit, results = treefall.sum_product(plant), treefall.quantify(plant, method="exact")
    assert circuit._network.scope_faults() == (None, None)
    for row in results:
        if row.kind == "sequence":
            assert circuit.probability(row.name, given=row.initiator) == pytest.approx(
                row.probability, rel=1e-9
            )
            if row.end_state == "CoreDamage":
                share = row.frequency / results["CoreDamage"].frequency
                assert circuit.probability(row.name, given="CoreDamage") == pytest.approx(share, rel=1e-9)


def tree_model(branches):
    model = treefall.Model()
    a, b = model.basic_event("a", 0.1), model.basic_event("b", 0.2)
    model.initiator("start", model.event_tree("tree", branches(a, b), {"bad": ["lost"]}))
    return model


def test_split_fractions_overlaps_and_missing_paths():
    def shifts(a, b, night=0.3):
        day = path(0.7, then=split(a, success="ok", failure="lost"))
        return fork("shift", day=day, night=path(night, then=split(b, success="ok", failure="lost")))

    mixed = treefall.sum_product(tree_model(shifts))
    assert mixed.probability("bad") == pytest.approx(0.13)
    assert mixed.probability("a", given="lost") == pytest.approx((0.07 + 0.3 * 0.02) / 0.13)
    assert not mixed.most_probable("lost").exact
    overlapping = tree_model(lambda a, b: fork("f", one=path(a, then="lost"), other=path(b, then="hurt")))
    assert treefall.sum_product(overlapping).probability({"bad": True, "hurt": True}) == pytest.approx(0.02)
    partial = treefall.sum_product(tree_model(lambda a, b: fork("f", only=path(a, 0.5, then="lost"))))
    assert partial.probability("a", given={"lost": False}) == pytest.approx(0.05 / 0.95)
    with pytest.raises(UsageError, match=r"add up to 1\.1"):
        treefall.sum_product(tree_model(lambda a, b: shifts(a, b, 0.4)))


def test_a_state_of_thousands_of_events_does_not_underflow():
    model = treefall.Model()
    model.gate("top", treefall.all_of(model.basic_event(f"e{index}", 0.01) for index in range(2000)))
    circuit = treefall.sum_product(model)
    assert circuit.probability("e7", given="top") == pytest.approx(1)
    assert all(column.all() for column in circuit.sample(3, "top").values())


def test_a_circuit_built_by_hand():
    shock = leaf("a", 0.5) * leaf("b", 0.4)
    circuit = SumProduct.sum((0.9, leaf("a", 0.01) * leaf("b", 0.02)), (0.1, shock))
    assert (circuit.is_smooth, circuit.is_decomposable, circuit.is_deterministic) == (True, True, False)
    assert circuit.probability({"a": True, "b": True}) == pytest.approx(0.9 * 2e-4 + 0.1 * 0.2)
    assert circuit.marginals() == pytest.approx({"a": 0.059, "b": 0.058})
    assert SumProduct.sum(
        (0.3, leaf("a", 1) * leaf("b", 0.5)), (0.7, leaf("b", 0.1) * leaf("a", 0))
    ).is_deterministic


def test_unsound_circuits_are_named_and_refused():
    rough = SumProduct.sum((0.5, leaf("a", 0.1)), (0.5, leaf("a", 0.1) * leaf("b", 0.1)))
    tangled = leaf("a", 0.1) * leaf("a", 0.2)
    assert not rough.is_smooth
    assert not tangled.is_decomposable
    for action, message in [
        (rough.marginals, "not smooth: 'b'"),
        (tangled.marginals, "not decomposable: 'a'"),
        (lambda: SumProduct.sum((0.5, leaf("a", 0.1))), "add up to 0.5"),
        (lambda: leaf("a", 1.5), "from 0 to 1"),
        (lambda: leaf("pump", 0.5).probability("pumq"), "did you mean 'pump'"),
        (lambda: leaf("a", 0.5).probability({"a": 0.3}), "True or False"),
        (lambda: treefall.sum_product(treefall.examples.path("plant"), max_size=10), "max_size=10"),
    ]:
        with pytest.raises(UsageError, match=message):
            action()


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_circuit_is_the_joint_distribution_of_a_block(is_compiled, tmp_path):
    block = SumProduct.sum((0.9, leaf("a", 0.01) * leaf("b", 0.02)), (0.1, leaf("a", 0.5) * leaf("b", 0.4)))
    if is_compiled:
        source = treefall.Model()
        source.gate("b", source.basic_event("a", 0.1) | source.basic_event("x", 0.2))
        block = treefall.sum_product(source)
    model = treefall.Model()
    model.sum_product_block("quake", block.nodes())
    model.gate("top", treefall.all_of("a", "b", model.basic_event("c", 0.5)))
    both = block.probability({"a": True, "b": True})
    assert treefall.quantify(model)["top"].probability == pytest.approx(both / 2)
    assert treefall.sum_product(model).probability("top", given="b") == pytest.approx(
        both / 2 / block.probability("b")
    )
    assert "correlated block" in treefall.convert(model, tmp_path / "out.xml", form="nnf").warnings[0]
    assert treefall.quantify(tmp_path / "out.xml")["top"].probability == pytest.approx(both / 2)
    fitted = treefall.fit(model, {"top": both / 10})
    assert {row.name: row.mean for row in fitted.parameters} == pytest.approx({"c": 0.1})


@pytest.mark.parametrize("seed", range(12))
def test_trees_with_impossible_paths_give_sound_circuits(seed):
    model = modelling.random_model(seed, event_tree=True)
    circuit = treefall.sum_product(model)
    assert circuit._network.scope_faults() == (None, None)
    expected, found = modelling.answers(model), (circuit * leaf("other", 0.5)).marginals()
    for name in ("n1", "n2", "n3"):
        assert found.get(f"{name} (sequence)", found[name]) == pytest.approx(expected[name] or 0)


def test_a_tree_that_covers_every_state_can_be_a_block():
    model = treefall.Model()
    grid, diesel, valve = (model.basic_event(name, 0.2) for name in ("grid", "diesel", "valve"))
    dark = split(model.gate("dark", grid & diesel), success="lit", failure="unlit")
    tree = split(valve, success=split(grid, success="fine", failure=dark), failure="stuck")
    model.initiator("trip", model.event_tree("tree", tree), 1.0)
    circuit, other = treefall.sum_product(model), treefall.Model()
    assert circuit.marginals()["stuck"] == pytest.approx(0.2)
    other.sum_product_block("block", circuit.nodes())
    assert treefall.quantify(other, target="unlit")[0].probability == pytest.approx(0.8 * 0.04)
