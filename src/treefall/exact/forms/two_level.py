"""Sums of products, products of sums and Reed-Muller forms. Each is measured before it is listed."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from treefall.circuit.forms.shapes import Term, Terms, TooLarge, numbered
from treefall.circuit.graph import FALSE, TRUE, Circuit
from treefall.circuit.simplify import complement_events, simplify
from treefall.exact.budget import Budget
from treefall.exact.family import Family
from treefall.exact.forms.algebra import Algebra, memoised
from treefall.exact.sets import is_coherent, prime_implicants

# Diagram nodes to visit in search of a better polarity: a second or two.
_POLARITY_EFFORT = 200_000


class _Cover(NamedTuple):
    """Terms that share their tails. Each part is a literal (TRUE for none) before every term of a cover."""

    terms: int
    size: int
    parts: tuple[tuple[int, "_Cover"], ...] = ()


_NO_TERM, _EMPTY_TERM = _Cover(0, 0), _Cover(1, 0)


def primes(circuit: Circuit, budget: Budget, most: int) -> Terms:
    """The Blake canonical form: every prime implicant."""
    roots = []
    for root in circuit.roots.tolist():
        family = prime_implicants(circuit, root, budget)
        orders = family.count_by_order() if family.count() <= most else None
        size = sum(order * count for order, count in orders.items()) if orders else family.count()
        if size > most:
            raise TooLarge
        roots.append(sorted(_members(family), key=_shortest_first))
        most -= size
    return Terms("or", roots)


def irredundant(circuit: Circuit, budget: Budget, most: int) -> Terms:
    """Prime implicants that cover the function, none of which can be spared (Minato and Morreale)."""
    if _all_coherent(circuit):
        return primes(circuit, budget, most)
    algebra = Algebra(circuit, budget)
    both, either = algebra.both, algebra.either

    def cover(bounds: tuple[int, int]) -> Generator[tuple[int, int], tuple[_Cover, int], tuple[_Cover, int]]:
        """A cover that holds `must` and lies within `may`, and its function."""
        must, may = bounds
        if must == FALSE or may == TRUE:
            return (_NO_TERM, FALSE) if must == FALSE else (_EMPTY_TERM, TRUE)
        budget.check()
        level = min(map(algebra.level, bounds))
        (must_off, must_on), (may_off, may_on) = (algebra.cofactors(f, level) for f in bounds)
        off, when_off = yield both(must_off, may_on ^ 1), may_off
        on, when_on = yield both(must_on, may_off ^ 1), may_on
        left = either(both(must_off, when_off ^ 1), both(must_on, when_on ^ 1))
        free, always = yield left, both(may_off, may_on)
        literal = algebra.literals[level]
        whole = either(algebra.choose(level, when_off, when_on), always)
        return _joined(most, (literal ^ 1, off), (literal, on), (TRUE, free)), whole

    found = memoised(cover, [(root, root) for root in algebra.roots], {})
    return Terms("or", _listed([terms for terms, _ in found], most))


def essential_primes(circuit: Circuit, budget: Budget, most: int) -> Terms:
    """The primes that alone cover some state. Without negation, that is all of them."""
    every = primes(circuit, budget, most)
    if _all_coherent(circuit):
        return every
    algebra = Algebra(circuit, budget)
    roots, is_equivalent = [], True
    for root, terms in zip(algebra.roots, every.roots, strict=True):
        cubes = [algebra.cube(term) for term in terms]
        alone = _coverage(algebra, cubes)[1] ^ 1
        kept = [index for index, cube in enumerate(cubes) if algebra.both(cube, alone) != FALSE]
        roots.append([terms[index] for index in kept])
        if len(kept) < len(terms):
            is_equivalent &= _coverage(algebra, [cubes[index] for index in kept])[0] == root
    return Terms("or", roots, is_equivalent)


def as_clauses(
    form: Callable[[Circuit, Budget, int], Terms], circuit: Circuit, budget: Budget, most: int
) -> Terms:
    """The clauses of f(x) are the terms of its dual, not f(not x), which is coherent if f is."""
    dual = complement_events(circuit, np.ones(circuit.event_count, np.bool_))
    return replace(form(dual.with_roots(dual.roots ^ 1), budget, most), outer="and")


def reed_muller(circuit: Circuit, budget: Budget, most: int, negated: frozenset[int] | None) -> Terms:
    """The one XOR of ANDs in which the `negated` literals of events appear negated, and no others do.

    With None, events are flipped one at a time for as long as that shortens the form.
    """
    expansion = _Expansion(Algebra(circuit, budget), budget)
    if negated is not None:
        return Terms("xor", _listed(expansion.covers(negated, most), most))
    literals = expansion.algebra.literals
    best: list[_Cover] | None = None
    chosen: frozenset[int] = frozenset()

    def improves(polarity: frozenset[int]) -> bool:
        nonlocal best, chosen
        with suppress(TooLarge):
            best, chosen = expansion.covers(polarity, most if best is None else _size(best) - 1), polarity
            return True
        return False

    for polarity in (_under_ors(circuit), frozenset(), frozenset(literals)):
        improves(polarity)
    if best is None:
        raise TooLarge
    while sum(expansion.visits < _POLARITY_EFFORT and improves(chosen ^ {x}) for x in literals):
        pass
    return Terms("xor", _listed(best, most))


class _Expansion:
    """Davio's expansions: f = f0 xor x (f0 xor f1), or f = f1 xor (not x) (f0 xor f1)."""

    def __init__(self, algebra: Algebra, budget: Budget) -> None:
        self.algebra, self.visits, self._budget = algebra, 0, budget
        self._splits: dict[int, tuple[int, int, int, int]] = {}

    def covers(self, negated: frozenset[int], most: int) -> list[_Cover]:
        def expand(f: int) -> Generator[int, _Cover, _Cover]:
            self.visits += 1
            literal, off, on, change = self._splits.get(f) or self._split(f)
            flip = literal in negated
            rest = yield on if flip else off
            return _joined(most, (TRUE, rest), (literal ^ flip, (yield change)))

        covers = memoised(expand, self.algebra.roots, {FALSE: _NO_TERM, TRUE: _EMPTY_TERM})
        if _size(covers) > most:
            raise TooLarge
        return covers

    def _split(self, f: int) -> tuple[int, int, int, int]:
        self._budget.check()
        level = self.algebra.level(f)
        off, on = self.algebra.cofactors(f, level)
        self._splits[f] = self.algebra.literals[level], off, on, self.algebra.differ(off, on)
        return self._splits[f]


