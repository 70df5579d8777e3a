"""The probability of a root given each state of each event, from one pass down its diagram.

Every path either asks about a variable or jumps over it. Adding up both kinds, with no subtraction, gives
the conditional probabilities of a module; the chain rule carries them to the modules around it.
"""

from dataclasses import replace

import numpy as np

from treefall.circuit.graph import TRUE, Floats, Indices
from treefall.exact.diagram import Diagram
from treefall.exact.gaps import RESOLUTION, gaps, long_gaps
from treefall.jit import kernel

# Columns: the chances that the root is true and false with the event false, the same with it true, and the
# derivative.
TRUE_IF_ABSENT, FALSE_IF_ABSENT, TRUE_IF_PRESENT, FALSE_IF_PRESENT, SLOPE = range(5)
_MOST_LONG_DECISIONS = 1_000_000


class Conditionals:
    """For a diagram whose roots share no event."""

    def __init__(self, diagram: Diagram, p: Floats, q: Floats) -> None:
        self._diagram = diagram = _without_constant_tests(diagram)
        self._p, self._q = p, q
        self._values = diagram.values(p, q)
        self.probabilities: Floats = self._values[diagram.roots]
        self._levels = _levels(diagram.test, diagram.low, diagram.high, diagram.roots, diagram.node_count)
        self._gaps, sizes = gaps(diagram, p, q)
        if self._fill(sizes) and len(sizes) <= _MOST_LONG_DECISIONS:
            self._gaps = long_gaps(diagram, p, q)
            self._fill(sizes)

    def fixed(self, events: Indices, state: bool) -> tuple[Floats, Floats]:
        """The probability of each root with these events in one state, and by how much that changes it."""
        diagram, p, q = self._diagram, self._p.copy(), self._q.copy()
        changes = np.zeros(diagram.node_count)
        changes[1 + events] = q[events] if state else -p[events]
        p[events], q[events] = state, not state
        values = diagram.values(p, q)
        _shift(diagram.test, diagram.low, diagram.high, self._values, values, self._gaps, changes)
        return values[diagram.roots], changes[diagram.roots >> 1] * (1 - 2 * (diagram.roots & 1))

    def _fill(self, sizes: Floats) -> bool:
        """Sets `table` and `owner`, the root that depends on each event or -1. True if digits were lost."""
        diagram = self._diagram
        table, owner = np.zeros((diagram.node_count, 5)), np.full(diagram.node_count, -1, np.int32)
        plain, negated = [0.0, 1.0, 1.0, 0.0, 1.0], [1.0, 0.0, 0.0, 1.0, -1.0]
        table[diagram.roots >> 1] = np.where(diagram.roots[:, None] & 1, negated, plain)
        owner[diagram.roots >> 1] = np.arange(len(diagram.roots))
        logic = diagram.test, diagram.low, diagram.high
        lost = _descend(*logic, *self._levels, self._values, self._gaps, sizes, table, owner)
        self.table: Floats = table[1 : diagram.first_decision].copy()
        self.owner: Indices = owner[1 : diagram.first_decision].copy()
        return lost


def _without_constant_tests(diagram: Diagram) -> Diagram:
    """A module can turn out constant, and is then no variable. Its decisions are left unreachable."""
    if (diagram.test > TRUE).all():
        return diagram
    image, rows = list(range(2 * diagram.first_decision)), []
    for decision in zip(diagram.test.tolist(), diagram.low.tolist(), diagram.high.tolist(), strict=True):
        rows.append([image[literal] for literal in decision])
        test, low, high = rows[-1]
        own = len(image) if test > TRUE and low != high else high if test else low
        image += [own, own ^ 1]
    test, low, high = np.array(rows, np.int32).T.copy()
    return replace(diagram, test=test, low=low, high=high, roots=np.array(image, np.int32)[diagram.roots])


@kernel
def _levels(
    test: Indices, low: Indices, high: Indices, roots: Indices, nodes: int
) -> tuple[Indices, Indices, Indices, Indices]:
    """Recover the variable order of each BDD, outermost first.

    Returns the variables, as nodes; for each place among them, the top node of its BDD; and the decisions on
    each variable as a linked list: its first, and the next of each.
    """
    first = nodes - len(test)
    heads, following = np.full(nodes, -1, np.int32), np.full(len(test), -1, np.int32)
    above, reached = np.zeros(nodes, np.int32), np.zeros(nodes, np.int32)
    for root in roots:
        reached[root >> 1] = 1
    for index in range(len(test) - 1, -1, -1):
        if reached[first + index]:
            variable = test[index] >> 1
            reached[variable], following[index], heads[variable] = 1, heads[variable], index
            for child in (low[index] >> 1, high[index] >> 1):
                if child:
                    reached[child] = 1
                    above[test[child - first] >> 1] += 1
    order, tops = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    done = found = opened = 0
    while opened < len(roots) + found:
        top = roots[opened] >> 1 if opened < len(roots) else order[opened - len(roots)]
        opened += 1
        if top >= first:
            order[found] = test[top - first] >> 1
            found += 1
        while done < found:
            index, tops[done] = heads[order[done]], top
            done += 1
            while index >= 0:
                for child in (low[index] >> 1, high[index] >> 1):
                    if child:
                        variable = test[child - first] >> 1
                        above[variable] -= 1
                        if not above[variable]:
                            order[found] = variable
                            found += 1
                index = following[index]
    return order[:found], tops[:found], heads, following


