"""Families of minimal sets as ZBDDs, with truncation inside the operations.

Every family here is an antichain: none of its sets contains another. Each operation splits its operands on
the top variable and calls other operations on the parts, so all are rows of one table, run by one loop with
its own stack.
"""

import numpy as np
from numpy.typing import NDArray

from treefall.circuit.graph import Indices
from treefall.exact.bdd import Bdd
from treefall.exact.budget import Budget
from treefall.exact.table import (
    FINISHED,
    FIRST,
    FULL,
    HIGH,
    LEVEL,
    LOW,
    PAUSED,
    RESULT,
    SECOND,
    TAG,
    Table,
    find_or_add,
    slot_of,
)
from treefall.jit import kernel, subroutine, unsigned, wide

EMPTY, UNIT = 0, 1  # no set at all; the empty set alone
NO_LIMIT = 2**13 - 1  # of weight or of order

_UNION, _WITHOUT, _MINUS, _PRODUCT, _PRUNE, _ERASE = range(6)
_AND, _MINIMAL, _MINIMAL_MONOTONE, _PRIMES = range(6, 10)  # these read BDDs
_LIMITED = 1 << _PRODUCT | 1 << _PRUNE | 1 << _AND | 1 << _PRIMES
_JOIN, _JOIN_BDD, _JOIN_LITERALS, _RETURN = -1, -2, -3, -4
# A frame: the operands, their parts without and with the top variable, three results, and its own state.
_F, _G, _F0, _F1, _G0, _G1, _A, _B, _C, _NONE, _ROW, _LEVEL, _WEIGHT, _ORDER, _TAG, _FRAME = range(16)
_UNKNOWN = -1
_UNLIMITED, _PAYS_NEGATED = 2, 3  # in the last column of a row
_LEAST_WEIGHT, _LEAST_ORDER, _MOST_WEIGHT, _MOST_ORDER = range(4)

# Rows of: operation, its two operands, where its result goes, and whether the top variable is paid for.
# A is the family without the top variable and B the one with it, which A's sets then thin out.
_THIN_AND_JOIN = [(_WITHOUT, _B, _A, _B, 0), (_JOIN, 0, 0, 0, 0)]
_RECIPES = {
    _UNION: [(_UNION, _F0, _G0, _A, 0), (_UNION, _F1, _G1, _B, 0), *_THIN_AND_JOIN],
    _WITHOUT: [
        (_WITHOUT, _F0, _G0, _A, 0),
        (_WITHOUT, _F1, _G0, _B, 0),
        (_WITHOUT, _B, _G1, _B, 0),
        (_JOIN, 0, 0, 0, 0),
    ],
    _MINUS: [(_MINUS, _F0, _G0, _A, 0), (_MINUS, _F1, _G1, _B, 0), (_JOIN, 0, 0, 0, 0)],
    _PRODUCT: [
        (_PRODUCT, _F0, _G0, _A, 0),
        (_PRODUCT, _F1, _G1, _B, 1),
        (_PRODUCT, _F1, _G0, _C, 1),
        (_UNION, _B, _C, _B, 0),
        (_PRODUCT, _F0, _G1, _C, 1),
        (_UNION, _B, _C, _B, 0),
        *_THIN_AND_JOIN,
    ],
    _PRUNE: [(_PRUNE, _F0, _NONE, _A, 0), (_PRUNE, _F1, _NONE, _B, 1), (_JOIN, 0, 0, 0, 0)],
    _ERASE: [(_ERASE, _F0, _G, _A, 0), (_ERASE, _F1, _G, _B, 0), *_THIN_AND_JOIN],
    _AND: [(_AND, _F0, _G0, _A, 0), (_AND, _F1, _G1, _B, 1), (_JOIN_BDD, 0, 0, 0, 0)],
    _MINIMAL: [(_MINIMAL, _F0, _NONE, _A, 0), (_MINIMAL, _F1, _NONE, _B, 0), *_THIN_AND_JOIN],
    # A minimal set of the larger cofactor that contains one of the smaller is that very set.
    _MINIMAL_MONOTONE: [
        (_MINIMAL_MONOTONE, _F0, _NONE, _A, 0),
        (_MINIMAL_MONOTONE, _F1, _NONE, _B, 0),
        (_MINUS, _B, _A, _B, 0),
        (_JOIN, 0, 0, 0, 0),
    ],
    # Coudert and Madre: the primes without the variable are those of the consensus, C.
    _PRIMES: [
        (_AND, _F0, _F1, _C, _UNLIMITED),
        (_PRIMES, _C, _NONE, _C, 0),
        (_PRIMES, _F0, _NONE, _A, _PAYS_NEGATED),
        (_MINUS, _A, _C, _A, 0),
        (_PRIMES, _F1, _NONE, _B, 1),
        (_MINUS, _B, _C, _B, 0),
        (_JOIN_LITERALS, 0, 0, 0, 0),
    ],
}
_FIRST_ROW = np.cumsum([2] + [len(recipe) for recipe in _RECIPES.values()])
# The first two rows are the call from Python.
_PROGRAM = [(0, _F, _G, _A, 0), (_RETURN, 0, 0, 0, 0), *(row for rows in _RECIPES.values() for row in rows)]


