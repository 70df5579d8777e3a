"""`--method truth-table`: guaranteed bounds, tightened by lowering the cutoff."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from treefall.circuit.graph import Circuit, Indices
from treefall.clock import Deadline
from treefall.exact.budget import Budget, Exhausted, Limit
from treefall.exact.forest import Forest, plant
from treefall.exact.order import orders
from treefall.exact.rows import DELTA, IS_FALSE, IS_TRUE, Pass, Plan
from treefall.exact.turns import take_turns
from treefall.results.estimate import Estimate
from treefall.settings import Settings

_METHOD = "truth-table"
_FIRST_CUTOFF = 1e-3
# Orders are compared once a pass reads this many rows: sooner, they all look alike.
_WORTH_COMPARING = 100_000


def truth_table(
    circuit: Circuit, settings: Settings, deadline: Deadline, *, effort: int | None = None
) -> Iterator[list[Estimate]]:
    """Bounds on each root so far; the last are final. `effort` caps the rows read in one try of a root."""
    jobs = [_Bounds(circuit, root, settings) for root in circuit.roots.tolist()]
    for _ in take_turns(jobs, settings, deadline, effort):
        yield [job.estimate() for job in jobs]


class _Bounds:
    def __init__(self, circuit: Circuit, root: int, settings: Settings) -> None:
        self.limit: Limit | None = "time"
        self._circuit, self._root, self._settings = circuit, root, settings
        self._cutoff = _FIRST_CUTOFF if settings.cutoff is None else settings.cutoff
        self._order: Indices | None = None  # once chosen
        self._known: tuple[float, float | None, float] = (0.0, None, 1.0)  # low, P and high

    @property
    def _narrow(self) -> bool:
        low, probability, high = self._known
        return probability is not None and high - low <= self._settings.tolerance(probability)

    def estimate(self) -> Estimate:
        low, probability, high = self._known
        note = None
        if not self._narrow:
            note = {
                None: "lower --cutoff, or leave it out"
                if self._settings.cutoff
                else "rounding allows no more",
                "memory": "the table outgrew --memory-limit; raise it, or try --method importance-sampling",
            }.get(self.limit, "raise --time-limit, or try --method importance-sampling")
            note = f"the bounds are wider than asked: {note}"
        return Estimate(_METHOD, "bounds", probability, low, high, self._narrow, note=note)

    def attempt(self, budget: Budget) -> None:
        forest = plant(self._circuit, self._root, fold_certain=True)
        top = int(forest.circuit.roots[-1])
        if not forest.module_count:
            chances = (0.0, 1.0, *forest.circuit.p, *forest.circuit.q)
            self._known = (float(chances[top]),) * 3
            return
        order = next(orders(forest.circuit)) if self._order is None else self._order
        plan = Plan(forest, order, budget.deadline)
        if self._settings.cutoff is not None:
            self._at_given_cutoff(forest, plan, budget)
            return
        while True:
            table = self._run(forest, plan, self._cutoff, budget)
            if self._narrow or not table.masses[:, DELTA].any() or not self._cutoff:
                return
            if self._order is None and table.steps > _WORTH_COMPARING:
                plan = self._narrowest(forest, self._cutoff, table, budget)
                if self._narrow:
                    return
            self._cutoff /= 1000 if table.steps < _WORTH_COMPARING / 100 else 8

    def _at_given_cutoff(self, forest: Forest, plan: Plan, budget: Budget) -> None:
        """Coarser passes come first while they are cheap: they choose the order, and survive a limit."""
        cutoff = _FIRST_CUTOFF
        while self._order is None and cutoff > max(self._cutoff, 1e-300):
            table = self._run(forest, plan, cutoff, budget)
            if not table.masses[:, DELTA].any():
                return
            if table.steps > _WORTH_COMPARING:
                plan = self._narrowest(forest, cutoff, table, budget)
            cutoff /= 30
        self._run(forest, plan, self._cutoff, budget)

    def _narrowest(self, forest: Forest, cutoff: float, first: Pass, budget: Budget) -> Plan:
        """Give each module the order that lost the least for the rows it read."""
        others = orders(forest.circuit)
        candidates, tables = [next(others)], [first]
        for order in others:
            with suppress(Exhausted), budget.portion(2 * first.steps) as portion:
                tables.append(self._run(forest, Plan(forest, order, budget.deadline), cutoff, portion))
                candidates.append(order)
            budget.check()
        lost = np.array([table.masses[len(forest.events) :, DELTA] for table in tables])
        scores = np.log(lost + 1e-300) + np.log([table.work + 1 for table in tables])
        best = np.append(scores.argmin(axis=0), 0)[forest.owner]
        self._order = np.concatenate([order[best[order] == index] for index, order in enumerate(candidates)])
        return Plan(forest, self._order, budget.deadline)

    def _run(self, forest: Forest, plan: Plan, cutoff: float, budget: Budget) -> Pass:
        table = budget.finish(Pass(plan, cutoff))
        table.release()
        top = int(forest.circuit.roots[-1])
        masses = table.masses[(top >> 1) - 1].tolist()
        probability = masses[IS_FALSE if top & 1 else IS_TRUE]
        # Reading a row rounds six times at most, and p + q may miss 1 by a rounding for each event.
        slack = (6 * table.steps + 2 * forest.circuit.event_count + 4) * 2.0**-52
        low, high = probability * (1 - slack), (probability + masses[DELTA]) * (1 + slack)
        old_low, old, old_high = self._known
        low, high = max(low, old_low), min(high, old_high)
        self._known = low, min(high, max(probability, old or 0.0)), high
        return table