def _under_ors(circuit: Circuit) -> frozenset[int]:
    """An OR of n events has 2**n - 1 terms as they are, and two if they are negated."""
    simple = simplify(numbered(circuit))
    arity = np.diff(simple.start)
    leaning = np.repeat((simple.threshold == 1).astype(int) - (simple.threshold == arity), arity)
    votes = np.bincount(simple.inputs >> 1, np.where(simple.inputs & 1, -leaning, leaning), simple.node_count)
    return frozenset((2 * simple.origin[votes[1 : simple.first_gate] > 0] + 2).tolist())


def _all_coherent(circuit: Circuit) -> bool:
    return all(is_coherent(circuit, root) for root in circuit.roots.tolist())


def _coverage(algebra: Algebra, cubes: list[int]) -> tuple[int, int]:
    """The states in at least one of the cubes, and in at least two."""
    pairs = [(cube, FALSE) for cube in cubes] or [(FALSE, FALSE)]
    while len(pairs) > 1:
        merged = [
            (algebra.either(a, b), algebra.either(algebra.both(a, b), algebra.either(a_twice, b_twice)))
            for (a, a_twice), (b, b_twice) in zip(pairs[::2], pairs[1::2], strict=False)
        ]
        pairs = merged + pairs[2 * len(merged) :]
    return pairs[0]


def _joined(most: int, *parts: tuple[int, _Cover]) -> _Cover:
    size = sum(cover.size + (literal != TRUE) * cover.terms for literal, cover in parts)
    if size > most:
        raise TooLarge
    return _Cover(sum(cover.terms for _, cover in parts), size, tuple(x for x in parts if x[1].terms))


def _size(covers: list[_Cover]) -> int:
    return sum(cover.size for cover in covers)


def _shortest_first(term: Term) -> tuple[int, Term]:
    return len(term), term


def _listed(covers: list[_Cover], most: int) -> list[list[Term]]:
    if _size(covers) > most:
        raise TooLarge
    roots = []
    for root in covers:
        terms: list[Term] = []
        stack: list[tuple[Term, _Cover]] = [((), root)]
        while stack:
            head, cover = stack.pop()
            if cover.terms and not cover.parts:
                terms.append(tuple(sorted(head)))
            stack += ((head if literal == TRUE else (*head, literal), rest) for literal, rest in cover.parts)
        roots.append(sorted(terms, key=_shortest_first))
    return roots


def _members(family: Family) -> Iterator[Term]:
    """Every set, in no order; several times quicker than `Family.likeliest`."""
    test, low, high = family.test.tolist(), family.low.tolist(), family.high.tolist()
    first = family.first_decision
    stack: list[tuple[Term, Term]] = [((), (family.root,))]
    while stack:
        chosen, pending = stack.pop()
        while pending and pending[-1] != FALSE:
            literal, pending = pending[-1], pending[:-1]
            if (index := (literal >> 1) - first) >= 0:
                stack.append((chosen, (*pending, low[index])))
                pending = (*pending, high[index], test[index])
            elif literal != TRUE:
                chosen = (*chosen, literal)
        if not pending:
            yield tuple(sorted(chosen))
