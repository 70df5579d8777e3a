"""The minimal cut sets, or the prime implicants, of one literal of a circuit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from treefall.circuit.graph import FALSE, PARITY, TRUE, Circuit, Floats, Indices
from treefall.circuit.simplify import event_literals, simplify, substitute
from treefall.exact.bdd import Bdd
from treefall.exact.bottom_up import truncated_bdd, truncated_sets
from treefall.exact.budget import Budget, Exhausted
from treefall.exact.compiler import Compilation, Piece, assemble
from treefall.exact.family import Family, weight_limit
from treefall.exact.forest import Forest, plant
from treefall.exact.order import first_order
from treefall.exact.race import Race
from treefall.exact.table import HIGH, LEVEL, LOW
from treefall.exact.truncation import truncate
from treefall.exact.zbdd import EMPTY, NO_LIMIT, Zbdd

# While building, weights are rounded down to a quarter of a bit, so that limits recur and the cache works.
# That keeps a few sets too many, which `truncate` then drops.
_COARSE = 30
_FIRST_TURN = 1_000_000


@dataclass(frozen=True)
class Rewrite:
    """In each cut set that makes `hypothesis` true, put the event `target` in place of the `sources`."""

    hypothesis: int  # all are literals
    sources: tuple[int, ...]
    target: int  # or a constant


def minimal_sets(
    circuit: Circuit,
    root: int,
    budget: Budget,
    cutoff: float = 0.0,
    max_order: int | None = None,
    rewrites: Sequence[Rewrite] = (),
    *,
    possible_only: bool = False,
) -> Family:
    """The minimal sets of events that make the root true while all others are false.

    With negation, these are the prime implicants less their negated events, minimised. `possible_only`
    leaves out the sets that have probability 0, as any cutoff does.
    """
    if cutoff > 1:
        root, cutoff = FALSE, 0.0
    sources = np.array([source for rule in rewrites for source in rule.sources], np.int32)
    if cutoff or possible_only:
        impossible = circuit.p == 0
        impossible[(sources >> 1) - 1] = False
        circuit = substitute(circuit.with_roots(root), np.where(impossible, FALSE, event_literals(circuit)))
        root = int(circuit.roots[0])
    asked = [root, *(x for rule in rewrites for x in (rule.hypothesis, rule.target, *rule.sources))]
    forest = plant(circuit, asked, modular=not rewrites)
    chance = _chances(circuit)
    compilation = Compilation(forest)
    if cutoff or max_order is not None:
        if not rewrites:
            compilation.sweep(budget)
    elif rewrites:
        compilation.solve(compilation.unsolved()[0], budget)
    else:
        compilation.finish(budget)
    pieces = [(chosen, _minimal(bdd, forest.circuit, budget)) for chosen, bdd in compilation.pieces]
    limits = (
        min(NO_LIMIT, weight_limit(cutoff) >> _COARSE) if cutoff else NO_LIMIT,
        NO_LIMIT if max_order is None else min(NO_LIMIT, max_order),
    )
    for chosen in compilation.unsolved():
        costs = _costs(forest, pieces, chance, sources)
        part = compilation.part(chosen)
        pieces.append((chosen, _by_any_route(part, costs[part.origin], limits, budget)))
    if rewrites:
        ((chosen, sets),) = pieces
        pieces = [(chosen[:1], _rewritten(sets, rewrites, budget))]
    test, low, high, roots = assemble(forest, pieces, circuit.event_count)
    return truncate(
        Family(chance, test, low, high, int(roots[forest.module_count])), cutoff, max_order, budget
    )


def prime_implicants(
    circuit: Circuit, root: int, budget: Budget, cutoff: float = 0.0, max_order: int | None = None
) -> Family:
    """The shortest conjunctions of events and negated events that imply the root."""
    if is_coherent(circuit, root):
        return minimal_sets(circuit, root, budget, cutoff, max_order)
    forest = plant(circuit, root, modular=False)
    bdd = budget.finish(Race(forest.circuit, budget.spare_core)).result()
    literals = np.add.outer(2 * forest.events[bdd.variables], (2, 3)).ravel().astype(np.int32)
    none = np.zeros(0, np.int32)
    leaves = Family(_chances(circuit), none, none, none, EMPTY)
    costs = np.column_stack((leaves.weights()[literals] >> _COARSE, np.ones(len(literals)))).astype(np.int32)
    weight = weight_limit(cutoff) >> _COARSE if cutoff else NO_LIMIT
    zbdd = Zbdd(costs, budget, weight, NO_LIMIT if max_order is None else min(NO_LIMIT, max_order))
    bdd.nodes[1:, LEVEL] *= 2
    (edge,) = _adopted(zbdd, bdd)
    sets = zbdd.result(literals, np.array([zbdd.primes(edge)], np.int32))
    edges = (sets.nodes[1:, LOW], sets.nodes[1:, HIGH], sets.roots)
    low, high, top = (part + np.int32(2 * circuit.event_count) * (part > 1) for part in edges)
    family = replace(leaves, test=literals[sets.nodes[1:, LEVEL]], low=low, high=high, root=int(top[0]))
    return truncate(family, cutoff, max_order, budget)


def is_coherent(circuit: Circuit, root: int) -> bool:
    """Whether no negation is left after simplifying."""
    logic = simplify(circuit, root)
    top = int(logic.roots[0])
    return top == TRUE or (not top & 1 and _has_no_negation(logic))


def _has_no_negation(logic: Circuit) -> bool:
    return not ((logic.inputs & 1).any() or (logic.threshold == PARITY).any())


def _chances(circuit: Circuit) -> Floats:
    return np.append((0.0, 1.0), np.column_stack((circuit.p, circuit.q)))


def _costs(forest: Forest, pieces: Sequence[Piece], chance: Floats, free: Indices) -> Indices:
    """Per event of the forest: the least that it adds to a set. A rewrite may remove `free` events."""
    test, low, high, modules = assemble(forest, pieces, len(chance) // 2 - 1)
    family = Family(chance, test, low, high, EMPTY)
    literals = np.append(2 + 2 * forest.events, modules[: forest.module_count])
    weight, order = (family.spans(costs)[literals, 0] for costs in (family.weights(), family.orders()))
    costs = np.minimum(NO_LIMIT, np.column_stack((weight >> _COARSE, order))).astype(np.int32)
    costs[np.isin(literals, free)] = 0
    return costs


def _by_any_route(part: Circuit, costs: Indices, limits: tuple[int, int], budget: Budget) -> Bdd:
    """Truncating gate by gate, or through the whole BDD. They take turns, as any can be far the quickest."""
    race, order = Race(part, budget.spare_core), first_order(part)
    routes: list[Callable[[Budget], Bdd]] = [partial(truncated_sets, part, order, costs, limits)]
    if not _has_no_negation(part):
        routes.append(partial(truncated_bdd, part, order, costs, limits))

    def whole(portion: Budget) -> Bdd:
        # The race goes on where it stopped, unlike the others, so it needs a smaller share.
        with portion.portion(portion.steps // 4) as share:
            share.finish(race)
        return _minimal(race.result(), part, budget)

    routes.append(whole)
    turn = _FIRST_TURN
    while routes:
        for route in list(routes):
            try:
                with budget.portion(turn, 0.5) as portion:
                    return route(portion)
            except Exhausted as stop:
                if stop.limit == "memory":
                    routes.remove(route)
            budget.check()
        turn *= 4
    raise Exhausted("memory")


def _workspace(bdd: Bdd, budget: Budget) -> Zbdd:
    return Zbdd(np.zeros((len(bdd.variables), 2), np.int32), budget)


def _adopted(zbdd: Zbdd, bdd: Bdd) -> list[int]:
    return (zbdd.adopt(bdd.nodes)[bdd.roots >> 1] | (bdd.roots & 1)).tolist()


def _minimal(bdd: Bdd, logic: Circuit, budget: Budget) -> Bdd:
    zbdd, monotone = _workspace(bdd, budget), _has_no_negation(logic)
    return zbdd.result(
        bdd.variables, np.array([zbdd.minimal(root, monotone) for root in _adopted(zbdd, bdd)], np.int32)
    )


def _rewritten(sets: Bdd, rewrites: Sequence[Rewrite], budget: Budget) -> Bdd:
    """Apply the rules in order, minimising after each. The roots are the family, then each rule's parts."""
    zbdd = _workspace(sets, budget)
    edges = iter(_adopted(zbdd, sets))
    family = next(edges)
    for rule in rewrites:
        hypothesis, target, *sources = (next(edges) for _ in range(2 + len(rule.sources)))
        missed = zbdd.without(family, hypothesis)
        hit = zbdd.minus(family, missed)
        for source in sources:
            hit = zbdd.erase(hit, source)
        family = zbdd.union(missed, zbdd.product(hit, target))
    return zbdd.result(sets.variables, np.array([family], np.int32))
