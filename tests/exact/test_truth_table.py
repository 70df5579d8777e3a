import math
from fractions import Fraction

import numpy as np
import oracle
import pytest

from treefall.circuit.graph import Circuit, CircuitBuilder
from treefall.clock import Deadline
from treefall.exact.budget import Exhausted
from treefall.exact.forest import plant
from treefall.exact.order import first_order
from treefall.exact.rows import Plan
from treefall.exact.truth_table import truth_table
from treefall.settings import Settings


def bounds(circuit, seconds=10, **options):
    *_, last = truth_table(circuit, Settings(method="truth-table", **options), Deadline(seconds))
    return last


def rational_probabilities(circuit):
    """Free of rounding, so that the bounds get no tolerance."""
    states = oracle.all_states(circuit.event_count)
    weights = np.array([Fraction(1)])
    for p in map(Fraction, circuit.p):
        weights = np.concatenate([weights * (1 - p), weights * p])
    return [weights[true].sum() for true in oracle.evaluate(circuit, states)]


def test_bounds_hold_on_non_coherent_circuits_at_random_cutoffs():
    rng = np.random.default_rng(7)
    truncated = 0
    for seed in range(400):
        circuit = oracle.random_circuit(seed, events=5 + seed % 5, gates=4 + seed % 20, roots=2)
        found = bounds(circuit, cutoff=10 ** rng.uniform(-2, -0.1), threads=1)
        for estimate, exact in zip(found, rational_probabilities(circuit), strict=True):
            # A root that is one negated event has the rounding of 1 - p itself.
            assert estimate.low <= exact <= estimate.high or estimate.low == float(exact) == estimate.high
            assert estimate.low <= estimate.probability <= estimate.high <= 1
            assert estimate.evidence == "bounds"
            truncated += estimate.high - estimate.low > 1e-6
    assert truncated > 100


def test_with_no_truncation_the_bounds_meet():
    for seed in range(100):
        circuit = oracle.random_circuit(seed, events=12, gates=30)
        for estimate, exact in zip(bounds(circuit, cutoff=0), oracle.probabilities(circuit), strict=True):
            assert (estimate.low, estimate.high) == pytest.approx((exact, exact), rel=1e-10, abs=0)


@pytest.mark.parametrize(("negate_d", "expected"), [(0, 0.019801), (1, 0.99)])
def test_the_two_examples_that_a_careless_collapse_gets_wrong(negate_d, expected):
    builder = CircuitBuilder()
    a, b, d = (builder.event(0.01) for _ in range(3))
    x = builder.all_of((a, builder.any_of((b, d)) ^ 1))
    (estimate,) = bounds(builder.build([builder.any_of((x, d ^ negate_d))]))
    assert (estimate.low, estimate.high) == pytest.approx((expected, expected), rel=1e-12)


@pytest.mark.parametrize("threshold", [1, 2], ids=["or", "and"])
@pytest.mark.parametrize("second", [8, 16], ids=["same", "written differently"])
def test_a_formula_joined_with_itself_keeps_its_probability(threshold, second):
    # Literal 8 is two of a, b and c; literal 16 is ab + ac + bc.
    gates = [
        (2, [2, 4, 6]),
        (2, [2, 4]),
        (2, [2, 6]),
        (2, [4, 6]),
        (1, [10, 12, 14]),
        (threshold, [8, second]),
    ]
    start = np.cumsum([0] + [len(inputs) for _, inputs in gates])
    arrays = (range(3), [k for k, _ in gates], start, [x for _, inputs in gates for x in inputs], [18])
    (estimate,) = bounds(Circuit(np.full(3, 0.1), np.full(3, 0.9), *(np.array(a, np.int32) for a in arrays)))
    assert (estimate.low, estimate.high) == pytest.approx((0.028, 0.028), rel=1e-12)


def vote(needed, size, p):
    builder = CircuitBuilder()
    return builder.build([builder.at_least(needed, [builder.event(p) for _ in range(size)])])


def test_the_cutoff_falls_until_a_rare_root_is_within_the_error_asked():
    (estimate,) = bounds(vote(30, 100, 1e-8), rel_error=1e-4)
    exact = sum(
        math.comb(100, k) * Fraction(1e-8) ** k * (1 - Fraction(1e-8)) ** (100 - k) for k in range(30, 101)
    )
    assert estimate.converged and estimate.low <= exact <= estimate.high <= estimate.low * (1 + 1e-4)


def test_a_root_below_the_smallest_float_keeps_an_upper_bound_above_zero():
    (estimate,) = bounds(vote(3, 3, 1e-200))
    assert estimate.low == 0 < estimate.high and not estimate.converged


def test_a_coarse_cutoff_is_not_called_converged():
    (estimate,) = bounds(vote(3, 9, 0.001), cutoff=0.01)
    assert not estimate.converged and "--cutoff" in estimate.note


def test_planning_a_wide_vote_heeds_the_deadline():
    builder = CircuitBuilder()
    forest = plant(builder.build([builder.at_least(100, [builder.event(0.4, 0.6) for _ in range(200)])]))
    with pytest.raises(Exhausted, match="time"):
        Plan(forest, first_order(forest.circuit), Deadline(0))
