"""Decision diagrams as forms of their own: the ROBDD, d-DNNF and SDD."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from treefall.circuit.forms.shapes import TooLarge, finished, over_events, polarities_used
from treefall.circuit.graph import FALSE, TRUE, Circuit
from treefall.errors import TreefallError
from treefall.exact.budget import Budget
from treefall.exact.compiler import compile_diagram
from treefall.exact.diagram import Diagram
from treefall.settings import Settings

# A diagram that takes more steps than this for each edge allowed is not going to fit.
_STEPS_PER_EDGE = 40
_LEAST_STEPS = 1_000_000
_VTREE_SEARCH_SECONDS = 5.0


def budget_for(settings: Settings, most: int) -> Budget:
    return Budget.of(settings, None, max(_LEAST_STEPS, _STEPS_PER_EDGE * most))


def diagram_within(circuit: Circuit, budget: Budget, most: int, *, flat: bool = False) -> Diagram:
    """The size of a diagram is its edges, two for each node."""
    settings = Settings(memory_limit=budget.memory / 2**30, threads=1 + budget.spare_core)
    diagram = compile_diagram(circuit, settings, budget.deadline, effort=budget.steps, flat=flat)
    if 2 * len(diagram.test) > most:
        raise TooLarge
    return diagram


def literals_used(diagram: Diagram) -> bytearray:
    """Per literal: whether the roots need it when no decision may be negated."""
    rows = zip(diagram.test.tolist(), diagram.low.tolist(), diagram.high.tolist(), strict=True)
    return polarities_used(
        diagram.first_decision, [[test, test ^ 1, low, high] for test, low, high in rows], diagram.roots
    )


def decomposable_form(diagram: Diagram, source: Circuit) -> Circuit:
    """The d-DNNF: the inputs of an AND share no event, and those of an OR exclude each other."""
    builder, image, used = (
        over_events(source),
        list(range(2 * diagram.first_decision)),
        literals_used(diagram),
    )
    for test, low, high in zip(
        diagram.test.tolist(), diagram.low.tolist(), diagram.high.tolist(), strict=True
    ):
        for negated in (0, 1):
            cases = ((image[test], image[high ^ negated]), (image[test ^ 1], image[low ^ negated]))
            image.append(builder.any_of(map(builder.all_of, cases)) if used[len(image)] else FALSE)
    return finished(builder, [image[root] for root in diagram.roots])


@dataclass(frozen=True)
class Sdd:
    """In the text formats of the SDD package. Event e is variable e + 1."""

    roots: list[str]
    vtree: str
    size: int

    def circuit(self, source: Circuit) -> Circuit:
        builder, roots = over_events(source), []
        for text in self.roots:
            image: dict[int, int] = {}
            for kind, *fields in (line.split() for line in text.splitlines() if line[:1] in tuple("FTLD")):
                node, *rest = map(int, fields)
                if kind == "D":
                    elements = zip(rest[2::2], rest[3::2], strict=True)
                    image[node] = builder.any_of(builder.all_of((image[a], image[b])) for a, b in elements)
                elif kind == "L":
                    image[node] = 2 * abs(rest[1]) + (rest[1] < 0)
                else:
                    image[node] = TRUE if kind == "T" else FALSE
            roots.append(image[node])
        return finished(builder, roots)


def sentential_diagram(circuit: Circuit, budget: Budget, most: int) -> Sdd:
    """Copy the BDD, which is the SDD of a right-linear vtree, and then search for a better vtree.

    Applying gates in PySDD instead could not be stopped at any limit.
    """
    try:
        from pysdd.sdd import SddManager, Vtree
    except ImportError as error:
        raise TreefallError("--form sdd needs PySDD: pip install 'treefall[sdd]'") from error

    bdd = diagram_within(circuit, budget, most, flat=True)
    assert bdd.order is not None
    count = max(1, circuit.event_count)
    order = list(dict.fromkeys([*(bdd.order + 1).tolist(), *range(1, count + 1)]))
    manager = SddManager.from_vtree(Vtree(var_count=count, var_order=order, vtree_type="right"))
    nodes: list[Any] = [manager.false(), *map(manager.literal, range(1, bdd.first_decision))]

    def image(literal: int) -> Any:
        return ~nodes[literal >> 1] if literal & 1 else nodes[literal >> 1]

    for test, low, high in zip(bdd.test.tolist(), bdd.low.tolist(), bdd.high.tolist(), strict=True):
        budget.check()
        nodes.append((image(test) & image(high)) | (image(test ^ 1) & image(low)))
    roots = [image(root) for root in bdd.roots.tolist()]
    for root in roots:
        root.ref()
    manager.set_vtree_search_time_limit(min(_VTREE_SEARCH_SECONDS, budget.deadline.remaining))
    manager.minimize_limited()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "saved")

        def text(saved: Any) -> str:
            saved.save(bytes(file))
            return file.read_text(encoding="ascii")

        return Sdd([text(root) for root in roots], text(manager.vtree()), 2 * manager.live_size())
