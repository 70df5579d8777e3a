"""Can the target happen at all? Asked of a SAT solver when no walk has found a way."""

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.clauses import tseitin
from treefall.circuit.graph import Circuit

# MiniSat keeps to a budget; Glucose checks it only when it restarts, which can be many seconds late.
_PROPAGATIONS_PER_STEP = 200_000


class Satisfier:
    """Works in short steps, so that limits hold and other targets get their turn."""

    def __init__(self, circuit: Circuit) -> None:
        from pysat.solvers import Solver

        formula = tseitin(circuit)
        self._events = circuit.event_count
        self._solver = Solver(name="minisat22", bootstrap_with=[*formula.clauses, formula.roots])
        self._solver.set_phases([-event for event in range(1, self._events + 1)])

    def step(self) -> bool | None:
        """Whether the root can be true, or None if that is not yet known."""
        self._solver.prop_budget(_PROPAGATIONS_PER_STEP)
        verdict: bool | None = self._solver.solve_limited(expect_interrupt=True)
        return verdict

    def solution(self) -> NDArray[np.bool_]:
        state = np.zeros(self._events, np.bool_)
        values = np.array(self._solver.get_model()[: self._events]) > 0
        state[: len(values)] = values
        return state
