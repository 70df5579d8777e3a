"""Derivatives on circuits: bit for bit against flipping, and exactly against rational arithmetic."""

from fractions import Fraction
from math import prod

import numpy as np
import oracle
import pytest

from treefall.analysis.slopes import solve_slopes
from treefall.circuit.cofactors import Switch, derivative
from treefall.circuit.graph import CircuitBuilder
from treefall.clock import Deadline
from treefall.exact.compiler import compile_diagram
from treefall.exact.gradient import pull_back
from treefall.sampling.backends.cpu import event_rows
from treefall.sampling.derivatives.plain import DerivativeCounter
from treefall.sampling.derivatives.program import plan
from treefall.sampling.derivatives.tracing import Tracer
from treefall.settings import Settings


def unpacked(words):
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1, bitorder="little").astype(bool)


def cofactors(circuit, states, events):
    absent, present = states.copy(), states.copy()
    absent[events], present[events] = False, True
    return oracle.evaluate(circuit, absent)[0], oracle.evaluate(circuit, present)[0]


def truth(circuit, events):
    """P0 and P1 as fractions."""
    states = oracle.all_states(circuit.event_count)
    chances = [Fraction(p) for p in circuit.p]
    weights = [prod(p if x else 1 - p for p, x in zip(chances, state, strict=True)) for state in states.T]
    sides = cofactors(circuit, states, events)
    return [sum(w for w, hit in zip(weights, side, strict=True) if hit) for side in sides]


def slopes_of(circuit, switches=(), **options):
    return dict(solve_slopes(circuit, Settings(threads=1, **options), Deadline(10), switches))[0]


def assert_flips(circuit, words):
    states = unpacked(words)
    flips = [np.not_equal(*cofactors(circuit, states, event)) for event in range(circuit.event_count)]
    assert np.array_equal(unpacked(Tracer(plan(circuit)).derivatives(words)), flips)


def test_every_derivative_equals_flipping_the_event_bit_for_bit():
    for seed in range(120):
        circuit = oracle.random_circuit(seed, events=3 + seed % 10, gates=1 + seed % 30, roots=1)
        shape = circuit.event_count, 1 + seed % 3 * 17
        assert_flips(circuit, np.random.default_rng(seed).integers(0, 2**64, shape, np.uint64))


@pytest.mark.parametrize("needed", [2, 7, 8, 9, 16, 18])
def test_wide_votes_over_shared_events(needed):
    builder = CircuitBuilder()
    events = [builder.event(0.5) for _ in range(17)]
    vote = builder.at_least(needed, [*events, events[0], events[1] ^ 1])
    circuit = builder.build(builder.parity((vote, builder.all_of(events[:6]), *events[9:])))
    assert_flips(circuit, np.random.default_rng(needed).integers(0, 2**64, (17, 64), np.uint64))


@pytest.mark.parametrize("trials", [1, 63, 2049, 8192 + 100])
def test_counts_are_signed_and_stop_at_the_last_trial(trials):
    circuit = oracle.random_circuit(11, roots=1, probabilities=[0, 1, 0.3, 0.01, 0.9, 0.5, 0.2, 0.6])
    states = unpacked(event_rows(circuit, 5, range(2)))[:, :trials]
    pairs = [cofactors(circuit, states, event) for event in range(8)]
    hits, counts = DerivativeCounter(circuit, 5)(range(trials))
    assert hits == oracle.evaluate(circuit, states).sum()
    assert counts.T.tolist() == [[(b & ~a).sum(), (a & ~b).sum(), (a & b).sum()] for a, b in pairs]


@pytest.mark.parametrize("coherent", [True, False])
def test_exact_slopes_keep_their_relative_accuracy(coherent):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        p = rng.choice([0, 1, 0.3, 0.75, 1e-3, 1e-12, 1e-25, 1e-40], 6) if seed % 2 else rng.random(6) / 2
        circuit = oracle.random_circuit(seed, 6, 9, roots=1, coherent=coherent, probabilities=p)
        found = slopes_of(circuit, [Switch((0, 2), False), Switch((1, 2), True)], method="exact")
        for event in range(6):
            absent, present = truth(circuit, event)
            expected = [float(value) for value in (absent, present, present - absent)]
            got = [span[1, event] for span in (found.absent, found.present, found.birnbaum)]
            assert got == pytest.approx(expected, rel=1e-9, abs=0), (seed, event)
        total = truth(circuit, [])[0]
        for column, value in ((6, truth(circuit, [0, 2])[0]), (7, truth(circuit, [1, 2])[1])):
            assert found.present[1, column] == pytest.approx(float(value), rel=1e-12, abs=0)
            slack = 0 if coherent else 1e-15 * float(total)
            assert found.birnbaum[1, column] == pytest.approx(float(value - total), rel=1e-9, abs=slack)


def test_pull_back_gives_a_weighted_gradient_for_each_vector():
    circuit, rng = oracle.random_circuit(4), np.random.default_rng(0)
    diagram, p, seeds = compile_diagram(circuit), rng.random((8, 2)), rng.normal(size=(3, 2))
    found = pull_back(diagram, diagram.values(p, 1 - p), seeds)
    for event, lane in np.ndindex(8, 2):
        ends = [np.where(np.arange(8) == event, state, p[:, lane]) for state in (0, 1)]
        absent, present = (oracle.probabilities(circuit.with_probabilities(end)) for end in ends)
        assert found[event, lane] == pytest.approx(seeds[:, lane] @ (present - absent), abs=1e-14)


def test_the_derivative_circuit_has_the_slope_as_its_difference():
    for seed in range(10):
        circuit = oracle.random_circuit(seed, 6, 9, roots=1)
        follows, opposes = oracle.probabilities(derivative(circuit, 2))
        absent, present = truth(circuit, 2)
        assert follows - opposes == pytest.approx(float(present - absent), abs=1e-14)


@pytest.mark.parametrize(("method", "scale"), [("monte-carlo", 1), ("importance-sampling", 1e-4)])
def test_sampled_slopes_cover_the_exact_ones(method, scale):
    misses = checks = 0
    for seed in range(16):
        p = np.random.default_rng(seed).uniform(0.05, 0.5, 9) * scale
        p[seed % 9] = seed % 2
        circuit = oracle.random_circuit(seed, 9, 12, roots=1, coherent=seed % 3 == 0, probabilities=p)
        switches = [Switch((0, 3), False), Switch((0, 3), True)]
        exact = slopes_of(circuit, switches, method="exact")
        found = slopes_of(circuit, switches, method=method, rel_error=0.05, seed=seed)
        assert found.converged.all()
        for name in ("absent", "present", "birnbaum"):
            (low, _, high), value = getattr(found, name), getattr(exact, name)[1]
            misses, checks = misses + ((value < low) | (value > high)).sum(), checks + len(value)
    assert misses <= 0.02 * checks


def test_the_thread_count_changes_nothing():
    circuit = oracle.random_circuit(3, roots=1)
    one, two = (
        dict(solve_slopes(circuit, Settings("monte-carlo", threads=n), Deadline(60)))[0] for n in (1, 2)
    )
    assert one.trials == two.trials
    assert np.array_equal(one.birnbaum, two.birnbaum)
