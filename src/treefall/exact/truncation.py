"""Keeping exactly the sets of a family that cost no more than a limit, without listing them."""

import math
from dataclasses import replace

import numpy as np

from treefall.circuit.graph import Indices
from treefall.exact.budget import Budget, Exhausted
from treefall.exact.family import NO_SET, Costs, Family, weight_limit
from treefall.exact.table import FINISHED, FULL, HIGH, LEVEL, LOW, PAUSED, find_or_add
from treefall.jit import kernel, subroutine, wide

_TEST = LEVEL
# A remembered answer holds for limits from FROM up to, but short of, UNTIL. A node's answers form a tree.
_FROM, _UNTIL, _ANSWER, _BELOW, _ABOVE = range(5)
_LITERAL, _LIMIT, _PAID, _LOW_ANSWER = range(4)  # a frame, beside which a row of `held` keeps its range
_BYTES_PER_NODE = 160


def truncate(family: Family, cutoff: float, max_order: int | None, budget: Budget) -> Family:
    if max_order is not None:
        family = _Truncation(family, family.orders(), min(max_order, 2**31)).finish(budget)
    if cutoff > 0:
        family = _Truncation(family, family.weights(), weight_limit(cutoff)).finish(budget)
    return family


class _Truncation:
    """All that is remembered survives a pause, so each slice of work simply starts again from the root."""

    def __init__(self, family: Family, costs: Costs, limit: int) -> None:
        self.steps = 0
        self._family, self._limit = family, limit
        first, count = family.first_decision, family.first_decision + len(family.test)
        self._nodes = np.zeros((count, 4), np.int32)
        self._nodes[first:, :3] = np.column_stack((family.test, family.low, family.high))
        self._spans = family.spans(costs)
        self._trees = np.zeros(count, np.int32)
        self._answers = np.zeros((1, 5), np.int64)
        self._state = np.array([count, 1, 0], np.int64)  # nodes, answers, the result
        self._frames = np.empty((2, 2 * first + 2, 4), np.int64)
        self._grow(math.inf)

    def finish(self, budget: Budget) -> Family:
        budget.finish(self)
        test, low, high, _ = self._nodes[self._family.first_decision : self._state[0]].T.copy()
        return replace(self._family, test=test, low=low, high=high, root=int(self._state[2]))

    def advance(self, steps: int, memory: float) -> bool:
        answered = int(self._state[1])
        tables = (self._nodes, self._buckets, self._spans, self._trees, self._answers, self._state)
        status = _keep(self._family.root, self._limit, *tables, self._frames[0], self._frames[1], steps)
        self.steps += int(self._state[1]) - answered
        if status == FULL:
            self._grow(memory)
        return status == FINISHED

    def _grow(self, memory: float) -> None:
        capacity = 2 << len(self._nodes).bit_length() - 1
        capacity *= 4 if capacity < 2**16 else 1
        if capacity * _BYTES_PER_NODE > memory:
            raise Exhausted("memory")
        self._nodes, self._trees, self._answers = (
            _longer(array, capacity) for array in (self._nodes, self._trees, self._answers)
        )
        self._spans = _longer(self._spans, 2 * capacity)
        # Older nodes are not found again, which costs a few duplicates and no accuracy.
        self._buckets = np.zeros(capacity, np.int32)


def _longer(array: np.ndarray, rows: int) -> np.ndarray:
    longer = np.zeros((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@subroutine
def _join(
    test: int, low: int, high: int, nodes: Indices, buckets: Indices, spans: Costs, state: Costs
) -> int:
    if spans[test, 0] == NO_SET or spans[high, 0] == NO_SET:
        return low
    if test == 1 and low == 0:
        return high
    own = 2 * find_or_add(nodes, buckets, state[0], test, low, high)
    if own == 2 * state[0]:
        state[0] += 1
        spans[own, 0] = min(spans[low, 0], spans[test, 0] + spans[high, 0])
        spans[own, 1] = max(spans[low, 1], spans[test, 1] + spans[high, 1])
    return own


@kernel
def _keep(
    root: int,
    limit: int,
    nodes: Indices,
    buckets: Indices,
    spans: Costs,
    trees: Indices,
    answers: Costs,
    state: Costs,
    frames: Costs,
    held: Costs,
    allowed: int,
) -> int:
    literal, depth, stop = root, 0, state[1] + allowed
    while True:
        if state[0] + 3 > len(nodes):
            return FULL
        if limit < spans[literal, 0]:
            answer, lowest, until = 0, -NO_SET, spans[literal, 0]
        elif limit >= spans[literal, 1]:
            answer, lowest, until = literal, spans[literal, 1], NO_SET
        else:
            node = literal >> 1
            test, low, high = (
                wide(nodes[node, _TEST]),
                wide(nodes[node, LOW]),
                wide(nodes[node, HIGH]),
            )
            all_stay = spans[test, 1] + spans[high, 1] <= limit
            if not all_stay and spans[test, 0] < spans[test, 1] and spans[test, 0] + spans[high, 0] <= limit:
                # The limit falls among the sets of a module, so bring its first decision out in front.
                inner = test >> 1
                low = _join(wide(nodes[inner, LOW]), low, high, nodes, buckets, spans, state)
                high = _join(wide(nodes[inner, HIGH]), wide(0), high, nodes, buckets, spans, state)
                literal = _join(wide(nodes[inner, _TEST]), low, high, nodes, buckets, spans, state)
                continue
            entry = wide(trees[node])
            while entry and not answers[entry, _FROM] <= limit < answers[entry, _UNTIL]:
                entry = answers[entry, _BELOW if limit < answers[entry, _FROM] else _ABOVE]
            if not entry:
                frames[depth, _LITERAL], frames[depth, _LIMIT], frames[depth, _LOW_ANSWER] = (
                    literal,
                    limit,
                    -1,
                )
                frames[depth, _PAID] = (
                    spans[test, 1] if all_stay and spans[test, 0] < NO_SET else spans[test, 0]
                )
                literal, depth = low, depth + 1
                continue
            answer, lowest, until = answers[entry, _ANSWER], answers[entry, _FROM], answers[entry, _UNTIL]

        while depth and frames[depth - 1, _LOW_ANSWER] >= 0:
            if state[1] >= stop:
                return PAUSED
            if max(state[0], state[1]) == len(nodes):
                return FULL
            depth -= 1
            node, limit, paid = frames[depth, _LITERAL] >> 1, frames[depth, _LIMIT], frames[depth, _PAID]
            lowest = max(held[depth, _FROM], lowest + paid if answer else -NO_SET)
            until = min(held[depth, _UNTIL], until + paid)
            test = wide(nodes[node, _TEST])
            answer = _join(test, frames[depth, _LOW_ANSWER], answer, nodes, buckets, spans, state)
            fresh, entry = state[1], wide(trees[node])
            answers[fresh, _FROM], answers[fresh, _UNTIL], answers[fresh, _ANSWER] = lowest, until, answer
            state[1] += 1
            if not entry:
                trees[node] = fresh
            while entry:
                side = _BELOW if limit < answers[entry, _FROM] else _ABOVE
                if not answers[entry, side]:
                    answers[entry, side] = fresh
                    break
                entry = answers[entry, side]
        if not depth:
            state[2] = answer
            return FINISHED
        frames[depth - 1, _LOW_ANSWER], held[depth - 1, _FROM], held[depth - 1, _UNTIL] = (
            answer,
            lowest,
            until,
        )
        literal = wide(nodes[frames[depth - 1, _LITERAL] >> 1, HIGH])
        limit = frames[depth - 1, _LIMIT] - frames[depth - 1, _PAID]
