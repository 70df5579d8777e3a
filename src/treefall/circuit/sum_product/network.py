"""A sum-product circuit as arrays, and its structural properties.

Of n variables, node 2v is the indicator that v is true and node 2v + 1 that it is false. Sums and products
follow, each after its children. The last node is the root.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.clauses import Clauses
from treefall.circuit.graph import Floats, Indices


@dataclass(frozen=True, eq=False)
class Network:
    variable_count: int
    is_sum: NDArray[np.bool_]  # per inner node
    start: Indices  # inner node i has children[start[i] : start[i + 1]]
    children: Indices
    log_weight: Floats  # per edge; 0 under a product. An edge of weight 0 is never stored.

    @property
    def node_count(self) -> int:
        return 2 * self.variable_count + len(self.is_sum)

    def inner_nodes(self) -> Iterator[tuple[bool, list[int]]]:
        start, children = self.start.tolist(), self.children.tolist()
        return ((is_sum, children[start[i] : start[i + 1]]) for i, is_sum in enumerate(self.is_sum.tolist()))

    @cached_property
    def most_choices(self) -> int:
        """How many sums one walk down from the root can meet."""
        met = [0] * (2 * self.variable_count)
        for is_sum, children in self.inner_nodes():
            below = [met[child] for child in children]
            met.append(1 + max(below, default=0) if is_sum else sum(below))
        return met[-1]

    def scope_faults(self) -> tuple[int | None, int | None]:
        """A variable that some child of a sum lacks, and one that the children of a product share."""
        scopes = [1 << (node >> 1) for node in range(2 * self.variable_count)]
        lacking = shared = 0
        for is_sum, children in self.inner_nodes():
            union = reduce(or_, (scopes[child] for child in children), 0)
            seen = 0
            for child in children:
                lacking |= union ^ scopes[child] if is_sum else 0
                shared |= 0 if is_sum else seen & scopes[child]
                seen |= scopes[child]
            scopes.append(union)
        return tuple(mask.bit_length() - 1 if mask else None for mask in (lacking, shared))  # type: ignore[return-value]

    def is_deterministic(self) -> bool:
        """Whether no state gives two children of one sum a positive value. A SAT solver decides it."""
        from pysat.solvers import Solver

        formula = Clauses(self.variable_count)
        support = [sign * v for v in range(1, self.variable_count + 1) for sign in (1, -1)]
        overlaps = []
        for is_sum, children in self.inner_nodes():
            inputs = [support[child] for child in children]
            support.append(formula.any_of(inputs) if is_sum else formula.all_of(inputs))
            if is_sum and len(inputs) > 1:
                overlaps.append(formula.at_least(2, inputs))
        with Solver(name="glucose4", bootstrap_with=formula.clauses) as solver:
            return not any(solver.solve([overlap]) for overlap in reversed(overlaps))


class NetworkBuilder:
    def __init__(self, variable_count: int) -> None:
        self._variable_count = variable_count
        self._is_sum: list[bool] = []
        self._start = [0]
        self._children: list[int] = []
        self._log_weight: list[float] = []
        self._zeros: set[int] = set()  # no sum keeps these: they cover no variable, so it would not be smooth

    @property
    def size(self) -> int:
        return len(self._children)

    def product(self, children: Sequence[int]) -> int:
        if not self._zeros.isdisjoint(children):
            return self.sum(())
        return children[0] if len(children) == 1 else self._node(False, children, [0.0] * len(children))

    def sum(self, parts: Iterable[tuple[float, int]]) -> int:
        """Of weights and children. With no positive weight it is a sum of nothing, which is 0."""
        kept = [
            (math.log(weight), child) for weight, child in parts if weight > 0 and child not in self._zeros
        ]
        node = self._node(True, [child for _, child in kept], [weight for weight, _ in kept])
        if not kept:
            self._zeros.add(node)
        return node

    def bernoulli(self, variable: int, p: float, q: float) -> int:
        return self.sum([(p, 2 * variable), (q, 2 * variable + 1)])

    def splice(self, network: Network, variables: Sequence[int]) -> int:
        """Copy in a finished network, whose variable v becomes `variables[v]`, and give its root."""
        image = [2 * variable + sign for variable in variables for sign in (0, 1)]
        for index, (is_sum, children) in enumerate(network.inner_nodes()):
            weights = network.log_weight[network.start[index] : network.start[index + 1]].tolist()
            image.append(self._node(is_sum, [image[child] for child in children], weights))
        return image[-1]

    def build(self, root: int) -> Network:
        """Of the nodes that the root reaches."""
        first = 2 * self._variable_count
        reached = bytearray(b"\1" * first) + bytearray(len(self._is_sum) + 1)
        if root < first:
            root = self._node(False, [root], [0.0])
        reached[root] = 1
        for index in reversed(range(root + 1 - first)):
            if reached[first + index]:
                for child in self._children[self._start[index] : self._start[index + 1]]:
                    reached[child] = 1
        kept = np.frombuffer(reached, np.bool_)
        inner, arity = kept[first : first + len(self._is_sum)], np.diff(self._start)
        edges = np.repeat(inner, arity)
        children = (np.cumsum(kept) - 1)[np.array(self._children, np.intp)[edges]]
        return Network(
            self._variable_count,
            np.array(self._is_sum, np.bool_)[inner],
            np.append(0, np.cumsum(arity[inner])).astype(np.int32),
            children.astype(np.int32),
            np.array(self._log_weight, np.float64)[edges],
        )

    def _node(self, is_sum: bool, children: Sequence[int], log_weights: Sequence[float]) -> int:
        self._is_sum.append(is_sum)
        self._children += children
        self._log_weight += log_weights
        self._start.append(len(self._children))
        return 2 * self._variable_count + len(self._is_sum) - 1
