"""A diagram of its own for each root, kept so that it can be evaluated again."""

from dataclasses import dataclass, replace

import numpy as np

from treefall.circuit.graph import Circuit, Floats, Indices
from treefall.circuit.simplify import simplify
from treefall.clock import Deadline
from treefall.exact.budget import Budget, Exhausted, Limit
from treefall.exact.compiler import Compilation
from treefall.exact.diagram import Diagram
from treefall.exact.forest import plant
from treefall.exact.turns import take_turns
from treefall.settings import Settings

# Where sampling could answer too, a diagram gets about eight seconds of steps, and this share of the time.
_AUTO_EFFORT = 60_000_000
_AUTO_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class RootDiagram:
    events: Indices  # per event of the diagram: its index in the source circuit
    diagram: Diagram  # with one root

    def probability(self, p: Floats, q: Floats) -> Floats:
        """Shape (n,), from the source circuit's probabilities of shape (events, n)."""
        return self.diagram.probability(p[self.events].T, q[self.events].T)[:, 0]


def compile_each(
    circuit: Circuit, settings: Settings, deadline: Deadline, *, fold_certain: bool = False
) -> list[RootDiagram | Exhausted]:
    """Per root, its diagram or the limit that came first. Under `auto`, time is left over for sampling."""
    numbered = replace(circuit, origin=np.arange(circuit.event_count, dtype=np.int32))
    jobs = [_Root(numbered, root, fold_certain) for root in circuit.roots.tolist()]
    effort = None
    if settings.method == "auto":
        effort, deadline = _AUTO_EFFORT, deadline.share(_AUTO_SHARE * deadline.remaining)
    for _ in take_turns(jobs, settings, deadline, effort):
        pass
    return [job.found or Exhausted(job.limit or "time") for job in jobs]


class _Root:
    def __init__(self, circuit: Circuit, root: int, fold_certain: bool) -> None:
        self.limit: Limit | None = "time"
        self.found: RootDiagram | None = None
        self._circuit, self._root, self._fold_certain = circuit, root, fold_certain
        self._compilation: Compilation | None = None

    def attempt(self, budget: Budget) -> None:
        if self._compilation is None:
            self._circuit = simplify(self._circuit, self._root, fold_certain=self._fold_certain)
            self._compilation = Compilation(plant(self._circuit))
        self._compilation.finish(budget)
        self.found = RootDiagram(self._circuit.origin, self._compilation.diagram(self._circuit.event_count))
        self._compilation = None
