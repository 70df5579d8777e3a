"""Every form against enumeration."""

from itertools import product

import numpy as np
import oracle
import pytest
from pysat.solvers import Solver

from treefall.analysis.forms import as_circuit, size_of, to_form
from treefall.circuit.graph import PARITY, CircuitBuilder
from treefall.errors import UsageError
from treefall.settings import Settings

EVENTS = 6
STATES = oracle.all_states(EVENTS)
CIRCUITS = [oracle.random_circuit(seed, EVENTS, 9, 2, coherent=seed % 4 == 0) for seed in range(40)]
EQUIVALENT = [
    "nnf",
    "aig",
    "xag",
    "cnf",
    "dnf",
    "anf",
    "fprm",
    "blake",
    "prime-implicates",
    "robdd",
    "d-dnnf",
]


def built(circuit, form, most=10**6, negated=None):
    return to_form(circuit, form, Settings(threads=1), most, negated)


def gates_of(circuit):
    return [(threshold, circuit.gate_inputs(gate)) for gate, threshold in enumerate(circuit.threshold)]


def cube(term):
    return np.all([np.ones(2**EVENTS, bool), *(STATES[(x >> 1) - 1] ^ bool(x & 1) for x in term)], axis=0)


CUBES = {
    term: cube(term)
    for signs in product((None, 0, 1), repeat=EVENTS)
    for term in [tuple(2 * node + sign for node, sign in enumerate(signs, 1) if sign is not None)]
}


def primes_of(truth):
    implicants = {term for term, states in CUBES.items() if not (states & ~truth).any()}
    return {t for t in implicants if not any(t[:i] + t[i + 1 :] in implicants for i in range(len(t)))}


def essential(terms):
    covers = sum(CUBES[term].astype(int) for term in terms)
    return {term for term in terms if (covers[CUBES[term]] == 1).any()}


def negated(terms):
    return {tuple(x ^ 1 for x in term) for term in terms}


@pytest.mark.parametrize("form", [*EQUIVALENT, "sdd"])
def test_form_is_equivalent_to_its_source(form, need):
    if form == "sdd":
        from importlib.util import find_spec

        need(find_spec("pysdd"), "PySDD is not installed")
    for circuit in CIRCUITS:
        result = as_circuit(built(circuit, form), circuit)
        assert np.array_equal(oracle.evaluate(result, STATES), oracle.evaluate(circuit, STATES))


def test_gate_forms_use_only_their_own_gates():
    for circuit in CIRCUITS:
        assert all(k == 2 == len(inputs) for k, inputs in gates_of(built(circuit, "aig")))
        assert all(k in (2, PARITY) and len(inputs) == 2 for k, inputs in gates_of(built(circuit, "xag")))
        for form in (built(circuit, "nnf"), built(circuit, "d-dnnf")):
            assert all(k in (1, len(inputs)) for k, inputs in gates_of(form))
            edges = np.append(form.inputs, form.roots)
            assert not (edges[edges >= 2 * form.first_gate] & 1).any()


def test_d_dnnf_is_decomposable_and_deterministic():
    for circuit in CIRCUITS:
        form = built(circuit, "d-dnnf")
        scopes = [set(), *({event} for event in range(EVENTS))]
        for threshold, inputs in gates_of(form):
            scopes.append(set().union(*(scopes[x >> 1] for x in inputs)))
            if threshold == 1:
                assert oracle.evaluate(form, STATES, inputs).sum(axis=0).max() <= 1
            else:
                assert len(scopes[-1]) == sum(len(scopes[x >> 1]) for x in inputs)


def test_robdd_is_ordered_and_reduced():
    for circuit in CIRCUITS:
        bdd = built(circuit, "robdd")
        level = {2 * event + 2: place for place, event in enumerate(bdd.order)}
        rows = list(zip(bdd.test, bdd.low, bdd.high, strict=True))
        assert len(set(rows)) == len(rows)
        for test, *branches in rows:
            assert branches[0] != branches[1]
            assert all(
                level[bdd.test[(x >> 1) - bdd.first_decision]] > level[test] for x in branches if x > 1
            )


def test_tseitin_has_one_model_for_each_failing_state():
    for circuit in CIRCUITS:
        single = circuit.with_roots(circuit.roots[-1])
        formula = built(single, "tseitin")
        tautologies = [[x, -x] for x in range(1, formula.variables + 1)]
        with Solver(bootstrap_with=[*formula.clauses, formula.roots, *tautologies]) as solver:
            models = [sum(1 << x - 1 for x in model[:EVENTS] if x > 0) for model in solver.enum_models()]
        assert sorted(models) == np.flatnonzero(oracle.evaluate(single, STATES)[0]).tolist()


def test_primes_and_essential_primes_match_their_definitions():
    for circuit in CIRCUITS:
        truths = oracle.evaluate(circuit, STATES)
        for index, truth in enumerate(truths):
            implicants, implicates = primes_of(truth), primes_of(~truth)
            expected = {
                "blake": implicants,
                "prime-implicates": negated(implicates),
                "essential-implicants": essential(implicants),
                "essential-implicates": negated(essential(implicates)),
            }
            for form, terms in expected.items():
                assert sorted(built(circuit, form).roots[index]) == sorted(terms)
            cover = built(circuit, "dnf").roots[index]
            assert set(cover) <= implicants
            assert essential(cover) == set(cover)
        for form in ("essential-implicants", "essential-implicates"):
            terms = built(circuit, form)
            assert terms.is_equivalent == np.array_equal(
                oracle.evaluate(terms.circuit(circuit), STATES), truths
            )


def test_a_cyclic_function_has_no_essential_prime():
    builder = CircuitBuilder()
    events = [builder.event(0.5) for _ in range(3)]
    mixed = builder.build(builder.all_of([builder.any_of(events), builder.all_of(events) ^ 1]))
    assert len(built(mixed, "blake").roots[0]) == 6
    assert built(mixed, "essential-implicants").roots == [[]]
    assert not built(mixed, "essential-implicants").is_equivalent


def test_reed_muller_forms_keep_one_polarity():
    for circuit in CIRCUITS:
        anf, searched, fixed = (
            built(circuit, "anf"),
            built(circuit, "fprm"),
            built(circuit, "fprm", negated=frozenset({2, 8})),
        )
        used = [
            {x for terms in form.roots for term in terms for x in term} for form in (anf, searched, fixed)
        ]
        assert not any(x & 1 for x in used[0])
        assert not any(x ^ 1 in used[1] for x in used[1])
        assert used[2] <= {3, 4, 6, 9, 10, 12}
        assert searched.size <= anf.size
        assert np.array_equal(
            oracle.evaluate(fixed.circuit(circuit), STATES), oracle.evaluate(circuit, STATES)
        )


@pytest.mark.parametrize(
    ("form", "advice"), [("cnf", "tseitin"), ("anf", "xag"), ("prime-implicates", "tseitin")]
)
def test_an_exponential_form_stops_and_suggests_another(form, advice):
    builder = CircuitBuilder()
    pairs = builder.build(
        builder.any_of(builder.all_of([builder.event(0.1), builder.event(0.1)]) for _ in range(60))
    )
    with pytest.raises(UsageError, match=f"larger than --max-size 1,000,000.*--form {advice}"):
        built(pairs, form)
    assert size_of(built(pairs, "dnf")) == 120


def test_wide_logic_needs_no_recursion():
    builder = CircuitBuilder()
    wide = builder.build(builder.parity([builder.event(0.1) for _ in range(1500)]))
    assert size_of(built(wide, "anf")) == 1500
    with pytest.raises(UsageError, match="larger than"):
        built(wide, "dnf")
