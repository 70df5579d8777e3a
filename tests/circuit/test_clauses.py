import oracle
from pysat.solvers import Solver

from treefall.circuit.clauses import tseitin


def test_clauses_force_each_root_to_its_value():
    for seed in range(40):
        circuit = oracle.random_circuit(seed, events=5)
        formula, states = tseitin(circuit), oracle.all_states(5)
        with Solver(bootstrap_with=formula.clauses) as solver:
            for state, values in zip(states.T, oracle.evaluate(circuit, states).T, strict=True):
                events = [index + 1 if true else -index - 1 for index, true in enumerate(state)]
                for root, value in zip(formula.roots, values, strict=True):
                    assert solver.solve([*events, root]) == value
                    assert solver.solve([*events, -root]) != value
