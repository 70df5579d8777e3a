"""`--method exact`: the probability of every root, the easy ones first."""

from collections.abc import Iterator

from treefall.circuit.graph import Circuit
from treefall.clock import Deadline
from treefall.exact.budget import Exhausted
from treefall.exact.compiler import compile_diagram
from treefall.results.estimate import Estimate
from treefall.settings import Settings


def exact(
    circuit: Circuit, settings: Settings, deadline: Deadline, *, effort: int | None = None
) -> Iterator[list[Estimate]]:
    found = []
    for root in circuit.roots:
        try:
            diagram = compile_diagram(
                circuit.with_roots(root), settings, deadline, effort=effort, fold_certain=True
            )
            found.append(Estimate.exact("exact", float(diagram.probability(circuit.p, circuit.q)[0])))
        except Exhausted as stop:
            found.append(Estimate.unknown("exact", str(stop)))
    yield found
