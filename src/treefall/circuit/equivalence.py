"""Exact answers about literals, from a SAT solver that keeps what it has learnt."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.clauses import tseitin
from treefall.circuit.graph import Circuit
from treefall.clock import Deadline

_CONFLICTS_PER_STEP = 5_000


class Prover:
    """Questions are about the roots of the circuit, by their index."""

    def __init__(self, circuit: Circuit) -> None:
        from pysat.solvers import Solver

        formula = tseitin(circuit)
        self._events, self._variables = circuit.event_count, formula.variables
        self._roots = np.array(formula.roots, np.int64)
        self._solver = Solver(name="glucose4", bootstrap_with=formula.clauses)
        self._solver.set_phases([-event for event in range(1, self._events + 1)])

    def witness(self, root: int, value: bool) -> NDArray[np.bool_] | None:
        """A state of the events that gives the root this value, if one is found quickly."""
        literal = int(self._roots[root])
        return self._state()[: self._events] if self._step([literal if value else -literal]) else None

    def classes(self, roots: Sequence[int], deadline: Deadline) -> tuple[list[list[int]], list[list[int]]]:
        """Split roots into those proved equal, and groups left undecided by the deadline."""
        proved, undecided, waiting = [], [], [list(roots)]
        while waiting:
            first, *rest = waiting.pop()
            equal = [first]
            unsure: list[int] = []
            while rest:
                verdict = self._differ(first, rest[0], deadline)
                if verdict:
                    # The state that parts these two parts all the others too.
                    signed = self._roots[[first, *rest]]
                    values = (self._state()[abs(signed) - 1] ^ (signed < 0)).tolist()
                    sides = list(zip(rest, values[1:], strict=True))
                    waiting.append([root for root, value in sides if value != values[0]])
                    rest = [root for root, value in sides if value == values[0]]
                else:
                    (unsure if verdict is None else equal).append(rest.pop(0))
            proved.append(equal)
            if unsure:
                undecided.append([first, *unsure])
        return proved, undecided

    def _differ(self, one: int, other: int, deadline: Deadline) -> bool | None:
        a, b = int(self._roots[one]), int(self._roots[other])
        if a == b:
            return False
        own = deadline.share(
            deadline.remaining / 4
        )  # so that one hard pair does not cost the rest their turn
        for case in ([a, -b], [-a, b]):
            verdict = None
            while verdict is None and not own.expired:
                verdict = self._step(case)
            if verdict is not False:
                return verdict
            self._solver.add_clause([-literal for literal in case])
        return False

    def _step(self, assumptions: list[int]) -> bool | None:
        self._solver.conf_budget(_CONFLICTS_PER_STEP)
        verdict: bool | None = self._solver.solve_limited(assumptions, expect_interrupt=True)
        return verdict

    def _state(self) -> NDArray[np.bool_]:
        state, values = np.zeros(self._variables, np.bool_), np.array(self._solver.get_model()) > 0
        state[: len(values)] = values
        return state
