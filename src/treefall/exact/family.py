"""A finished family of sets, such as the minimal cut sets of a target, and what can be read from it."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Floats, Indices
from treefall.jit import kernel

Costs = NDArray[np.int64]

# Probabilities are compared as whole multiples of 2**-32 bit, whose sums do not depend on their order.
_PER_BIT = 2**32
NO_SET = 2**61  # the least cost of an empty family
_IMPOSSIBLE = 4096  # bits, for a probability of 0: beyond any cutoff

_Chain = tuple[int, "_Chain"] | None


def weight_limit(cutoff: float) -> int:
    """Weights are rounded down, so a set at the cutoff stays though its product may be a hair below."""
    return math.floor(-math.log2(cutoff) * _PER_BIT) + 1


@dataclass(frozen=True, eq=False)
class Family:
    """A ZBDD with modules, numbered like a Diagram.

    Literal 0 is the empty family, and 1 the family of the empty set. The literal of an event, negated or
    not, is the family of that one-member set. Decision i has the sets of `low[i]`, and every union of a set
    of `test[i]` with one of `high[i]`. No set is reached in two ways, so sums over the sets take one pass.
    """

    chance: Floats  # per literal of the constant and the events
    test: Indices
    low: Indices
    high: Indices
    root: int

    @property
    def first_decision(self) -> int:
        return len(self.chance) // 2

    def weights(self) -> Costs:
        """Per literal of the constant and the events: how unlikely it is, rounded down."""
        with np.errstate(divide="ignore"):
            return (np.clip(-np.log2(self.chance), 0, _IMPOSSIBLE) * _PER_BIT).astype(np.int64)

    def orders(self) -> Costs:
        return np.ones(len(self.chance), np.int64)

    def spans(self, costs: Costs) -> Costs:
        """Per literal: the least and the most that one of its sets costs, given the cost of each member."""
        spans = np.empty((len(costs) + 2 * len(self.test), 2), np.int64)
        spans[: len(costs)] = costs[:, None]
        spans[0], spans[1] = (NO_SET, -NO_SET), 0
        _measure(self.test, self.low, self.high, spans)
        return spans

    def count(self) -> int:
        estimate = self._sum(np.ones(len(self.chance)))
        if estimate < 2**53:
            return int(estimate)
        counts = [0] + [1] * (len(self.chance) - 1)
        for test, low, high in zip(self.test.tolist(), self.low.tolist(), self.high.tolist(), strict=True):
            counts += counts[low] + counts[test] * counts[high], 0
        return counts[self.root]

    def count_by_order(self, memory: float = math.inf) -> dict[int, int] | None:
        """None if the orders range so widely that this would take more than the memory, or about a second."""
        spans = self.spans(self.orders())
        if spans[self.root, 0] == NO_SET:
            return {}
        widths = np.maximum(0, spans[:, 1] - np.minimum(spans[:, 0], 2**31) + 1)
        start = np.append(0, np.cumsum(widths))
        # Past 64 bits the same loop runs uncompiled, on Python's integers.
        fits = self._sum(np.ones(len(self.chance))) < 2**62
        work = start[-1] + widths[self.test].astype(float) @ widths[self.high]
        if 8 * start[-1] > memory or work > (1e8 if fits else 5e6):
            return None
        count: Any = _count if fits else getattr(_count, "py_func", _count)
        counts = np.zeros(start[-1], np.int64 if fits else object)
        counts[: len(self.chance) - 1] = 1
        count(self.test, self.low, self.high, spans, start, counts)
        own = counts[start[self.root] : start[self.root + 1]].tolist()
        return {order: found for order, found in enumerate(own, int(spans[self.root, 0])) if found}

    def rare_event(self) -> float:
        """The sum of the probabilities of the sets, which can pass 1."""
        return self._sum(self.chance)

    def upper_bound(self, factor: float = 1.0) -> float:
        """The min-cut upper bound, 1 - prod(1 - factor * P(set)), without listing the sets.

        The logarithm of the product is minus the sum over k of sum(P(set)**k) / k. That series is slow for
        sets above one half, so those are taken apart; 60 of them already give 1.
        """
        likely = []
        for _, chance in islice(self.likeliest(), 60):
            if factor * chance <= 0.5:
                break
            likely.append(factor * chance)
        if len(likely) == 60 or any(chance >= 1 for chance in likely):
            return 1.0
        exponent = -math.fsum(math.log1p(-chance) for chance in likely)
        for power in range(1, 60):
            total = factor**power * self._sum(self.chance**power)
            term = (total - math.fsum(chance**power for chance in likely)) / power
            exponent += term
            if term <= 1e-17 * exponent or exponent > 40:
                break
        return -math.expm1(-exponent)

    def likeliest(self) -> Iterator[tuple[list[int], float]]:
        """Every set, as literals of events, with its probability: the likeliest first, then the shortest."""
        least = self.spans(self.weights() + 1)[:, 0].item
        first = self.first_decision
        # Each entry is a best cost, a tie-breaker, the members so far, and the families yet to choose from.
        heap: list[tuple[int, int, _Chain, _Chain]] = [(least(self.root), 0, None, (self.root, None))]
        pushed = 0
        while heap and heap[0][0] < NO_SET:
            cost, _, chosen, pending = heapq.heappop(heap)
            while pending is not None:
                literal, pending = pending
                if literal >> 1 < first:
                    chosen = (literal, chosen) if literal > 1 else chosen
                    continue
                test, low, high = (
                    int(part[(literal >> 1) - first]) for part in (self.test, self.low, self.high)
                )
                taken, passed = (test, (high, pending)), (low, pending)
                margin = least(low) - least(test) - least(high)
                pending, other = (taken, passed) if margin >= 0 else (passed, taken)
                if max(least(low), least(test), least(high)) < NO_SET:
                    pushed -= 1
                    heapq.heappush(heap, (cost + abs(margin), pushed, chosen, other))
            members = []
            while chosen is not None:
                literal, chosen = chosen
                members.append(literal)
            yield sorted(members), math.prod(sorted(self.chance[members].tolist()), start=1.0)

    def _sum(self, leaves: Floats) -> float:
        values = np.empty(len(leaves) + 2 * len(self.test))
        values[: len(leaves)] = leaves
        values[0], values[1] = 0.0, 1.0
        _add_up(self.test, self.low, self.high, values)
        return float(values[self.root])


@kernel
def _measure(test: Indices, low: Indices, high: Indices, spans: Costs) -> None:
    first = len(spans) - 2 * len(test)
    for index in range(len(test)):
        own = first + 2 * index
        least = min(spans[low[index], 0], spans[test[index], 0] + spans[high[index], 0])
        most = spans[low[index], 1]
        if max(spans[test[index], 0], spans[high[index], 0]) < NO_SET:
            most = max(most, spans[test[index], 1] + spans[high[index], 1])
        spans[own, 0], spans[own, 1], spans[own + 1, 0], spans[own + 1, 1] = least, most, NO_SET, -NO_SET


@kernel
def _add_up(test: Indices, low: Indices, high: Indices, values: Floats) -> None:
    first = len(values) - 2 * len(test)
    for index in range(len(test)):
        values[first + 2 * index] = values[low[index]]
        if values[test[index]] and values[high[index]]:  # zero times an overflow is still zero
            values[first + 2 * index] += values[test[index]] * values[high[index]]


@kernel
def _count(test: Indices, low: Indices, high: Indices, spans: Costs, start: Costs, counts: Costs) -> None:
    """Each literal has a run of `counts`, from its least order to its most."""
    first = len(spans) - 2 * len(test)
    for index in range(len(test)):
        own, no, asked, yes = first + 2 * index, low[index], test[index], high[index]
        origin = start[own] - spans[own, 0]
        for offset in range(start[no + 1] - start[no]):
            counts[origin + spans[no, 0] + offset] = counts[start[no] + offset]
        for left in range(start[asked + 1] - start[asked]):
            for right in range(start[yes + 1] - start[yes]):
                cell = origin + spans[asked, 0] + left + spans[yes, 0] + right
                counts[cell] += counts[start[asked] + left] * counts[start[yes] + right]
