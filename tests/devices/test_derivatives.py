from contextlib import closing
from itertools import takewhile

import numpy as np
import oracle
import pytest

import treefall
from treefall.clock import Deadline
from treefall.sampling.backends.cpu import event_rows
from treefall.sampling.backends.derivatives import spread_counts
from treefall.sampling.derivatives.program import plan
from treefall.settings import Settings

TRIALS = range(20_001)


def by_flipping(circuit):
    rows = event_rows(circuit, 372, range(3))
    states = np.unpackbits(rows.view(np.uint8), axis=1, bitorder="little").view(bool)[:, TRIALS]
    counts = []
    for event in range(circuit.event_count):
        own = np.arange(circuit.event_count)[:, None] == event
        [off], [on] = oracle.evaluate(circuit, states & ~own), oracle.evaluate(circuit, states | own)
        counts.append([(on & ~off).sum(), (off & ~on).sum(), (on & off).sum()])
    return len(TRIALS), oracle.evaluate(circuit, states).sum(), np.transpose(counts).tolist()


def doubling(circuit, seconds=60, **options):
    return spread_counts(
        circuit, plan(circuit), Settings(**options), Deadline(seconds), lambda look: 2 * look
    )


def traced(circuit, **options):
    *_, (trials, hits, counts) = doubling(circuit, trials=len(TRIALS), **options)
    return trials, hits, counts.tolist()


def test_every_look_is_reported(device):
    circuit = oracle.random_circuit(1, roots=1)
    with closing(doubling(circuit, device="all")) as batches:
        reported = list(takewhile(lambda trials: trials <= 2**20, (batch[0] for batch in batches)))
    assert reported == sorted(set(reported)) and {2**power for power in range(13, 21)} <= set(reported)
    assert [batch[0] for batch in doubling(circuit, seconds=0, device="opencl")] == [8192]


@pytest.mark.parametrize("seed", range(12))
def test_a_device_counts_what_flipping_each_event_finds(device, seed):
    circuit = oracle.random_circuit(seed, events=10, gates=22, roots=1, coherent=seed % 3 == 0)
    assert traced(circuit, device="opencl") == by_flipping(circuit)


@pytest.mark.parametrize("root", [0, 1, 4, 5])
def test_a_root_that_is_no_gate(device, root):
    circuit = oracle.random_circuit(0).with_roots([root])
    assert traced(circuit, device="all") == by_flipping(circuit)


def test_a_cluster_counts_the_same(cluster):
    circuit = oracle.random_circuit(3, events=10, gates=22, roots=1, coherent=True)
    assert traced(circuit, scheduler=cluster.scheduler_address) == by_flipping(circuit)


@pytest.mark.parametrize("options", [{"trials": 100_003}, {"rel_error": 0.2}])
def test_importance_is_the_same_everywhere(device, cluster, shared, options):
    model = treefall.load(shared / "models" / "aralia" / "das9201.xml")
    places = {}, {"device": "opencl"}, {"scheduler": cluster.scheduler_address}
    here, *others = (list(treefall.importance(model, method="monte-carlo", **options, **at)) for at in places)
    assert others == [here, here] and any(row.birnbaum_high > row.birnbaum_low for row in here)
