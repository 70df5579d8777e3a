import csv
import tracemalloc

import numpy as np
import oracle
import pytest

import treefall
from treefall.circuit.graph import CircuitBuilder
from treefall.clock import Deadline
from treefall.exact import solve
from treefall.exact.bdd import Build
from treefall.exact.budget import UNLIMITED, Budget
from treefall.exact.compiler import compile_diagram
from treefall.exact.order import orders
from treefall.settings import Settings


def final(circuit, seconds=60, effort=None, **options):
    *_, last = solve.exact(circuit, Settings(**options), Deadline(seconds), effort=effort)
    return last


def random_pairs(events, pairs, builder):
    """An OR of ANDs along the edges of a random graph, for which no order is good."""
    rng = np.random.default_rng(0)
    literals = [builder.event(0.01) for _ in range(events)]
    return builder.any_of(
        builder.all_of(rng.choice(literals, 2, replace=False).tolist()) for _ in range(pairs)
    )


@pytest.fixture(scope="module")
def hard_then_easy():
    builder = CircuitBuilder()
    hard = [random_pairs(300, 1200, builder) for _ in range(2)]
    return builder.build([*hard, builder.any_of((builder.event(0.5), builder.event(0.5)))])


@pytest.mark.parametrize("shared_effort", [0, 4, 100_000])
def test_every_gate_matches_enumeration_however_much_is_shared(shared_effort, monkeypatch):
    monkeypatch.setattr(solve, "_SHARED_GATE_EFFORT", shared_effort)
    for seed in range(40):
        circuit = oracle.random_circuit(seed, probabilities=[0, 1, 1e-30, 0.2, 0.3, 0.4, 0.5, 0.6])
        circuit = circuit.with_roots(range(0, 2 * circuit.node_count, 3))
        found = [estimate.probability for estimate in final(circuit, threads=1 + seed % 2)]
        assert found == pytest.approx(oracle.probabilities(circuit), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ({"seconds": 0.7}, "--time-limit"),
        ({"memory_limit": 0.004}, "--memory-limit"),
        ({"effort": 50_000}, "quickly"),
    ],
)
def test_targets_that_hit_a_limit_keep_their_rows_and_spare_the_others(hard_then_easy, limit, cause):
    first, second, easy = final(hard_then_easy, threads=1, **limit)
    assert (easy.probability, easy.evidence, easy.converged) == (0.75, "exact", True)
    for hard in (first, second):
        assert (hard.probability, hard.low, hard.high, hard.converged) == (None, 0, 1, False)
        assert cause in hard.note and "importance-sampling" in hard.note


def test_memory_stays_within_its_limit(hard_then_easy):
    final(hard_then_easy, effort=1)
    tracemalloc.start()
    try:
        final(hard_then_easy, memory_limit=1 / 64)
        assert 2**22 < tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_a_build_is_the_same_whatever_its_pauses():
    builder = CircuitBuilder()
    circuit = builder.build([random_pairs(30, 60, builder)])
    order = next(orders(circuit))
    whole = Budget(UNLIMITED, 2**30, Deadline(60)).finish(Build(circuit, order)).result()
    paused = Build(circuit, order)
    while not paused.advance(7, 2**30):
        pass
    assert len(whole.nodes) > 1000 and np.array_equal(paused.result().nodes, whole.nodes)


def test_every_order_lists_every_event_once():
    builder = CircuitBuilder()
    circuit = builder.build([random_pairs(20, 100, builder)])
    assert [sorted(order) for order in orders(circuit)] == [list(range(20))] * 7


def test_depth_costs_no_recursion():
    builder = CircuitBuilder()
    events = [builder.event(1e-3) for _ in range(6000)]
    chain = builder.any_of(builder.all_of(events[index : index + 2]) for index in range(5999))
    circuit = builder.build([chain])
    last_true, last_false = 1e-3, 1 - 1e-3  # with no two neighbours true so far
    for _ in range(5999):
        last_true, last_false = last_false * 1e-3, (last_true + last_false) * (1 - 1e-3)
    found = compile_diagram(circuit).negated().probability(circuit.p)[0]
    assert found == pytest.approx(last_true + last_false, rel=1e-10)


def reference(shared, name):
    with (shared / "reference" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_aralia_trees_match_their_reference(shared):
    for row in reference(shared, "aralia.csv"):
        if row["model"] not in ("das9701", "nus9601", "cea9601"):
            model, expected = (
                treefall.load(shared / f"models/aralia/{row['model']}.xml"),
                float(row["probability"]),
            )
            (exact,) = treefall.quantify(model, method="exact")
            assert exact.probability == pytest.approx(expected, rel=1e-9, abs=0)
            (bounds,) = treefall.quantify(model, method="truth-table")
            assert bounds.converged and bounds.low <= expected <= bounds.high <= 1.011 * bounds.low


@pytest.mark.parametrize(
    "file", ["pwr/EQK-BIN1_Grp-1.JSInp.gz", "pwr/TRANS_Grp-1.JSInp.gz", "mhtgr/open-psa/PCL.xml.gz"]
)
def test_sequences_match_their_reference(shared, file):
    rows = [row for row in reference(shared, "sequences.csv") if row["model"] == file]
    results = treefall.quantify(shared / "models" / file, method="exact")
    assert len(rows) > 10
    for row in rows:
        assert results[row["sequence"]].probability == pytest.approx(
            float(row["probability"]), rel=1e-8, abs=0
        )


def test_the_result_does_not_depend_on_the_threads():
    builder = CircuitBuilder()
    circuit = builder.build([random_pairs(50, 110, builder)])
    alone, paired = (compile_diagram(circuit, Settings(threads=threads)) for threads in (1, 2))
    assert len(alone.test) > 10_000 and np.array_equal(alone.test, paired.test)


def test_a_vote_too_wide_to_expand_costs_only_its_own_row():
    builder = CircuitBuilder()
    events = [builder.event(0.5) for _ in range(10_000)]
    wide, easy = final(builder.build([builder.at_least(5000, events), builder.all_of(events[:2])]))
    assert (wide.converged, easy.probability) == (False, 0.25)
