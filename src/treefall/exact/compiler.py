"""From a circuit to its diagram: all the easy modules at once, then a race of orders for each hard one."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from treefall.circuit.graph import Circuit, Indices
from treefall.circuit.simplify import cone
from treefall.clock import Deadline
from treefall.exact.bdd import UNSOLVED, Bdd, Build
from treefall.exact.budget import Budget, Exhausted
from treefall.exact.diagram import Diagram
from treefall.exact.forest import Forest, plant
from treefall.exact.order import first_order
from treefall.exact.race import Race
from treefall.exact.table import HIGH, LEVEL, LOW
from treefall.settings import Settings

Piece = tuple[Indices, Bdd]  # some of a forest's roots, by index, and their diagram

# Steps for one gate under the first order, before its module counts as hard.
_EASY_GATE = 5_000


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
        compilation = Compilation(forest)
        compilation.finish(budget)
        return compilation.diagram(circuit.event_count)
    bdd = budget.finish(Race(forest.circuit, budget.spare_core)).result()
    arrays = assemble(forest, [(np.arange(len(bdd.roots), dtype=np.int32), bdd)], circuit.event_count)
    return Diagram(circuit.event_count, *arrays, order=forest.events[bdd.variables])


class Compilation:
    """The BDDs of a forest so far. They outlast a budget that runs out, so a later try does not redo them."""

    def __init__(self, forest: Forest) -> None:
        self.forest = forest
        self.pieces: list[Piece] = []
        self.solved = np.zeros(len(forest.circuit.roots), np.bool_)

    def part(self, chosen: Indices) -> Circuit:
        return cone(self.forest.circuit, self.forest.circuit.roots[chosen])

    def unsolved(self) -> list[Indices]:
        """Groups of roots that share no variable: each module, inner ones first, and then all the rest."""
        waiting = np.flatnonzero(~self.solved).astype(np.int32)
        modules = int(np.searchsorted(waiting, self.forest.module_count))
        return [group for group in (*waiting[:modules, None], waiting[modules:]) if len(group)]

    def sweep(self, budget: Budget, gate_effort: int = _EASY_GATE) -> None:
        """Build in one table whatever needs no gate above `gate_effort`. Stops quietly with the budget."""
        waiting = np.flatnonzero(~self.solved).astype(np.int32)
        circuit = self.part(waiting)
        with suppress(Exhausted):
            build = Build(circuit, first_order(circuit), gate_effort)
            with suppress(Exhausted):
                budget.finish(build)
            self.keep(waiting, build.result())

    def solve(self, chosen: Indices, budget: Budget) -> None:
        self.keep(chosen, budget.finish(Race(self.part(chosen), budget.spare_core)).result())

    def finish(self, budget: Budget) -> None:
        if not self.pieces:
            self.sweep(budget)
        for chosen in self.unsolved():
            self.solve(chosen, budget)

    def keep(self, chosen: Indices, bdd: Bdd) -> None:
        built = bdd.roots != UNSOLVED
        self.pieces.append((chosen[built], Bdd(bdd.nodes, bdd.variables, bdd.roots[built])))
        self.solved[chosen[built]] = True

    def diagram(self, event_count: int, *, with_modules: bool = False) -> Diagram:
        """Its roots are those asked for, after the modules if `with_modules`. The unsolved come out false."""
        test, low, high, roots = assemble(self.forest, self.pieces, event_count)
        return Diagram(event_count, test, low, high, roots[0 if with_modules else self.forest.module_count :])


def assemble(
    forest: Forest, pieces: Sequence[Piece], event_count: int
) -> tuple[Indices, Indices, Indices, Indices]:
    """Join BDDs, or ZBDDs, into the test, low and high of a Diagram, with a literal for each forest root."""
    variables = np.concatenate(
        [forest.events[:0], *(bdd.variables[bdd.nodes[1:, LEVEL]] for _, bdd in pieces)]
    )
    # A module must come before the nodes that test it.
    place = np.empty(len(variables), np.int32)
    place[np.argsort(forest.owner[variables], kind="stable")] = np.arange(len(variables), dtype=np.int32)
    test, low, high = np.empty((3, len(variables)), np.int32)
    roots = np.zeros(len(forest.circuit.roots), np.int32)
    done = 0
    for chosen, bdd in pieces:
        own = place[done : done + len(bdd.nodes) - 1]
        done += len(own)
        image = np.append(np.int32(0), 2 * (own + 1 + event_count))
        low[own], high[own], roots[chosen] = (
            image[edge >> 1] | (edge & 1) for edge in (bdd.nodes[1:, LOW], bdd.nodes[1:, HIGH], bdd.roots)
        )
    test[place] = np.append(2 + 2 * forest.events, roots[: forest.module_count])[variables]
    return test, low, high, roots
