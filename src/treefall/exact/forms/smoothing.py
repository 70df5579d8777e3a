"""From a decision diagram to a smooth, decomposable sum-product circuit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from treefall.circuit.forms.shapes import TooLarge
from treefall.circuit.graph import FALSE, TRUE, Floats
from treefall.circuit.sum_product.network import Network, NetworkBuilder
from treefall.exact.diagram import Diagram
from treefall.exact.forms.decisions import literals_used


@dataclass(frozen=True)
class Case:
    """The states in which one root of the diagram holds. `labels` are the labels that are true there."""

    weight: float
    labels: frozenset[int]


def mixture(diagram: Diagram, cases: Sequence[Case], p: Floats, q: Floats, count: int, most: int) -> Network:
    """The sum of the cases, one for each root, over `count` variables.

    The first variables are the events, with weights p and q. The later ones are labels, false unless the
    case lists them or its root tests them, which it must then do on every path.
    """
    builder, events = NetworkBuilder(count), len(p)
    # A test is an event, a module or, if that module turned out to be constant, a constant.
    tested = [(test >> 1) - 1 for test in diagram.test.tolist() if TRUE < test < 2 * diagram.first_decision]
    # In the diagram's own order, the variables that an edge skips are mostly neighbours.
    by_bit = list(dict.fromkeys([*tested, *range(count)]))
    bit = {variable: 1 << place for place, variable in enumerate(by_bit)}
    filler = _Filler(builder, by_bit, lambda v: builder.bernoulli(v, p[v], q[v]) if v < events else 2 * v + 1)
    scope = [0, *(bit[variable] for variable in range(diagram.event_count))]
    # Per literal: its weight, and the nodes whose product it is.
    image: list[tuple[float, tuple[int, ...]]] = [(0.0, ()), (1.0, ())]
    for v in range(diagram.event_count):
        image += (p[v] if v < events else 1.0, (2 * v,)), (q[v] if v < events else 1.0, (2 * v + 1,))
    used = literals_used(diagram)
    for test, low, high in zip(
        diagram.test.tolist(), diagram.low.tolist(), diagram.high.tolist(), strict=True
    ):
        below = scope[low >> 1] | scope[high >> 1]
        scope.append(below | scope[test >> 1])
        for negated in (0, 1):
            if not used[len(image)]:
                image.append(image[FALSE])
                continue
            parts = []
            for asked, branch in ((test, high ^ negated), (test ^ 1, low ^ negated)):
                if branch != FALSE:
                    weight, nodes = image[asked]
                    gap = filler.nodes(below ^ scope[branch >> 1])
                    parts.append((weight, builder.product((*nodes, *image[branch][1], *gap))))
            image.append((1.0, (builder.sum(parts),)))
        if builder.size > most:
            raise TooLarge
    parts = []
    for case, root in zip(cases, diagram.roots.tolist(), strict=True):
        if root != FALSE:
            weight, nodes = image[root]
            covered = scope[root >> 1] | sum(bit[label] for label in case.labels)
            gap = filler.nodes((1 << count) - 1 ^ covered)
            parts.append(
                (case.weight * weight, builder.product((*nodes, *(2 * v for v in case.labels), *gap)))
            )
    return builder.build(builder.sum(parts))


class _Filler:
    """Products over sets of variables, split at powers of two so that similar sets share most nodes."""

    def __init__(self, builder: NetworkBuilder, by_bit: list[int], leaf: Callable[[int], int]) -> None:
        self._builder, self._by_bit, self._leaf = builder, by_bit, leaf
        self._known: dict[int, tuple[int, ...]] = {0: ()}

    def nodes(self, mask: int) -> tuple[int, ...]:
        if mask not in self._known:
            lowest, highest = (mask & -mask).bit_length() - 1, mask.bit_length() - 1
            if lowest == highest:
                node = self._leaf(self._by_bit[lowest])
            else:
                shift = (lowest ^ highest).bit_length() - 1
                lower = mask & (1 << (highest >> shift << shift)) - 1
                node = self._builder.product((*self.nodes(lower), *self.nodes(mask ^ lower)))
            self._known[mask] = (node,)
        return self._known[mask]
