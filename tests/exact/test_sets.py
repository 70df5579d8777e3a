import itertools
import math
from collections import Counter

import numpy as np
import oracle
import pytest

from treefall.circuit.graph import FALSE, CircuitBuilder
from treefall.clock import Deadline
from treefall.exact import compiler, sets
from treefall.exact.budget import UNLIMITED, Budget, Exhausted
from treefall.exact.sets import Rewrite, minimal_sets, prime_implicants


def budget(steps=UNLIMITED, memory=2**30):
    return Budget(steps, memory, Deadline(60))


def minimise(family):
    return {own for own in family if not any(other < own for other in family)}


def enumerated_cut_sets(circuit):
    states = oracle.all_states(circuit.event_count)
    true = states[:, oracle.evaluate(circuit, states)[0]]
    return minimise({frozenset((2 + 2 * np.flatnonzero(state)).tolist()) for state in true.T})


def enumerated_primes(circuit):
    states = oracle.all_states(circuit.event_count)
    true = oracle.evaluate(circuit, states)[0]
    implicants = set()
    for cube in itertools.product((None, True, False), repeat=circuit.event_count):
        fixed = [(event, value) for event, value in enumerate(cube) if value is not None]
        inside = np.ones(len(true), bool)
        for event, value in fixed:
            inside &= states[event] == value
        if true[inside].all():
            implicants.add(frozenset(3 + 2 * event - value for event, value in fixed))
    return minimise(implicants)


def chance(circuit, members):
    return math.prod((circuit.q if x & 1 else circuit.p)[x // 2 - 1] for x in members)


def check(family, circuit, expected, cutoff=0.0, max_order=None):
    expected = {
        s for s in expected if chance(circuit, s) >= cutoff and (max_order is None or len(s) <= max_order)
    }
    listed = list(family.likeliest())
    chances = sorted((chance(circuit, s) for s in expected), reverse=True)
    assert {frozenset(members) for members, _ in listed} == expected
    assert [p for _, p in listed] == pytest.approx(chances, rel=1e-8)
    assert family.count_by_order() == Counter(map(len, expected))
    assert family.count() == len(expected)
    assert family.rare_event() == pytest.approx(sum(chances), rel=1e-12)
    assert family.upper_bound() == pytest.approx(1 - math.prod(1 - p for p in chances), rel=1e-9)


def cases(count, events=9):
    """Circuits that are false at rest, since the others have only the empty set; with random limits."""
    rng = np.random.default_rng(4)
    for seed in range(count):
        circuit = oracle.random_circuit(seed, events, 4 + seed % 12, roots=1, coherent=seed % 3 == 0)
        if seed % 10 and oracle.evaluate(circuit, np.zeros((events, 1), bool))[0, 0]:
            circuit = circuit.with_roots(circuit.roots ^ 1)
        yield circuit, [0.0, rng.random() ** 4][seed % 2], [None, int(rng.integers(0, 5))][seed % 5 < 2]


@pytest.fixture(params=["through the BDD", "families gate by gate", "a truncated BDD"])
def route(request, monkeypatch):
    if request.param == "a truncated BDD":
        monkeypatch.setattr(sets, "truncated_sets", sets.truncated_bdd)
    if request.param != "through the BDD":
        monkeypatch.setattr(compiler.Compilation.sweep, "__defaults__", (0,))


def test_cut_sets_match_enumeration(route):
    for circuit, cutoff, order in cases(400):
        family = minimal_sets(circuit, circuit.roots[0], budget(), cutoff, order)
        check(family, circuit, enumerated_cut_sets(circuit), cutoff, order)


def test_prime_implicants_match_enumeration():
    for circuit, cutoff, order in cases(80, events=5):
        family = prime_implicants(circuit, circuit.roots[0], budget(), cutoff, order)
        check(family, circuit, enumerated_primes(circuit), cutoff, order)


def test_rewrites_match_the_same_rules_applied_to_a_list():
    rng = np.random.default_rng(2)
    for circuit, cutoff, order in cases(150):
        builder, rules, tests = CircuitBuilder(circuit), [], []
        for _ in range(2):
            a, b, c = (2 + 2 * rng.choice(9, 3, replace=False)).tolist()
            both = rng.random() < 0.5
            hypothesis = builder.all_of((a, b)) if both else builder.any_of((a, b))
            rules.append(Rewrite(hypothesis, (a, b)[: rng.integers(3)], c if rng.random() < 0.9 else FALSE))
            tests.append((all if both else any, (a, b)))
        expected = enumerated_cut_sets(circuit)
        for rule, (test, pair) in zip(rules, tests, strict=True):
            hit = {own for own in expected if test(x in own for x in pair)}
            changed = {own - set(rule.sources) | {rule.target} for own in hit if rule.target != FALSE}
            expected = minimise(expected - hit | changed)
        family = minimal_sets(builder.build(circuit.roots), circuit.roots[0], budget(), cutoff, order, rules)
        check(family, circuit, expected, cutoff, order)


def product_of_sums(chances):
    builder = CircuitBuilder()
    return builder.build([builder.all_of([builder.any_of(map(builder.event, row)) for row in chances])])


def test_counts_beyond_64_bits_are_exact():
    circuit = product_of_sums([[0.01] * 7] * 30)
    family = minimal_sets(circuit, circuit.roots[0], budget())
    assert (family.count(), family.count_by_order()) == (7**30, {30: 7**30})
    assert family.count_by_order(memory=100) is None


def test_a_cutoff_that_falls_inside_modules_is_counted_without_listing():
    circuit = product_of_sums([[0.1] * 5 + [0.01] * 5] * 12)
    family = minimal_sets(circuit, circuit.roots[0], budget(100_000), cutoff=1e-18)
    assert family.count_by_order() == {12: 5**12 * sum(math.comb(12, rare) for rare in range(7))}


def test_a_cutoff_among_distinct_probabilities():
    chances = np.random.default_rng(0).uniform(0.01, 0.5, (6, 9))
    products = math.prod(np.ix_(*chances)).ravel()
    circuit = product_of_sums(chances.tolist())
    family = minimal_sets(circuit, circuit.roots[0], budget(), cutoff=1e-4)
    assert family.count_by_order() == {6: (products >= 1e-4).sum()}
    assert family.rare_event() == pytest.approx(products[products >= 1e-4].sum(), rel=1e-12)


def test_truncation_works_where_the_bdd_does_not_fit():
    rng = np.random.default_rng(0)
    builder = CircuitBuilder()
    events = [builder.event(0.01) for _ in range(200)]
    pairs = {frozenset(rng.choice(events, 2, replace=False).tolist()) for _ in range(900)}
    circuit = builder.build([builder.any_of(map(builder.all_of, pairs))])
    with pytest.raises(Exhausted, match="memory-limit"):
        minimal_sets(circuit, circuit.roots[0], budget(memory=2**23))
    family = minimal_sets(circuit, circuit.roots[0], budget(memory=2**23), cutoff=1e-4)
    assert family.count_by_order() == {2: len(pairs)}


def test_a_negated_event_costs_a_prime_implicant_its_own_probability():
    rng = np.random.default_rng(5)
    for seed in range(40):
        circuit = oracle.random_circuit(seed, 5, 8, roots=1, probabilities=10 ** rng.uniform(-4, 0, 5))
        primes = enumerated_primes(circuit)
        for cutoff in (chance(circuit, own) * (1 - 1e-6) for own in primes):
            check(prime_implicants(circuit, circuit.roots[0], budget(), cutoff), circuit, primes, cutoff)
