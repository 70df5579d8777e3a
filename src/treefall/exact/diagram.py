"""The compiled form of a circuit: decision nodes that give probabilities in one pass."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from treefall.circuit.graph import Floats, Indices
from treefall.errors import UsageError
from treefall.jit import kernel

# Vectors are evaluated side by side, as many as keep the values within about 32 MB.
_MOST_LANES = 64
_MOST_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Diagram:
    """Numbered like a circuit: node 0 is false, nodes 1 to `event_count` are the events of the source
    circuit, and a literal is twice a node, plus one if negated.

    Decision i is node `first_decision + i`, and means "if `test[i]` then `high[i]` else `low[i]`". All three
    are literals of earlier nodes. The test is an event or the root of a module, and shares no event with
    either branch, so P(node) = P(test) P(high) + P(not test) P(low), and likewise for its negation. A branch
    is a constant or a decision, never a bare event.
    """

    event_count: int
    test: Indices
    low: Indices
    high: Indices
    roots: Indices  # literals
    order: Indices | None = None  # of a flat diagram alone, where every test is an event: those, top first

    @property
    def first_decision(self) -> int:
        return 1 + self.event_count

    @property
    def node_count(self) -> int:
        return self.first_decision + len(self.test)

    def negated(self) -> "Diagram":
        return replace(self, roots=self.roots ^ 1)

    def probability(self, p: ArrayLike, q: ArrayLike | None = None) -> Floats:
        """Shape (roots,) from `p` of shape (events,), or (n, roots) from (n, events). `q` is 1 - p."""
        true = np.asarray(p, np.float64)
        false = 1 - true if q is None else np.asarray(q, np.float64)
        if true.ndim not in (1, 2) or true.shape[-1] != self.event_count or false.shape != true.shape:
            raise UsageError(
                f"the probabilities have shape {true.shape}; there are {self.event_count} events"
            )
        if true.ndim == 1:
            return self.values(true, false)[self.roots]
        lanes = max(1, min(_MOST_LANES, _MOST_VALUES // (2 * self.node_count)))
        found = np.empty((len(true), len(self.roots)))
        for first in range(0, len(true), lanes):
            block = slice(first, first + lanes)
            found[block] = self.values(true[block].T, false[block].T)[self.roots].T
        return found

    def values(self, p: Floats, q: Floats) -> Floats:
        """The probability of every literal: shape (2 * node_count, ...) from (events, ...)."""
        values = np.empty((2 * self.node_count, *p.shape[1:]))
        values[0], values[1] = 0.0, 1.0
        values[2 : 2 * self.first_decision : 2], values[3 : 2 * self.first_decision : 2] = p, q
        _sweep(self.test, self.low, self.high, values.reshape(len(values), -1))
        return values


@kernel
def _sweep(test: Indices, low: Indices, high: Indices, values: Floats) -> None:
    """Only sums of products, so a probability and its complement both keep their relative accuracy."""
    first = len(values) - 2 * len(test)
    for index in range(len(test)):
        own, asked, no, yes = first + 2 * index, test[index], low[index], high[index]
        for lane in range(values.shape[1]):
            p, q = values[asked, lane], values[asked ^ 1, lane]
            values[own, lane] = min(1.0, p * values[yes, lane] + q * values[no, lane])
            values[own + 1, lane] = min(1.0, p * values[yes ^ 1, lane] + q * values[no ^ 1, lane])
