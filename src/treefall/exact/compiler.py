"""From a circuit to its diagram: all the easy modules at once, then a race between orders for each hard one."""

import numpy as np
from numpy.typing import ArrayLike

from treefall.circuit.graph import Circuit, Indices
from treefall.circuit.simplify import cone
from treefall.clock import Deadline
from treefall.exact.bdd import UNLIMITED, UNSOLVED, Bdd, Build
from treefall.exact.budget import Budget, Exhausted
from treefall.exact.diagram import Diagram
from treefall.exact.forest import Forest, plant
from treefall.exact.order import orders
from treefall.exact.table import HIGH, LEVEL, LOW, OutOfMemory
from treefall.settings import Settings

# Steps for one gate under the first order, before its module counts as hard.
_EASY_GATE = 5_000
_FIRST_TURN = 10_000


def compile_diagram(
    circuit: Circuit,
    settings: Settings | None = None,
    deadline: Deadline | None = None,
    *,
    effort: int | None = None,
    fold_certain: bool = False,
    flat: bool = False,
) -> Diagram:
    """The diagram of all the roots, for any probabilities. Raises Exhausted at a limit.

    `effort` caps the steps. `fold_certain` makes constants of the events now at probability 0 or 1. `flat`
    gives one reduced ordered BDD, without modules.
    """
    budget = Budget.of(settings or Settings(), deadline, effort)
    forest = plant(circuit, fold_certain=fold_certain, modular=not flat)
    if not flat:
        return Compilation(forest).finish(budget).diagram(circuit.event_count)
    bdd = race(forest.circuit, budget)
    order = forest.events[bdd.variables]
    tests = 2 + 2 * order[bdd.nodes[1:, LEVEL]]
    edges = (bdd.nodes[1:, LOW], bdd.nodes[1:, HIGH], bdd.roots)
    low, high, roots = (edge + np.int32(2 * circuit.event_count) * (edge > 1) for edge in edges)
    return Diagram(circuit.event_count, tests, low, high, roots, order)


class Compilation:
    """The BDDs of a forest so far. They are kept when a budget runs out, so a later try does not redo them."""

    def __init__(self, forest: Forest) -> None:
        self.forest = forest
        self.pieces: list[tuple[Indices, Bdd]] = []  # which of the forest's roots each BDD has
        self.solved = np.zeros(len(forest.circuit.roots), np.bool_)

    def sweep(self, budget: Budget, gate_effort: int = _EASY_GATE) -> None:
        """Build in one table whatever needs no gate above `gate_effort`. Stops quietly with the budget."""
        waiting = np.flatnonzero(~self.solved)
        circuit = cone(self.forest.circuit, self.forest.circuit.roots[waiting])
        build = Build(circuit, next(orders(circuit)), gate_effort)
        try:
            budget.run(build, UNLIMITED, budget.memory)
        except (Exhausted, OutOfMemory):
            pass
        self._keep(waiting, build.result())

    def solve(self, roots: ArrayLike, budget: Budget) -> None:
        chosen = np.array(roots, np.int32, ndmin=1)
        self._keep(chosen, race(cone(self.forest.circuit, self.forest.circuit.roots[chosen]), budget))

    def finish(self, budget: Budget) -> "Compilation":
        modules = self.forest.module_count
        if not self.pieces:
            self.sweep(budget)
        for module in np.flatnonzero(~self.solved[:modules]):
            self.solve(module, budget)
        if not self.solved.all():
            self.solve(np.flatnonzero(~self.solved), budget)
        return self

    def diagram(self, event_count: int, *, with_modules: bool = False) -> Diagram:
        """Its roots are those asked for, after the modules if `with_modules`. The unsolved come out false."""
        forest = self.forest
        variables = np.concatenate([bdd.variables[bdd.nodes[1:, LEVEL]] for _, bdd in self.pieces])
        # A module must come before the nodes that test it.
        place = np.empty(len(variables), np.int32)
        place[np.argsort(forest.owner[variables], kind="stable")] = np.arange(len(variables))
        test, low, high = np.empty((3, len(variables)), np.int32)
        roots = np.zeros(len(self.solved), np.int32)
        done = 0
        for chosen, bdd in self.pieces:
            own = place[done : done + len(bdd.nodes) - 1]
            done += len(own)
            image = np.append(np.int32(0), 2 * (own + 1 + event_count))
            low[own], high[own], roots[chosen] = (
                image[edge >> 1] | (edge & 1) for edge in (bdd.nodes[1:, LOW], bdd.nodes[1:, HIGH], bdd.roots)
            )
        test[place] = np.append(2 + 2 * forest.events, roots[: forest.module_count])[variables]
        return Diagram(event_count, test, low, high, roots[0 if with_modules else forest.module_count :])

    def _keep(self, chosen: Indices, bdd: Bdd) -> None:
        built = bdd.roots != UNSOLVED
        self.pieces.append((chosen[built], Bdd(bdd.nodes, bdd.variables, bdd.roots[built])))
        self.solved[chosen[built]] = True


def race(circuit: Circuit, budget: Budget) -> Bdd:
    """Build under several orders by turns, until one is through."""
    builds = [Build(circuit, order) for order in orders(circuit)]
    turn = _FIRST_TURN
    while builds:
        for build in list(builds):
            try:
                if budget.run(build, turn, budget.memory - sum(other.size for other in builds) + build.size):
                    return build.result()
            except OutOfMemory:
                builds.remove(build)
        turn += turn // 4
    raise Exhausted("memory")
