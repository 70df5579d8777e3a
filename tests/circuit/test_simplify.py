import numpy as np
import oracle
import pytest

from treefall.circuit.graph import FALSE, PARITY, TRUE, CircuitBuilder
from treefall.circuit.modules import find_modules
from treefall.circuit.simplify import complement_events, cone, merge_events, simplify

SHAPES = [(4, 25, 1), (8, 14, 1), (8, 14, 3), (11, 6, 1), (11, 6, 2), (3, 6, 1)]


def circuits(count=250):
    for seed in range(count):
        for events, gates, roots in SHAPES:
            yield oracle.random_circuit(seed, events, gates, roots, coherent=seed % 3 == 0)


def test_simplified_circuits_have_the_same_truth_table():
    for circuit in circuits():
        states = oracle.all_states(circuit.event_count)
        small = simplify(circuit)
        assert np.array_equal(oracle.evaluate(small, states[small.origin]), oracle.evaluate(circuit, states))


def test_simplified_circuits_are_in_normal_form():
    for circuit in circuits(60):
        small = simplify(circuit)
        at_rest = np.zeros((small.event_count, 1), bool)
        assert not oracle.evaluate(small, at_rest, 2 * np.arange(small.node_count)).any()
        assert (small.inputs > TRUE).all() and (np.diff(small.start) > 1).all()


def test_merging_and_complementing_keep_both_probabilities():
    for circuit in circuits(120):
        small = merge_events(simplify(complement_events(circuit, circuit.p > 0.5)))
        for negated in (0, 1):
            expected = oracle.probabilities(circuit, circuit.roots ^ negated)
            assert oracle.probabilities(small, small.roots ^ negated) == pytest.approx(
                expected, rel=1e-12, abs=0
            )


def test_certain_events_fold_only_when_asked():
    circuit = oracle.random_circuit(5, probabilities=[0, 1, 0.3, 0.2, 1, 0, 0.5, 0.1], coherent=True)
    folded = simplify(circuit, fold_certain=True)
    assert set(folded.origin) <= {2, 3, 6, 7}
    assert {0, 1, 4, 5} & set(simplify(circuit).origin)
    assert oracle.probabilities(folded) == pytest.approx(oracle.probabilities(circuit))


def test_merged_events_keep_tiny_probabilities():
    builder = CircuitBuilder()
    rare = builder.any_of([builder.event(1e-17), builder.event(2.5e-17)])
    sure = builder.all_of([builder.event(1.0, 1e-20), builder.event(1.0, 3e-20)])
    merged = merge_events(simplify(builder.build([rare, sure])))
    assert merged.gate_count == 0
    assert (merged.p[0], merged.q[1]) == pytest.approx((3.5e-17, 4e-20), rel=1e-14, abs=0)


def test_a_success_branch_prunes_the_failures_beside_it():
    builder = CircuitBuilder()
    power, pump, valve = (builder.event(0.1) for _ in range(3))
    sequence = builder.all_of([builder.any_of([power, pump]) ^ 1, builder.all_of([power, valve])])
    assert simplify(builder.build([sequence])).roots[0] == FALSE


def test_votes_and_parity_stay_gates():
    builder = CircuitBuilder()
    events = [builder.event(0.1) for _ in range(36)]
    small = simplify(builder.build([builder.at_least(14, events), builder.parity(events)]))
    assert small.threshold.tolist() == [14, PARITY]


def test_a_long_chain_becomes_one_gate():
    builder = CircuitBuilder()
    top = builder.event(0.1)
    for _ in range(50_000):
        top = builder.any_of([top, builder.event(0.1)])
    small = simplify(builder.build([top, top ^ 1]))
    assert (small.gate_count, len(small.inputs)) == (1, 50_001)


def test_exclusive_states_have_their_probabilities():
    builder = CircuitBuilder()
    states = builder.one_of([0.5, 1e-18, 0.0, 0.25])
    circuit = builder.build([*states, builder.at_least(2, states)])
    assert oracle.probabilities(circuit) == pytest.approx([0.5, 1e-18, 0, 0.25, 0], rel=1e-12, abs=0)


def test_modules_match_their_definition():
    for circuit in map(cone, circuits(40)):
        below = [set() for _ in range(circuit.node_count)]
        for gate in range(circuit.gate_count):
            for node in set(circuit.gate_inputs(gate) >> 1) - {0}:
                below[circuit.first_gate + gate] |= {node} | below[node]
        for gate, is_module in enumerate(find_modules(circuit)):
            inside = below[circuit.first_gate + gate]
            outside = [
                g for g in range(circuit.gate_count) if g != gate and circuit.first_gate + g not in inside
            ]
            entries = {node for g in outside for node in circuit.gate_inputs(g) >> 1} | set(
                circuit.roots >> 1
            )
            assert is_module == inside.isdisjoint(entries)