@kernel
def _descend(
    test: Indices,
    low: Indices,
    high: Indices,
    order: Indices,
    tops: Indices,
    heads: Indices,
    following: Indices,
    values: Floats,
    gaps: Floats,
    sizes: Floats,
    table: Floats,
    owner: Indices,
) -> bool:
    first, count = len(table) - len(test), len(order)
    level = np.zeros(len(table), np.int32)
    for place in range(count):
        level[order[place]] = place
    # The chance of arriving at each literal, and a segment tree of what jumps over each range of levels.
    reach, jumped, local = np.zeros(len(values)), np.zeros((2 * count, 2)), np.zeros(4)
    lost, end = False, 0
    for place in range(count):
        variable, top = order[place], tops[place]
        reach[2 * top] = 1.0
        while end < count and tops[end] == top:
            end += 1
        for column in range(4):
            local[column], cell = 0.0, count + place
            while cell:
                local[column] += jumped[cell, column & 1]
                cell >>= 1
        index, slope, gross, size = heads[variable], 0.0, 0.0, 0.0
        while index >= 0:
            even, odd = reach[2 * (first + index)], reach[2 * (first + index) + 1]
            slope += (even - odd) * gaps[index] * (1 - 2 * (test[index] & 1))
            gross += (even + odd) * abs(gaps[index])
            size += (even + odd) * sizes[index]
            for state in range(2):
                child = high[index] if state != test[index] & 1 else low[index]
                chance = values[2 * variable + 1 - state]
                reach[child] += chance * even
                reach[child ^ 1] += chance * odd
                true = even * values[child] + odd * values[child ^ 1]
                false = even * values[child ^ 1] + odd * values[child]
                local[2 * state] += true
                local[2 * state + 1] += false
                left = count + place + 1
                right = count + (level[test[(child >> 1) - first] >> 1] if child >> 1 else end)
                while left < right:
                    if left & 1:
                        jumped[left, 0] += chance * true
                        jumped[left, 1] += chance * false
                    if right & 1:
                        jumped[right - 1, 0] += chance * true
                        jumped[right - 1, 1] += chance * false
                    left, right = (left + 1) >> 1, right >> 1
            index = following[index]
        lost |= gross < RESOLUTION * size
        for column in range(4):
            state, side = column & 2, column & 1
            table[variable, column] = (
                local[state] * table[top, TRUE_IF_PRESENT + side]
                + local[state + 1] * table[top, TRUE_IF_ABSENT + side]
            )
        # Paths that pull both ways can cancel, and then leave nothing but rounding.
        table[variable, SLOPE] = slope * table[top, SLOPE] if abs(slope) > 1e-15 * gross else 0.0
        owner[variable] = owner[top]
    return lost


@kernel
def _shift(
    test: Indices, low: Indices, high: Indices, old: Floats, new: Floats, gaps: Floats, changes: Floats
) -> None:
    """The change in each node's probability, from the old gaps and the new values.

    Under negation those terms can cancel, so new less old is taken wherever it subtracts smaller numbers.
    """
    first, sizes = len(changes) - len(test), np.abs(changes)
    for index in range(len(test)):
        asked, no, yes, node = test[index], low[index], high[index], first + index
        changes[node] = (
            (1 - 2 * (asked & 1)) * changes[asked >> 1] * gaps[index]
            + (1 - 2 * (yes & 1)) * changes[yes >> 1] * new[asked]
            + (1 - 2 * (no & 1)) * changes[no >> 1] * new[asked ^ 1]
        )
        sizes[node] = (
            sizes[asked >> 1] * abs(gaps[index])
            + sizes[yes >> 1] * new[asked]
            + sizes[no >> 1] * new[asked ^ 1]
        )
        for side in range(2):
            before, after = old[2 * node + side], new[2 * node + side]
            if before + after < sizes[node]:
                changes[node], sizes[node] = (1 - 2 * side) * (after - before), before + after
