import csv
import itertools
from math import comb

import numpy as np
import oracle
import pytest

import treefall
from benchmarks.traps import TRAPS
from treefall.circuit.graph import CircuitBuilder
from treefall.circuit.simplify import simplify
from treefall.clock import Deadline
from treefall.sampling.rare.blocks import as_sets, as_states
from treefall.sampling.rare.drawers import Drawers
from treefall.sampling.rare.estimator import Estimator
from treefall.sampling.rare.learning import weights_of
from treefall.sampling.rare.network import ceiling, network_of
from treefall.sampling.rare.pool import Pool
from treefall.sampling.rare.proposal import Proposal
from treefall.sampling.rare.solve import importance_sampling
from treefall.sampling.rare.trials import Order, draw, new_keys
from treefall.sampling.rare.walk import NO_WALK
from treefall.sampling.rare.weighted import weighted_trials
from treefall.sampling.rare.weights import Stratum, Summary
from treefall.settings import Settings

FORCED = {"method": "importance-sampling", "confidence": 0.9999, "rel_error": 0.02}


def solve(circuit, **options):
    *_, final = importance_sampling(circuit, Settings(**FORCED | options), Deadline(120))
    return final


def targets(count, probabilities=None):
    """Simplified circuits of one root that still have gates."""
    drawn = (
        oracle.random_circuit(seed, 9, 16, 1, seed % 4 == 0, probabilities) for seed in itertools.count()
    )
    return itertools.islice((small for small in map(simplify, drawn) if small.gate_count > 2), count)


def pigeonhole(holes):
    """Impossible, and simplification cannot see it."""
    builder = CircuitBuilder()
    sits = [[builder.event(0.1) for _ in range(holes)] for _ in range(holes + 1)]
    apart = [builder.at_least(2, column) ^ 1 for column in zip(*sits, strict=True)]
    return builder.build([builder.all_of([*map(builder.any_of, sits), *apart])])


def test_any_pool_and_any_boosts_give_an_unbiased_estimate():
    rng = np.random.default_rng(1)
    for circuit in targets(40):
        network = network_of(circuit)
        # Not failure sets at all, and boosts that were never learnt.
        sets = as_sets(network, rng.random((4, circuit.event_count)) < 0.3)
        pool = Pool.empty(network).newcomers(network, sets, guessing=bool(rng.integers(2)))
        proposal = Proposal(network, pool, *np.exp(rng.normal(0, 1, (2, len(network.options)))))
        drawn = proposal.pooled([(20_000 if len(pool) else 0, rng)]) + proposal.rest([(20_000, rng)])
        summary = Summary.of([Stratum.of(part.weights) for part in drawn], 0.999999)
        assert abs(summary.probability - oracle.probabilities(circuit)[0]) <= summary.half_width


def test_intervals_hold_on_random_logic_with_extreme_probabilities():
    rng = np.random.default_rng(2)
    for seed in range(30):
        p = 10 ** rng.uniform(-12, -0.3, 9)
        circuit = oracle.random_circuit(seed, 9, 18, 3, probabilities=np.where(rng.random(9) < 0.3, 1 - p, p))
        for estimate, truth in zip(solve(circuit), oracle.probabilities(circuit), strict=True):
            assert estimate.converged
            assert estimate.low * (1 - 1e-9) <= truth <= estimate.high * (1 + 1e-9)
            assert estimate.high - estimate.low <= 0.0401 * estimate.probability


def test_events_left_to_chance_have_their_frequency_and_are_independent():
    builder, count, p = CircuitBuilder(), 400_000, np.array([0.5, 0.3, 1 / 3, 0.01] * 17 + [1e-4])
    network = network_of(builder.build([builder.any_of(map(builder.event, p))]))
    none, chosen = Pool.empty(network).starts, np.full(count, NO_WALK, np.int32)
    keys = new_keys(count, np.random.default_rng(0))
    states = as_states(
        draw(Order(network, np.ones(len(network.options)), none, chosen, keys, none)).sets, len(p)
    )
    scores = (states - p) / np.sqrt(p * (1 - p))
    assert np.abs(scores.sum(axis=0)).max() < 5 * np.sqrt(count)
    common = scores[:, :-1]
    for lag in (0, 1, 64):
        products = common[lag:].T @ common[: count - lag]
        assert np.abs(np.triu(products, 1) if not lag else products).max() < 5.5 * np.sqrt(count)


def test_the_ceiling_is_an_upper_bound():
    for circuit in targets(100):
        assert oracle.probabilities(circuit)[0] <= ceiling(network_of(circuit)) * (1 + 1e-12)


@pytest.mark.parametrize("build", TRAPS)
def test_traps(build):
    model = build()
    truth = treefall.quantify(model, method="exact")[0].probability
    row = treefall.quantify(model, **FORCED | {"rel_error": 0.03})[0]
    assert (row.evidence, row.converged) == ("estimate", True)
    assert row.low <= truth <= row.high


def test_cost_does_not_grow_as_the_probability_shrinks():
    trials = []
    for p in (1e-4, 1e-70):
        builder = CircuitBuilder()
        events = [builder.event(p) for _ in range(12)]
        (estimate,) = solve(
            builder.build([builder.any_of([builder.at_least(4, events), builder.all_of(events[:5])])])
        )
        assert estimate.converged
        assert (
            estimate.low
            <= sum(comb(12, k) * p**k * (1 - p) ** (12 - k) for k in range(4, 13))
            <= estimate.high
        )
        trials.append(estimate.trials)
    assert trials[1] <= 2 * trials[0]


def test_an_impossible_target_is_proved_so():
    (estimate,) = solve(pigeonhole(4))
    assert (estimate.evidence, estimate.high, estimate.note) == ("exact", 0, "proved impossible")


