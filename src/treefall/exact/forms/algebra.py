"""Boolean operations on the BDDs of a circuit's roots, one call at a time."""

from collections.abc import Callable, Generator, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np

from treefall.circuit.forms.shapes import Term
from treefall.circuit.graph import FALSE, TRUE, Circuit
from treefall.exact.budget import Budget
from treefall.exact.forest import plant
from treefall.exact.race import Race
from treefall.exact.zbdd import Zbdd

Key = TypeVar("Key", bound=Hashable)
Answer = TypeVar("Answer")


class Algebra:
    """A function is an edge: 0 is false, and the low bit negates. Any operation may raise Exhausted."""

    def __init__(self, circuit: Circuit, budget: Budget) -> None:
        forest = plant(circuit, modular=False)
        bdd = budget.finish(Race(forest.circuit, budget.spare_core)).result()
        self._table = Zbdd(np.zeros((len(bdd.variables), 2), np.int32), budget)
        self.literals: list[int] = (2 * forest.events[bdd.variables] + 2).tolist()  # of the event at a level
        self.roots: list[int] = (self._table.adopt(bdd.nodes)[bdd.roots >> 1] | (bdd.roots & 1)).tolist()
        self._level_of = {literal >> 1: level for level, literal in enumerate(self.literals)}
        self._variables = [self._table.single(level) for level in range(len(self.literals))]

    def level(self, f: int) -> int:
        return len(self.literals) if f <= TRUE else self._table.parts(f)[0]

    def cofactors(self, f: int, level: int) -> tuple[int, int]:
        """With the variable of a level false, and true. No variable of f may lie above it."""
        if f <= TRUE:
            return f, f
        own, low, high = self._table.parts(f)
        return (low ^ (f & 1), high ^ (f & 1)) if own == level else (f, f)

    def both(self, f: int, g: int) -> int:
        if min(f, g) <= TRUE:
            return max(f, g) if min(f, g) else FALSE
        return self._table.conjoin(f, g)

    def either(self, f: int, g: int) -> int:
        return self.both(f ^ 1, g ^ 1) ^ 1

    def differ(self, f: int, g: int) -> int:
        return self.either(self.both(f, g ^ 1), self.both(f ^ 1, g))

    def choose(self, level: int, low: int, high: int) -> int:
        variable = self._variables[level]
        return self.either(self.both(variable ^ 1, low), self.both(variable, high))

    def cube(self, term: Term) -> int:
        cube = TRUE
        for level, negated in sorted(((self._level_of[x >> 1], x & 1) for x in term), reverse=True):
            cube = self.both(self._variables[level] ^ negated, cube)
        return cube


def memoised(
    step: Callable[[Key], Generator[Key, Answer, Answer]], keys: Iterable[Key], known: dict[Key, Answer]
) -> list[Answer]:
    """Recursion without Python's stack: `step` yields each key that it needs, and is sent the answer."""
    answers = []
    for key in keys:
        stack = [] if key in known else [(key, step(key))]
        answer: Any = None
        while stack:
            try:
                needed = stack[-1][1].send(answer)
            except StopIteration as done:
                answer = known[stack.pop()[0]] = done.value
                continue
            answer = known.get(needed)
            if answer is None:
                stack.append((needed, step(needed)))
        answers.append(known[key])
    return answers
