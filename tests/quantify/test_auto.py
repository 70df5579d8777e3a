import numpy as np
import oracle
import pytest

import treefall
from treefall.analysis import auto
from treefall.circuit.graph import CircuitBuilder
from treefall.clock import Deadline
from treefall.results.estimate import Estimate
from treefall.settings import Settings


def final(circuit, seconds=60):
    *_, last = auto.auto(circuit, Settings(confidence=0.9999), Deadline(seconds))
    return last


def test_a_small_model_is_solved_exactly():
    results = treefall.quantify(treefall.examples.path("plant"))
    assert {(row.method, row.evidence) for row in results} == {("exact", "exact")}


def test_a_coarse_cutoff_does_not_pass_for_an_answer(monkeypatch):
    plant, options = treefall.examples.path("plant"), {"target": "TR-bleed", "confidence": 0.9999}
    [truth] = treefall.quantify(plant, **options)
    assert treefall.quantify(plant, cutoff=1e-3, **options)[0] == truth
    monkeypatch.setattr(
        auto, "exact", lambda circuit, *_, **__: (row for row in [[Estimate.unknown("exact")]])
    )
    [row] = treefall.quantify(plant, cutoff=1e-3, **options)
    assert row.converged and row.method != "truth-table"
    assert row.low * (1 - 1e-9) <= truth.probability <= row.high * (1 + 1e-9)


def test_without_diagrams_likely_targets_are_sampled_plainly_and_rare_ones_by_importance(monkeypatch):
    def give_up(circuit, *_, **__):
        yield [Estimate.unknown("exact")] * len(circuit.roots)

    monkeypatch.setattr(auto, "exact", give_up)
    monkeypatch.setattr(auto, "_bounds", give_up)
    monkeypatch.setattr("treefall.exact.modules.collapse_modules", lambda circuit, *_: circuit)
    builder = CircuitBuilder()
    events = [builder.event(p) for p in np.geomspace(1e-3, 0.1, 12)]
    pairs = [builder.any_of((events[i], events[i - 1])) for i in range(12)]
    circuit = builder.build([builder.at_least(3, pairs), builder.all_of(pairs)])
    estimates = final(circuit)
    assert [estimate.method for estimate in estimates] == ["monte-carlo", "importance-sampling"]
    for estimate, truth in zip(estimates, oracle.probabilities(circuit), strict=True):
        assert estimate.converged and estimate.low <= truth <= estimate.high


def test_a_hard_target_does_not_starve_an_easy_one():
    builder = CircuitBuilder()
    sits = [[builder.event(0.1) for _ in range(40)] for _ in range(41)]
    apart = [builder.at_least(2, column) ^ 1 for column in zip(*sits, strict=True)]
    pigeonhole = builder.all_of([*map(builder.any_of, sits), *apart])
    hard, easy = final(builder.build([pigeonhole, builder.all_of(sits[0][:2])]), seconds=2)
    assert easy.probability == pytest.approx(0.01) and easy.evidence == "exact"
    assert hard.low == 0 and not hard.converged and "--time-limit" in hard.note


def test_an_estimate_that_contradicts_guaranteed_bounds_is_not_believed():
    bounds = Estimate("truth-table", "bounds", 0.2, 0.2, 0.6, False)
    assert (
        auto._better(bounds, Estimate("importance-sampling", "estimate", 0.1, 0.099, 0.101, True)) is bounds
    )


@pytest.mark.parametrize("bounds_come_first", [True, False])
def test_bounds_overrule_an_estimate_from_any_step(monkeypatch, bounds_come_first):
    def step(*answers):
        turns = iter(answers)
        return lambda *_, **__: (row for row in [[next(turns)]])

    nothing, bounds = Estimate.unknown("exact"), Estimate("truth-table", "bounds", 0.2, 0.2, 0.6, False)
    rough = Estimate("monte-carlo", "estimate", 0.2, 0.05, 0.3, False)
    wrong = Estimate("importance-sampling", "estimate", 0.1, 0.099, 0.101, bounds_come_first)
    monkeypatch.setattr(auto, "exact", step(nothing, nothing))
    monkeypatch.setattr(auto, "_bounds", step(bounds if bounds_come_first else nothing, bounds))
    monkeypatch.setattr(auto, "_plain_sampling", step(rough))
    monkeypatch.setattr(auto, "_importance_sampling", step(wrong))
    builder = CircuitBuilder()
    [estimate] = final(builder.build([builder.event(0.25)]))
    assert estimate.low <= 0.25 <= estimate.high and not estimate.converged


def test_the_tree_that_defeats_diagrams(shared):
    row = treefall.quantify(shared / "models" / "aralia" / "nus9601.xml", confidence=0.9999)[0]
    assert row.converged and row.low <= 9.94453321e-06 <= row.high
    assert row.high - row.low <= 0.02 * row.probability
