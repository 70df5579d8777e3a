import _thread
import csv
import os
import subprocess
import sys
import threading
import time

import numpy as np
import oracle
import pytest

import treefall
from treefall.circuit.graph import FALSE, TRUE, CircuitBuilder
from treefall.clock import Deadline
from treefall.sampling.backends.cpu import CpuCounter, event_rows
from treefall.sampling.monte_carlo import monte_carlo, monte_carlo_prepared
from treefall.sampling.schedule import plan_job
from treefall.sampling.stream import TILE
from treefall.settings import Settings


def final(circuit, literals=None, seconds=60, **options):
    asked = circuit.roots if literals is None else literals
    *_, last = monte_carlo(circuit, asked, Settings(**options), Deadline(seconds))
    return last


def states_of(circuit, trials, seed=372):
    rows = event_rows(circuit, seed, range(-(-trials // TILE)))
    return np.unpackbits(rows.view(np.uint8), axis=1, count=trials, bitorder="little").view(bool)


def sampler_threads():
    return [thread for thread in threading.enumerate() if thread.name == "treefall-sampler"]


@pytest.mark.parametrize("seed", range(25))
def test_random_circuits_agree_with_enumeration_before_and_after_simplification(seed):
    circuit, trials = oracle.random_circuit(seed, gates=20, roots=6), 400_003
    *_, as_given = monte_carlo_prepared(circuit, Settings(trials=trials), Deadline(60))
    simplified = final(circuit, trials=trials)
    assert as_given.hits.tolist() == simplified.hits.tolist()
    p = oracle.probabilities(circuit)
    assert np.all(abs(simplified.hits / trials - p) <= 5 * np.sqrt(abs(p * (1 - p)) / trials) + 1e-12)


@pytest.mark.parametrize("seed", range(15))
def test_counts_are_those_of_the_event_rows(seed):
    chances = np.random.default_rng(seed).random(90) ** 3
    circuit = oracle.random_circuit(seed, 90, 100, 40, coherent=seed % 3 == 0, probabilities=chances)
    circuit = circuit.with_roots([*circuit.roots, 2, 5, TRUE, FALSE, circuit.roots[0] ^ 1])
    values = oracle.evaluate(circuit, states_of(circuit, 20_011))
    counter = CpuCounter(plan_job(circuit, 372))
    for first, last in ((0, 20_011), (77, 78), (100, 2 * TILE), (9, 9)):
        assert counter(range(first, last)).tolist() == values[:, first:last].sum(axis=1).tolist()


def test_votes_of_every_threshold():
    builder = CircuitBuilder()
    events = [builder.event(0.5) ^ (index % 3 == 0) for index in range(70)]
    circuit = builder.build([builder.at_least(k, events[:n]) for n in (3, 9, 70) for k in range(1, n + 1)])
    expected = oracle.evaluate(circuit, states_of(circuit, 9000)).sum(axis=1)
    assert final(circuit, trials=9000).hits.tolist() == expected.tolist()


def test_a_host_without_wide_vectors_gets_the_same_counts(tmp_path):
    script = (
        "import oracle; from treefall.sampling.backends.cpu import *;"
        "print(CpuCounter(plan_job(oracle.random_circuit(5, 50, 200, 60), 9))(range(5, 20_000)).tolist())"
    )
    generic = {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | generic, capture_output=True, text=True
    )
    counts = CpuCounter(plan_job(oracle.random_circuit(5, 50, 200, 60), 9))(range(5, 20_000))
    assert run.stdout.strip() == str(counts.tolist()), run.stderr


def test_a_count_depends_on_neither_threads_nor_the_other_targets():
    circuit = oracle.random_circuit(1, 30, 60, 8)
    together = final(circuit, trials=1_000_001, threads=1).hits.tolist()
    assert final(circuit, trials=1_000_001, threads=5).hits.tolist() == together
    assert [final(circuit, [root], trials=1_000_001)[0].hits for root in circuit.roots] == together
    assert final(circuit, trials=1_000_001, seed=1).hits.tolist() != together


def test_the_stopping_point_does_not_depend_on_threads():
    runs = [final(oracle.random_circuit(3), rel_error=0.002, threads=threads) for threads in (1, 2, 7)]
    assert list(runs[0]) == list(runs[1]) == list(runs[2])
    assert all(estimate.converged for estimate in runs[0])


def test_constants_are_exact_and_do_not_keep_the_run_going():
    builder = CircuitBuilder()
    a, never = builder.event(0.5), builder.event(0.0)
    circuit = builder.build([a, builder.all_of([a, never]), builder.any_of([a, a ^ 1])])
    sampled, impossible, certain = final(circuit)
    assert sampled.converged and sampled.trials < 100_000
    assert (impossible.evidence, impossible.high, impossible.hits) == ("exact", 0, 0)
    assert (certain.evidence, certain.low, certain.hits) == ("exact", 1, sampled.trials)
    assert [estimate.hits for estimate in final(circuit, [TRUE, FALSE], trials=10**15)] == [10**15, 0]
    assert list(final(circuit, [])) == []


@pytest.mark.parametrize("seconds", [0, 0.1])
def test_a_time_limit_leaves_an_upper_bound_where_there_is_no_hit(seconds):
    builder = CircuitBuilder()
    [estimate] = final(builder.build([builder.event(1e-18)]), seconds=seconds)
    assert (estimate.probability, estimate.low, estimate.converged) == (0, 0, False)
    assert 5 < estimate.high * estimate.trials < 6
    assert "importance-sampling" in estimate.note


def test_closing_the_generator_stops_its_threads():
    circuit = oracle.random_circuit(3)
    batches = monte_carlo(circuit, circuit.roots, Settings(trials=10**15), Deadline(60))
    early, later = next(batches), next(batches)
    assert early.trials <= later.trials and not later[0].converged and sampler_threads()
    batches.close()
    assert not sampler_threads()


def test_ctrl_c_stops_the_threads():
    circuit = oracle.random_circuit(3)
    batches = monte_carlo(circuit, circuit.roots, Settings(trials=10**15), Deadline(60))
    next(batches)
    threading.Timer(0.05, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        list(batches)
    assert not sampler_threads()


def test_threads_stop_at_the_deadline_though_nobody_reads():
    circuit, deadline = oracle.random_circuit(3), Deadline(60)
    batches = monte_carlo(circuit, circuit.roots, Settings(trials=10**15), deadline)
    next(batches)
    deadline.cancel()
    give_up = time.monotonic() + 20
    while sampler_threads() and time.monotonic() < give_up:
        time.sleep(0.01)
    assert not sampler_threads()


def test_a_deep_chain_needs_few_rows():
    builder = CircuitBuilder()
    gates = [builder.event(0.5)]
    for depth in range(20_000):
        side = builder.all_of([builder.event(0.5), builder.event(0.5)])
        gates.append(builder.any_of([side, gates[-1]]) if depth % 2 else builder.all_of([side, gates[-1]]))
    assert plan_job(builder.build(gates), 1).schedule.row_count < 50


def test_aralia_intervals_hold_the_reference(shared):
    with (shared / "reference" / "aralia.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            path = shared / "models" / "aralia" / f"{row['model']}.xml"
            result = treefall.quantify(treefall.load(path), trials=5e6, confidence=0.9999)[row["top"]]
            assert result.low <= float(row["probability"]) <= result.high, row["model"]
