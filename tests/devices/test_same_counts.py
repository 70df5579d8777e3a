"""One seed gives the same count for every gate, wherever the trials run."""

import oracle
import pytest

from treefall.circuit.lowering import lower
from treefall.formats import load

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MODELS = [
    "aralia/baobab1.xml",
    "aralia/das9701.xml",
    "aralia/nus9601.xml",
    "pwr/LOOPGR_Grp-1.JSInp.gz",
    "pwr/EQK-BIN4_Grp-1.JSInp.gz",
]


@pytest.fixture
def check(counts, device, cluster):
    def check(circuit, **options):
        expected = counts(circuit, threads=1, **options)
        places = (
            {"threads": 2},
            {"device": "opencl"},
            {"device": "all"},
            {"scheduler": cluster.scheduler_address},
        )
        for place in places:
            assert counts(circuit, **options, **place) == expected, place
        return expected

    return check


@pytest.mark.parametrize("model", MODELS)
def test_public_models(check, shared, model):
    trials, *hits = check(lower(load(shared / "models" / model)).circuit, trials=1_000_003)
    assert trials == 1_000_003 and len(set(hits)) > 10


@pytest.mark.parametrize("seed", range(4))
def test_random_circuits(check, seed):
    check(oracle.random_circuit(seed, events=50, gates=120, roots=60), trials=777_777, seed=2**64 - 1 - seed)


def test_the_stopping_rule_stops_at_the_same_trial(check, circuit):
    assert check(circuit, abs_error=0.002)[0] > 300_000
