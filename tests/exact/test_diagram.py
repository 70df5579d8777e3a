import math

import numpy as np
import oracle
import pytest

from treefall.circuit.graph import CircuitBuilder
from treefall.clock import Deadline
from treefall.errors import UsageError
from treefall.exact.compiler import compile_diagram
from treefall.exact.modules import collapse_modules


def circuits(count):
    for seed in range(count):
        yield oracle.random_circuit(seed, events=6 + seed % 7, gates=4 + seed % 17, roots=1 + seed % 3)


@pytest.mark.parametrize("flat", [False, True])
def test_roots_and_their_negations_match_enumeration(flat):
    for circuit in circuits(300):
        diagram = compile_diagram(circuit, flat=flat)
        assert diagram.probability(circuit.p) == pytest.approx(
            oracle.probabilities(circuit), rel=1e-12, abs=0
        )
        negated = oracle.probabilities(circuit, circuit.roots ^ 1)
        assert diagram.negated().probability(circuit.p) == pytest.approx(negated, rel=1e-12, abs=0)


def test_one_diagram_serves_an_array_of_other_probabilities():
    circuit = oracle.random_circuit(5, probabilities=[0, 1] + [0.5] * 6)
    vectors = np.random.default_rng(1).random((70, 8))
    expected = [oracle.probabilities(circuit.with_probabilities(p)) for p in vectors]
    assert compile_diagram(circuit).probability(vectors) == pytest.approx(np.array(expected), rel=1e-12)


def test_probabilities_of_the_wrong_shape_are_refused():
    with pytest.raises(UsageError, match="8 events"):
        compile_diagram(oracle.random_circuit(0)).probability([0.5] * 7)


def test_a_flat_diagram_is_ordered_and_reduced():
    for circuit in circuits(60):
        diagram = compile_diagram(circuit, flat=True)
        level = np.full(diagram.node_count, circuit.event_count)
        position = {event: index for index, event in enumerate(diagram.order)}
        level[diagram.first_decision :] = own = [position[test // 2 - 1] for test in diagram.test]
        assert (level[diagram.low >> 1] > own).all() and (level[diagram.high >> 1] > own).all()
        assert (diagram.low != diagram.high).all() and not (diagram.low & 1).any()
        assert len(set(zip(diagram.test, diagram.low, diagram.high, strict=True))) == len(own)


def test_relative_accuracy_holds_at_1e_300_on_both_sides():
    builder = CircuitBuilder()
    rare = [builder.event(1e-100) for _ in range(4)]
    sure = [builder.event(1.0, 1e-100) for _ in range(4)]
    circuit = builder.build([builder.at_least(3, rare), builder.at_least(2, sure) ^ 1])
    assert compile_diagram(circuit).probability(circuit.p, circuit.q) == pytest.approx(
        4e-300, rel=1e-14, abs=0
    )


def test_a_wide_vote_matches_the_binomial_tail():
    builder = CircuitBuilder()
    circuit = builder.build([builder.at_least(40, [builder.event(0.1) for _ in range(200)])])
    tail = sum(math.comb(200, k) * 0.1**k * 0.9 ** (200 - k) for k in range(40, 201))
    assert compile_diagram(circuit).probability(circuit.p)[0] == pytest.approx(tail, rel=1e-12)


@pytest.mark.parametrize("effort", [0, 3, 10_000])
def test_collapsing_modules_keeps_the_roots(effort):
    for circuit in circuits(150):
        collapsed = collapse_modules(circuit, effort, Deadline(60))
        assert oracle.probabilities(collapsed) == pytest.approx(
            oracle.probabilities(circuit), rel=1e-12, abs=0
        )
        assert len(set(collapsed.origin)) == collapsed.event_count
        if effort == 10_000 and len(circuit.roots) == 1:
            assert collapsed.gate_count == 0