def test_a_target_that_is_neither_reached_nor_ruled_out_gets_a_bound_and_not_zero():
    estimator = Estimator(simplify(pigeonhole(12)), Settings(), 0, Drawers(Settings()))
    for _ in itertools.islice(estimator.steps(), 4):
        estimate = estimator.estimate
        assert (estimate.probability, estimate.low, estimate.converged) == (None, 0, False)
        assert estimate.high > 0


def test_a_needle_that_only_the_sat_solver_finds():
    builder, rng = CircuitBuilder(), np.random.default_rng(3)
    events = np.array([builder.event(0.5) for _ in range(24)])
    # A triangular system of parities, mixed, has exactly one solution.
    rows = np.triu(rng.random((24, 24)) < 0.4, 1) | np.eye(24, dtype=bool)
    rows[1:] ^= rows[:-1].copy()
    circuit = builder.build([builder.all_of(builder.parity(events[row].tolist()) for row in rows)])
    estimator = Estimator(simplify(circuit), Settings(confidence=0.9999), 0, Drawers(Settings()))
    for _ in itertools.islice(estimator.steps(), 60):
        assert estimator.estimate.low <= 2**-24 <= estimator.estimate.high
    assert len(estimator.trainer.proposal.pool) == 1


def test_threads_and_other_targets_do_not_change_a_result():
    circuit = oracle.random_circuit(11, 12, 30, 4, coherent=True, probabilities=np.geomspace(1e-5, 1e-2, 12))
    one = solve(circuit, threads=1, rel_error=0.002)
    assert one[-1].evidence == "estimate"
    assert solve(circuit, threads=3, rel_error=0.002) == one
    assert solve(circuit.with_roots(circuit.roots[-1]), threads=2, rel_error=0.002) == one[-1:]
    # Weights take few values here, so two seeds can agree by chance.
    assert len({solve(circuit, seed=seed, rel_error=0.002)[-1] for seed in range(5)}) > 2


def test_trials_are_exactly_as_asked_and_too_few_do_not_converge():
    model = TRAPS[2]()
    truth = treefall.quantify(model, method="exact")[0].probability
    for trials, converged in ((1, False), (30, False), (50_001, True)):
        row = treefall.quantify(model, method="importance-sampling", trials=trials)[0]
        assert (row.trials, row.converged) == (trials, converged)
        assert row.low <= truth <= row.high
        assert row.probability != 0


def test_weighted_trials_estimate_any_function_of_the_failing_states():
    for circuit in targets(6, [1e-4, 0.9, 1e-3, 0.3, 1e-2, 1e-5, 0.999, 1e-3, 0.1]):
        builder = CircuitBuilder(circuit)
        joint = builder.build([builder.all_of([int(circuit.roots[0]), 2])])
        batches = itertools.islice(weighted_trials(circuit, Settings(), Deadline(60)), 20)
        sums = []
        for states, weights in batches:
            assert oracle.evaluate(circuit, states).all()
            sums.append(weights @ states[0])
        error = 6 * np.std(sums) / np.sqrt(len(sums)) + 1e-4 * oracle.probabilities(circuit)[0]
        assert np.mean(sums) == pytest.approx(oracle.probabilities(joint)[0], abs=error)


@pytest.mark.parametrize("p", [1e-3, 0.3, 0.7])
@pytest.mark.parametrize("negated", [0, 1])
def test_weighted_trials_of_a_single_event_weigh_its_probability(p, negated):
    builder = CircuitBuilder()
    circuit = builder.build([builder.event(p) ^ negated])
    states, weights = next(weighted_trials(circuit, Settings(), Deadline(60)))
    assert oracle.evaluate(circuit, states).all()
    assert weights.sum() == pytest.approx(1 - p if negated else p)


def test_tiny_weights_keep_their_spread():
    weights = np.random.default_rng(4).random(1000)
    plain, tiny = (
        Stratum.of(weights[:300] * scale) + Stratum.of(weights[300:] * scale) for scale in (1, 1e-250)
    )
    assert plain.std_error == pytest.approx(weights.std(ddof=1) / np.sqrt(1000))
    assert tiny.std_error * 1e250 == pytest.approx(plain.std_error)


def test_a_long_tail_of_weights_widens_the_interval():
    uniform = np.random.default_rng(5).random(100_000)
    short, long = Stratum.of(uniform), Stratum.of(uniform**-0.8)
    assert short.reach == pytest.approx(short.largest, rel=0.01)
    assert long.reach > 2.5 * long.largest
    summary = Summary.of([long], 0.99)
    assert abs(summary.probability - 5) <= summary.half_width


def test_a_replayed_walk_has_the_weight_that_it_was_drawn_with():
    rng = np.random.default_rng(6)
    for circuit in targets(20):
        network = network_of(circuit)
        boost = np.exp(rng.normal(0, 1, len(network.options)))
        drawn = Proposal(network, Pool.empty(network), boost, boost).rest([(600, rng)])[0].best(600)
        assert weights_of(network, boost, drawn.sets) == pytest.approx(drawn.weights)


@pytest.mark.parametrize("name", ["pwr/FLI-CCW-ROOMB_Grp-1.JSInp.gz", "mhtgr/open-psa/CRW.xml.gz"])
def test_public_sequences(shared, name):
    with (shared / "reference" / "sequences.csv").open(encoding="utf-8") as file:
        truths = {
            row["sequence"]: float(row["probability"]) for row in csv.DictReader(file) if row["model"] == name
        }
    results = treefall.quantify(shared / "models" / name, **FORCED)
    assert results.converged
    for sequence, truth in truths.items():
        assert results[sequence].low * (1 - 1e-8) <= truth <= results[sequence].high * (1 + 1e-8)