class Zbdd:
    """`product`, `prune` and `primes` leave out sets whose summed `costs` pass the limits.

    `costs` has a row per level: a whole weight, and an order. Edges stay valid until `collect`. Every
    operation may raise Exhausted.
    """

    def __init__(self, costs: Indices, budget: Budget, weight: int = NO_LIMIT, order: int = NO_LIMIT) -> None:
        self.steps = 0
        self._costs, self._budget, self._limits = costs, budget, (weight, order)
        self._table = Table(reserve=64)
        self._spans = np.zeros((len(self._table.nodes), 4), np.int16)
        self._program = np.array(_PROGRAM, np.int32)
        self._frames = np.zeros((len(costs) + 3, _FRAME), np.int32)
        self._depth = np.zeros(1, np.int64)
        self._collected = 2**18

    def single(self, level: int) -> int:
        """The family whose one set is this variable."""
        return int(self.adopt(np.array([[0, 0, 0], [level, EMPTY, UNIT]], np.int32))[1])

    def adopt(self, nodes: Indices) -> Indices:
        """Copy in the nodes of a BDD or a ZBDD, and give the edge of each."""
        table = self._table
        if table.count[0] + len(nodes) > len(table.nodes):
            self._make_room(None, len(nodes))
        return _adopt(nodes, table.nodes, table.buckets, table.count, self._spans, self._costs)

    def parts(self, f: int) -> tuple[int, int, int]:
        """The top level, and the families without it and with it."""
        level, low, high, _ = self._table.nodes[f >> 1].tolist()
        return level, low, high

    def union(self, f: int, g: int) -> int:
        return self._call(_UNION, f, g)

    def product(self, f: int, g: int) -> int:
        # Redundant trains share their support systems. Such sets pass through as they are, and multiplying
        # them out would only make supersets to discard.
        f_alone, g_alone = self.without(f, g), self.without(g, f)
        shared = self.prune(self.union(self.minus(f, f_alone), self.minus(g, g_alone)))
        return self.union(shared, self._call(_PRODUCT, f_alone, g_alone))

    def without(self, f: int, g: int) -> int:
        """The sets of f that contain no set of g."""
        return self._call(_WITHOUT, f, g)

    def minus(self, f: int, g: int) -> int:
        return self._call(_MINUS, f, g)

    def conjoin(self, f: int, g: int) -> int:
        """The AND of two BDDs, right in every state whose true variables are within the limits."""
        return self._call(_AND, f, g)

    def prune(self, f: int) -> int:
        return self._call(_PRUNE, f, EMPTY)

    def erase(self, f: int, single: int) -> int:
        """Take the variable of a `single` family out of every set."""
        return self._call(_ERASE, f, single)

    def minimal(self, bdd: int, monotone: bool) -> int:
        """The minimal sets of variables that make a BDD true while all others are false."""
        return self._call(_MINIMAL_MONOTONE if monotone else _MINIMAL, bdd, EMPTY)

    def primes(self, bdd: int) -> int:
        """The prime implicants of a BDD on even levels. The level after each stands for its negation."""
        return self._call(_PRIMES, bdd, EMPTY)

    def collect(self, edges: Indices) -> None:
        """If it is worth the time, free all that `edges` do not reach, and renumber them in place."""
        if self._table.count[0] > 2 * self._collected:
            self._make_room(edges)
            self._collected = max(self._collected, int(self._table.count[0]), len(self._table.nodes) // 4)

    def result(self, variables: Indices, roots: Indices) -> Bdd:
        """This ends the table."""
        return Bdd(self._table.extract(roots), variables, roots)

    def advance(self, steps: int, memory: float) -> bool:
        table = self._table
        status, taken = _run(
            *(self._program, self._frames, self._depth, self._costs, self._spans),
            *(table.nodes, table.buckets, table.cache, table.count, min(steps, table.steps_left)),
        )
        self.steps += taken
        table.steps_left -= taken
        if status == FULL or table.steps_left <= 0:
            self._make_room(None)
        return status == FINISHED

    def _call(self, operation: int, f: int, g: int) -> int:
        frame = self._frames[0]
        self._program[0, 0], frame[_F], frame[_G], frame[_ROW] = operation, f, g, 0
        frame[_WEIGHT], frame[_ORDER] = self._limits
        self._budget.finish(self)
        return int(frame[_A])

    def _make_room(self, edges: Indices | None, wanted: int = 0) -> None:
        table, memory = self._table, 0.8 * self._budget.memory  # the rest is for the spans
        del self._spans
        if edges is None:
            table.grow(wanted, memory)
        else:
            table.make_room(edges, memory)
        self._spans = np.zeros((len(table.nodes), 4), np.int16)
        _measure_all(table.nodes, table.count[0], self._spans, self._costs)


@subroutine
def _measure(node: int, nodes: Indices, spans: NDArray[np.int16], costs: Indices) -> None:
    """The least and the most that a set of the node's family costs."""
    low, high = nodes[node, LOW], nodes[node, HIGH]
    for kind in range(2):
        cost = costs[nodes[node, LEVEL], kind]
        least, most = spans[high >> 1, kind] + cost, spans[high >> 1, _MOST_WEIGHT + kind] + cost
        if low != EMPTY:
            least, most = min(least, spans[low >> 1, kind]), max(most, spans[low >> 1, _MOST_WEIGHT + kind])
        spans[node, kind], spans[node, _MOST_WEIGHT + kind] = min(least, NO_LIMIT), min(most, NO_LIMIT)


@kernel
def _measure_all(nodes: Indices, count: int, spans: NDArray[np.int16], costs: Indices) -> None:
    for node in range(1, count):
        _measure(node, nodes, spans, costs)


@kernel
def _adopt(
    given: Indices,
    nodes: Indices,
    buckets: Indices,
    count: NDArray[np.int64],
    spans: NDArray[np.int16],
    costs: Indices,
) -> Indices:
    edges = np.zeros(len(given), np.int32)
    for index in range(1, len(given)):
        low = wide(edges[given[index, LOW] >> 1] + (given[index, LOW] & 1))
        high = wide(edges[given[index, HIGH] >> 1] + (given[index, HIGH] & 1))
        node = find_or_add(nodes, buckets, count[0], wide(given[index, LEVEL]), low, high)
        _measure(node, nodes, spans, costs)
        count[0] += node == count[0]
        edges[index] = 2 * node
    return edges


@kernel
def _run(
    program: Indices,
    frames: Indices,
    place: NDArray[np.int64],
    costs: Indices,
    spans: NDArray[np.int16],
    nodes: Indices,
    buckets: Indices,
    cache: Indices,
    counter: NDArray[np.int64],
    allowed: int,
) -> tuple[int, int]:
    """Carry out the next row of the top frame, over and over. Returns the status and the steps taken."""
    depth, count, steps, status = place[0], counter[0], 0, FINISHED
    while True:
        top = unsigned(depth)
        row = unsigned(frames[top, _ROW])
        operation = program[row, 0]
        if operation == _RETURN:
            break
        if steps >= allowed or count + 2 > len(nodes):
            status = PAUSED if steps >= allowed else FULL
            break
        if operation < 0:
            literals = 1 if operation == _JOIN_LITERALS else 0
            result = wide(frames[top, _C if literals else _A])
            for offset in range(literals, -1, -1):
                high = wide(frames[top, _A if offset else _B])
                if high != (result if operation == _JOIN_BDD else EMPTY):
                    sign = result & 1 if operation == _JOIN_BDD else 0
                    level = frames[top, _LEVEL] + offset
                    node = find_or_add(nodes, buckets, count, level, result ^ sign, high ^ sign)
                    if node == count:
                        _measure(node, nodes, spans, costs)
                        count += 1
                    result = 2 * node + sign
            f, g, tag = wide(frames[top, _F]), wide(frames[top, _G]), wide(frames[top, _TAG])
            slot = slot_of(f, g, tag, len(cache))
            cache[slot, FIRST], cache[slot, SECOND], cache[slot, TAG], cache[slot, RESULT] = f, g, tag, result
            depth -= 1
            frames[depth, program[frames[depth, _ROW], 3]] = result
            frames[depth, _ROW] += 1
            continue

        f, g = wide(frames[top, program[row, 1]]), wide(frames[top, program[row, 2]])
        weight = order = NO_LIMIT
        result = _UNKNOWN
        if (1 << operation) & _LIMITED and program[row, 4] != _UNLIMITED:
            weight, order = frames[top, _WEIGHT], frames[top, _ORDER]
            if program[row, 4]:
                paid = frames[top, _LEVEL] + (1 if program[row, 4] == _PAYS_NEGATED else 0)
                weight -= costs[paid, 0] if weight != NO_LIMIT else 0
                order -= costs[paid, 1] if order != NO_LIMIT else 0
        if operation == _ERASE and nodes[f >> 1, LEVEL] == nodes[g >> 1, LEVEL]:
            operation, f, g = _UNION, wide(nodes[f >> 1, LOW]), wide(nodes[f >> 1, HIGH])
        if operation == _UNION:
            f, g = max(f, g), min(f, g)
            result = f if g == EMPTY or f == g else UNIT if g == UNIT else _UNKNOWN
        elif operation in (_WITHOUT, _MINUS):
            skipped = 0
            while f > UNIT and nodes[g >> 1, LEVEL] < nodes[f >> 1, LEVEL]:
                g, skipped = wide(nodes[g >> 1, LOW]), skipped + 1
            steps += skipped >> 4
            if f == g or (g == UNIT and operation == _WITHOUT):
                result = EMPTY
            elif f <= UNIT or g <= UNIT:
                result = f  # no antichain but UNIT has the empty set
        elif operation == _ERASE:
            result = f if nodes[f >> 1, LEVEL] > nodes[g >> 1, LEVEL] else _UNKNOWN
        elif operation == _AND:
            f, g = max(f, g), min(f, g)
            result = f if g == 1 or f == g else 0 if g == 0 or f == g ^ 1 else _UNKNOWN
            if weight < 0 or order < 0:
                result = wide(frames[top, _A])  # any answer will do, and the low branch's saves a node
        elif operation in (_MINIMAL, _MINIMAL_MONOTONE):
            result = UNIT if f & 1 else EMPTY if f == 0 else _UNKNOWN
        else:
            if operation == _PRODUCT:
                f, g = max(f, g), min(f, g)
                if g <= UNIT or f == g:
                    operation, f, g = _PRUNE, f if g != EMPTY else EMPTY, EMPTY
            if f == EMPTY or weight < 0 or order < 0:
                result = EMPTY
            elif f == UNIT:
                result = UNIT
            elif operation != _PRIMES:
                a, b = f >> 1, g >> 1
                if weight < max(spans[a, _LEAST_WEIGHT], spans[b, _LEAST_WEIGHT]):
                    result = EMPTY
                if order < max(spans[a, _LEAST_ORDER], spans[b, _LEAST_ORDER]):
                    result = EMPTY
                # A limit that cannot bind is dropped, so that the cache serves every such call.
                if weight >= spans[a, _MOST_WEIGHT] + spans[b, _MOST_WEIGHT]:
                    weight = NO_LIMIT
                if order >= spans[a, _MOST_ORDER] + spans[b, _MOST_ORDER]:
                    order = NO_LIMIT
                if operation == _PRUNE and weight == NO_LIMIT and order == NO_LIMIT:
                    result = f
        tag = wide(operation + 16 * weight + 2**17 * order)
        if result == _UNKNOWN:
            slot = slot_of(f, g, tag, len(cache))
            if cache[slot, FIRST] == f and cache[slot, SECOND] == g and cache[slot, TAG] == tag:
                result = wide(cache[slot, RESULT])
        if result != _UNKNOWN:
            frames[top, program[row, 3]], frames[top, _ROW] = result, row + unsigned(1)
            continue

        steps += 1
        depth += 1
        top = unsigned(depth)
        level = min(nodes[f >> 1, LEVEL], nodes[g >> 1, LEVEL])
        frames[top, _F], frames[top, _G], frames[top, _ROW], frames[top, _TAG] = (
            f,
            g,
            _FIRST_ROW[operation],
            tag,
        )
        frames[top, _LEVEL], frames[top, _WEIGHT], frames[top, _ORDER] = level, weight, order
        for edge, part in ((f, _F0), (g, _G0)):
            if nodes[edge >> 1, LEVEL] == level:
                frames[top, part] = nodes[edge >> 1, LOW] ^ (edge & 1)
                frames[top, part + 1] = nodes[edge >> 1, HIGH] ^ (edge & 1)
            else:
                frames[top, part], frames[top, part + 1] = edge, edge if operation >= _AND else EMPTY
    place[0], counter[0] = depth, count
    return status, steps
