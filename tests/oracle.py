"""Random circuits, and answers by enumeration that share no code with the solvers."""

import numpy as np

from treefall.circuit.graph import PARITY, Circuit


def random_circuit(seed, events=8, gates=14, roots=3, coherent=False, probabilities=None):
    """Every gate type, with repeated inputs, and unless coherent with negation and constants."""
    rng = np.random.default_rng(seed)
    threshold, start, inputs = [], [0], []
    for gate in range(gates):
        nodes = 1 + events + gate
        arity = int(rng.integers(1, 6))
        chosen = rng.integers(1, nodes, arity)
        chosen[0] = rng.integers(max(1, nodes - 3), nodes)
        if not coherent:
            chosen[rng.random(arity) < 0.03] = 0
        inputs += (2 * chosen + (rng.random(arity) < (0 if coherent else 0.25))).tolist()
        start.append(len(inputs))
        kinds = [1, 1, arity, arity, int(rng.integers(1, arity + 1))] + ([] if coherent else [PARITY])
        threshold.append(rng.choice(kinds))
    tops = np.append(rng.integers(1 + events, 1 + events + gates, roots - 1), events + gates)
    p = rng.uniform(0.05, 0.95, events) if probabilities is None else np.array(probabilities, float)
    literals = 2 * tops + (rng.random(roots) < (0 if coherent else 0.25))
    arrays = (np.arange(events), threshold, start, inputs, literals)
    return Circuit(p, 1 - p, *(np.array(array, np.int32) for array in arrays))


def all_states(events):
    """Shape (events, 2**events)."""
    return (np.arange(2**events) >> np.arange(events)[:, None] & 1).astype(bool)


def evaluate(circuit, states, literals=None):
    """The values of the literals (by default the roots), one row each, for states of shape (events, n)."""
    values = [np.zeros(states.shape[1], bool), *states]
    for gate, threshold in enumerate(circuit.threshold):
        count = sum((values[x >> 1] ^ bool(x & 1)).astype(int) for x in circuit.gate_inputs(gate))
        values.append(count % 2 == 1 if threshold == PARITY else count >= threshold)
    return np.array([values[x >> 1] ^ bool(x & 1) for x in (circuit.roots if literals is None else literals)])


def probabilities(circuit, literals=None):
    states = all_states(circuit.event_count)
    weights = np.where(states, circuit.p[:, None], circuit.q[:, None]).prod(axis=0)
    return evaluate(circuit, states, literals) @ weights
