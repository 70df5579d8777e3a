"""`--method exact`: the probability of every root, the easy ones first."""

from collections.abc import Iterator

import numpy as np

from treefall.circuit.graph import Circuit, Floats
from treefall.clock import Deadline
from treefall.exact.budget import Budget, Exhausted, Limit
from treefall.exact.compiler import Compilation
from treefall.exact.forest import plant
from treefall.exact.turns import take_turns
from treefall.results.estimate import Estimate
from treefall.settings import Settings

_METHOD = "exact"
_ADVICE = "try --method importance-sampling for an estimate, or --method truth-table for guaranteed bounds"
# In the table that all roots share: steps for one gate, and for each root.
_SHARED_GATE_EFFORT = 100_000
_SHARED_ROOT_EFFORT = 50_000


def exact(
    circuit: Circuit, settings: Settings, deadline: Deadline, *, effort: int | None = None
) -> Iterator[list[Estimate]]:
    """What is known of each root so far; the last list is final. `effort` caps the steps of one try."""
    roots = circuit.roots.tolist()
    # A root and its negation cost one diagram.
    jobs = {root & ~1: _Root(circuit, root & ~1) for root in roots}
    if len(jobs) > 1:
        _share_a_table(
            circuit.with_roots(list(jobs)),
            list(jobs.values()),
            Budget.of(settings, deadline.share(deadline.remaining / 2), effort),
        )
    for _ in take_turns([job for job in jobs.values() if job.limit], settings, deadline, effort):
        yield [jobs[root & ~1].estimate(root & 1) for root in roots]


class _Root:
    def __init__(self, circuit: Circuit, root: int) -> None:
        self.limit: Limit | None = "time"
        self.chances: Floats | None = None  # of being true, and false
        self._circuit, self._root = circuit, root
        self._compilation: Compilation | None = None

    def attempt(self, budget: Budget) -> None:
        circuit = self._circuit
        self._compilation = self._compilation or Compilation(plant(circuit, self._root, fold_certain=True))
        self._compilation.finish(budget)
        diagram, self._compilation = self._compilation.diagram(circuit.event_count), None
        self.chances = diagram.values(circuit.p, circuit.q)[diagram.roots ^ np.arange(2)]

    def estimate(self, negated: int) -> Estimate:
        limit = self.limit or "time"
        if self.chances is None:
            return Estimate.unknown(_METHOD, f"{Exhausted(limit)}; {_ADVICE}")
        return Estimate.exact(_METHOD, float(self.chances[negated]))


def _share_a_table(circuit: Circuit, jobs: list[_Root], budget: Budget) -> None:
    """Sequences have trees in common, and gates have gates: build those once, as far as that is cheap."""
    forest = plant(circuit, fold_certain=True)
    compilation, modules = Compilation(forest), forest.module_count
    budget.steps = min(budget.steps, _SHARED_ROOT_EFFORT) * len(jobs) + 8 * len(forest.circuit.inputs)
    compilation.sweep(budget, _SHARED_GATE_EFFORT)
    diagram = compilation.diagram(circuit.event_count)
    chances = diagram.values(circuit.p, circuit.q)[diagram.roots[:, None] ^ np.arange(2)]
    for index in np.flatnonzero(forest.complete(compilation.solved)[modules:]):
        jobs[index].chances, jobs[index].limit = chances[index], None
