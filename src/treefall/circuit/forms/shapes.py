"""What the normal forms are made of. All keep the events of their source, in its order."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from treefall.circuit.graph import Circuit, CircuitBuilder, Indices
from treefall.circuit.simplify import cone, event_literals
from treefall.errors import TreefallError

Term = tuple[int, ...]  # literals of events


class TooLarge(TreefallError):
    """A form has more gate inputs, or literals in its terms, than were allowed."""


@dataclass(frozen=True, eq=False)
class Terms:
    """Two-level logic: for each root an OR of ANDs, an AND of ORs, or an XOR of ANDs."""

    outer: Literal["or", "and", "xor"]
    roots: list[list[Term]]
    is_equivalent: bool = True  # the essential primes alone may not be

    @property
    def size(self) -> int:
        return sum(len(term) for terms in self.roots for term in terms)

    def circuit(self, source: Circuit) -> Circuit:
        builder = over_events(source)
        inner = builder.any_of if self.outer == "and" else builder.all_of
        outer = {"or": builder.any_of, "and": builder.all_of, "xor": builder.parity}[self.outer]
        return finished(builder, [outer([inner(term) for term in terms]) for terms in self.roots])


def over_events(source: Circuit) -> CircuitBuilder:
    """A builder that has the events of the source and no gate. Its literals are final."""
    none = source.inputs[:0]
    return CircuitBuilder(replace(source, threshold=none, start=source.start[:1], inputs=none, roots=none))


def finished(builder: CircuitBuilder, roots: list[int], most: float = math.inf) -> Circuit:
    """Without the gates that no root uses, but with every event."""
    circuit = builder.build(roots)
    used = cone(circuit, np.append(circuit.roots, event_literals(circuit)))
    if len(used.inputs) > most:
        raise TooLarge
    return used.with_roots(used.roots[: len(roots)])


def numbered(circuit: Circuit) -> Circuit:
    """The circuit as its own origin, so that what is derived from it can be traced back."""
    return replace(circuit, origin=np.arange(circuit.event_count, dtype=np.int32))


def polarities_used(first: int, children: list[list[int]], roots: Indices) -> bytearray:
    """Per literal: whether the roots need it once negations are pushed down to the nodes before `first`.

    `children` has, for each later node, the literals that it needs when it is not negated.
    """
    used = bytearray(2 * (first + len(children)))
    for root in roots.tolist():
        used[root] = 1
    for literal in range(len(used) - 1, 2 * first - 1, -1):
        if used[literal]:
            for child in children[(literal >> 1) - first]:
                used[child ^ (literal & 1)] = 1
    return used
