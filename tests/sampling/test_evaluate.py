import numpy as np
import oracle
import pytest

from treefall.circuit.graph import FALSE, TRUE, CircuitBuilder
from treefall.errors import UsageError
from treefall.sampling.evaluate import Evaluator, evaluate
from treefall.settings import Settings


@pytest.mark.parametrize("seed", range(30))
def test_every_state_agrees_with_enumeration(seed):
    circuit = oracle.random_circuit(seed, events=9, gates=25, roots=8)
    circuit = circuit.with_roots([*circuit.roots, circuit.roots[0] ^ 1, 3, TRUE, FALSE])
    states = oracle.all_states(9)
    assert np.array_equal(evaluate(circuit, states), oracle.evaluate(circuit, states))


@pytest.mark.parametrize("cases", [0, 1, 65, 8192, 70_001])
def test_any_number_of_cases_in_any_form(cases):
    circuit = oracle.random_circuit(2, events=70, gates=150, roots=30)
    circuit = circuit.with_roots([*circuit.roots[2:], circuit.roots[-1], circuit.roots[-1] ^ 1])
    states = (np.random.default_rng(cases).random((cases, 70)) < 0.4).T
    expected, evaluator = oracle.evaluate(circuit, states), Evaluator(circuit)
    assert np.array_equal(evaluator(states), expected)
    if cases:
        assert np.array_equal(evaluator(states[:, 0]), expected[:, 0])
    for dtype in map(np.dtype, (np.uint8, np.uint32, ">u4", np.uint64)):
        padded = np.pad(states, ((0, 0), (0, -cases % (8 * dtype.itemsize))))
        packed = np.ascontiguousarray(np.packbits(padded, axis=1)).view(dtype)
        packed.flags.writeable = False
        values = evaluator(packed)
        assert values.dtype == dtype and values.shape == (30, packed.shape[1])
        assert np.array_equal(np.unpackbits(values.copy().view(np.uint8), axis=1, count=cases), expected)


def test_threads_share_the_cases():
    circuit = oracle.random_circuit(4, events=40, gates=900, roots=200, coherent=True)
    states = np.random.default_rng(0).integers(0, 2**64, (40, 70_001), np.uint64)
    assert np.array_equal(*(evaluate(circuit, states, Settings(threads=threads)) for threads in (1, 3)))


def test_an_event_s_probability_plays_no_part():
    builder = CircuitBuilder()
    circuit = builder.build([builder.all_of([builder.event(0.0), builder.event(1.0)])])
    assert evaluate(circuit, oracle.all_states(2)).tolist() == [[False, False, False, True]]


@pytest.mark.parametrize(
    "states", [np.zeros((7, 3), bool), np.zeros((8, 3)), [1] * 8, np.zeros((8, 1, 1), bool)]
)
def test_states_that_could_be_misread_are_refused(states):
    with pytest.raises(UsageError, match="states"):
        evaluate(oracle.random_circuit(0), states)
