import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import treefall
from treefall import Model, ModelError, UsageError, all_of, at_least
from treefall.circuit.lowering import lower

TABLE = {("a",): 0.05, ("b",): 0.1, ("a", "b"): 0.02, ("a", "b", "c"): 0.01, ("c",): 0.2}


def exact(model, **options):
    return {row.name: row.probability for row in treefall.quantify(model, method="exact", **options)}


def with_states(model, members):
    """A gate for each state, named by the members that fail."""
    for state in itertools.product((False, True), repeat=len(members)):
        name = "".join(one.name for one, fails in zip(members, state, strict=True) if fails)
        model.gate(
            f"only-{name}", all_of(x if fails else ~x for x, fails in zip(members, state, strict=True))
        )
    return model


def table_model():
    model = Model()
    a, b, c = model.joint_table("trio", "abc", TABLE)
    model.gate("top", a & b | c & model.basic_event("d", 0.1))
    return model


def copula_model(p, *correlation, **options):
    model = Model()
    members = model.gaussian_copula("quake", {f"x{i}": x for i, x in enumerate(p)}, *correlation, **options)
    model.gate("all", all_of(members))
    model.gate("pair", members[0] & members[-1])
    model.gate("last", members[-1])
    return model


def all_fail(p, loadings):
    """By adaptive quadrature over one factor."""
    t, a = special.ndtri(p), np.asarray(loadings)

    def density(z):
        return stats.norm.pdf(z) * special.ndtr((t - a * z) / np.sqrt(1 - a**2)).prod()

    return integrate.quad(density, -14, 14, points=np.arange(-8, 9), epsabs=0, epsrel=1e-12)[0]


def test_a_table_is_reproduced_and_survives_a_file(tmp_path):
    model = Model()
    treefall.save(with_states(model, model.joint_table("trio", "abc", TABLE)), tmp_path / "m.xml")
    expected = {"only-" + "".join(key): p for key, p in TABLE.items()} | {"only-": 0.62}
    for found in (exact(model), exact(tmp_path / "m.xml")):
        assert {name: p for name, p in found.items() if p} == pytest.approx(expected, rel=1e-14)


def test_exclusive_states_that_fill_the_whole_leave_nothing():
    model = Model()
    found = exact(with_states(model, model.exclusive_states("mode", {"a": 0.7, "b": 0.1, "c": 0.2})))
    assert {name: p for name, p in found.items() if p} == pytest.approx(
        {"only-a": 0.7, "only-b": 0.1, "only-c": 0.2}
    )


def test_a_sum_product_circuit_with_a_shared_node():
    nodes = [
        ("leaf", "a", 0.1),
        ("leaf", "a", 0.9),
        ("leaf", "b", 0.2),
        ("leaf", "b", 0.6),
        ("leaf", "c", 0.5),
    ]
    nodes += [("product", [0, 2, 4]), ("product", [1, 3, 4]), ("sum", [5, 6], [0.75, 0.25])]
    model = Model()
    found = exact(with_states(model, model.sum_product_block("learned", nodes)))
    assert found["only-ab"] == pytest.approx(0.5 * (0.75 * 0.02 + 0.25 * 0.54))
    assert found["only-c"] == pytest.approx(0.5 * (0.75 * 0.72 + 0.25 * 0.04))


@pytest.mark.parametrize("method", ["auto", "truth-table", "monte-carlo", "importance-sampling"])
def test_every_method_honours_a_block(method):
    row = treefall.quantify(table_model(), method=method, confidence=0.9999)["top"]
    assert row.low - 1e-15 <= 0.05 <= row.high + 1e-15
    assert row.high - row.low < 0.002


def test_whatever_assumes_independence_refuses_by_name(tmp_path):
    for ask in (
        treefall.cut_sets,
        treefall.gradient,
        lambda model: treefall.quantify(model, method="rea"),
        lambda model: treefall.quantify(model, method="mcub"),
        lambda model: treefall.save(model, tmp_path / "m.ftp"),
    ):
        with pytest.raises(UsageError, match="correlated block 'trio'"):
            ask(table_model())


def test_importance_of_a_member_is_conditional():
    model = table_model()
    rows = treefall.importance(model)
    assert sorted(row.name for row in rows) == ["a", "b", "c", "d"]
    absent, present = (exact(model, given={"a": state})["top"] for state in (False, True))
    assert (present, rows["a"].probability) == pytest.approx((3 / 8, 0.08))
    assert (rows["a"].birnbaum, rows["a"].raw) == pytest.approx((present - absent, present / 0.05))


@pytest.mark.parametrize("size", [2, 6, 20])
def test_one_factor_is_exact_for_rare_members(size):
    rng = np.random.default_rng(size)
    p, loadings = 10 ** rng.uniform(-7, -1, size), rng.uniform(0.5, 0.9, size)
    matrix = np.where(np.eye(size), 1, np.outer(loadings, loadings))
    results = treefall.quantify(copula_model(p, matrix), method="exact")
    expected = [all_fail(p, loadings), all_fail(p[[0, -1]], loadings[[0, -1]]), p[-1]]
    assert [row.probability for row in results] == pytest.approx(expected, rel=1e-9, abs=0)
    assert {row.evidence for row in results} == {"exact"}


@pytest.mark.parametrize("size", [3, 14])
def test_full_correlation_makes_the_rarest_imply_the_rest(size):
    p = np.linspace(0.01, 0.3, size)
    assert list(exact(copula_model(p, 1)).values()) == pytest.approx([0.01, 0.01, 0.3], rel=1e-10)


def nested(groups, size):
    return np.kron(np.eye(groups), np.full((size, size), 0.4)) + 0.3 + 0.3 * np.eye(groups * size)


def decaying(size):
    return 0.7 ** np.abs(np.subtract.outer(range(size), range(size)))


@pytest.mark.parametrize(
    ("matrix", "evidence"),
    [
        ([[1, -0.4, 0.3], [-0.4, 1, 0.5], [0.3, 0.5, 1]], "exact"),
        (decaying(4), "exact"),
        (nested(4, 3), "exact"),
        (decaying(7), "approximation"),
    ],
)
def test_other_matrices_agree_with_scipy(matrix, evidence):
    matrix, p = np.array(matrix), np.linspace(0.1, 0.3, len(matrix))
    results = treefall.quantify(copula_model(p, matrix), method="exact")
    whole, ends = (
        stats.multivariate_normal(cov=matrix[some][:, some], seed=1, abseps=2e-6).cdf(special.ndtri(p[some]))
        for some in (slice(None), [0, -1])
    )
    assert [row.probability for row in results] == pytest.approx([whole, ends, p[-1]], rel=3e-3)
    assert results["last"].probability == pytest.approx(p[-1], rel=1e-10)
    assert results["all"].evidence == evidence
    assert bool(results.warnings) == (evidence != "exact")


def test_a_large_general_matrix_needs_consent_to_be_changed():
    matrix = np.full((12, 12), 0.2) + 0.8 * np.eye(12) + np.random.default_rng(0).uniform(0, 0.02, (12, 12))
    matrix = np.where(np.eye(12), 1, (matrix + matrix.T) / 2)
    with pytest.raises(ModelError, match=r"'quake' is too large.*correlation-tolerance to 0.0"):
        exact(copula_model([0.1] * 12, matrix))
    row = treefall.quantify(copula_model([0.1] * 12, matrix, tolerance=0.02), target="last")[0]
    assert (row.evidence, row.low, row.probability) == ("approximation", None, pytest.approx(0.1))
    assert "changed by up to" in row.note


def test_sweeps_and_draws_carry_through_one_factor_and_exclusive_states():
    model = Model()
    p = model.parameter("p", treefall.uniform(0.1, 0.3))
    model.gate("both", all_of(model.gaussian_copula("quake", {"a": p, "b": 0.2}, 0.49)))
    model.gate("either", at_least(1, model.exclusive_states("mode", {"c": p, "d": 0.5})))
    curves = treefall.sweep(model, over="p", values=[0, 1e-6, 0.5])
    expected = [0, *(all_fail([x, 0.2], [0.7, 0.7]) for x in (1e-6, 0.5))]
    assert curves["both"].values == pytest.approx(expected, rel=1e-9, abs=0)
    assert curves["either"].values == pytest.approx([0.5, 0.500001, 1], rel=1e-12)
    assert treefall.uncertainty(model, samples=1000)["either"].p95 == pytest.approx(0.79, abs=1e-3)


def test_a_table_cannot_follow_a_changed_marginal():
    with pytest.raises(ModelError, match=r"gives 'a' the probability 0.08"):
        exact(table_model(), set={"a": 0.5})
    with pytest.raises(UsageError, match="'quake' is fixed"):
        treefall.sweep(copula_model([treefall.exponential(1e-5)] * 4, decaying(4)))


@pytest.mark.parametrize(
    ("kind", "first", "message"),
    [
        ("table", {"joint-probabilities": "a = 0.6; b = 0.6"}, "add up to 1.2"),
        ("table", {"joint-probabilities": "a = 0.5; b = 0.5"}, "but the event's own is 0.4"),
        ("table", {"joint-probabilities": "a, z = 0.1"}, "names 'z'"),
        ("table", {"joint-probabilities": "a = 0,1"}, "joint probability '0,1'"),
        ("table", {"joint-probabilities": "a 0.1"}, "write entries as in"),
        ("table", {}, "has no table"),
        ("exclusive", {}, "add up to 1.2"),
        ("exclusive", {"loadings": "0.5"}, "needs copula-block"),
        ("copula", {"correlations": "b = 0.9; c = 0.9"}, "not positive semidefinite"),
        ("copula", {"correlations": "b = 0.1; b = 0.2"}, "two correlations"),
        ("copula", {"correlations": "nan"}, "from -1 to 1"),
        ("copula", {"loadings": "0.5"}, "on every member"),
        ("copula", {}, "has neither"),
        ("sum-product", {"sum-product": '[["leaf", "a", 0.4], ["product", [0, 0]]]'}, "share a member"),
        ("sum-product", {"sum-product": "{"}, "JSON list"),
    ],
)
def test_a_faulty_block_in_a_file_is_named_with_its_place(kind, first, message, tmp_path):
    def event(name, details):
        pairs = {f"{kind}-block": "trio", **details}.items()
        notes = "".join(f"<attribute name='{key}' value='{text}'/>" for key, text in pairs)
        body = f"<attributes>{notes}</attributes><float value='0.4'/>"
        return f"<define-basic-event name='{name}'>{body}</define-basic-event>"

    gate = "<define-gate name='top'><basic-event name='a'/></define-gate>"
    events = event("a", first) + event("b", {}) + event("c", {})
    text = f"<opsa-mef><define-fault-tree name='t'>{gate}\n{events}</define-fault-tree></opsa-mef>"
    (tmp_path / "m.xml").write_text(text, encoding="utf-8")
    with pytest.raises(ModelError, match=f"m.xml:2: .*{message}"):
        exact(tmp_path / "m.xml")


def test_a_faulty_block_in_python_leaves_the_model_as_it_was():
    model = Model()
    for correlation in ([[1, 0.5], [0.4, 1]], [[1, 2], [2, 1]], [0.5], math.nan):
        with pytest.raises(treefall.TreefallError, match="quake"):
            model.gaussian_copula("quake", {"a": 0.1, "b": 0.1}, correlation)
    assert not model.basic_events


def test_a_condition_on_an_approximated_block_is_not_exact():
    model = treefall.Model()
    matrix = np.corrcoef(np.random.default_rng(0).normal(size=(6, 7)))
    members = model.gaussian_copula("quake", dict.fromkeys("uvwxyz", 0.1), correlation=matrix)
    model.gate("seen", model.basic_event("a", 0.1) | members[0] & members[1])
    compiled = lower(model)
    assert treefall.quantify(compiled, target="a", given={"seen": True})[0].evidence == "approximation"
    rows = treefall.importance(compiled, target="a", group="seen")
    assert [row.evidence for row in rows] == ["exact", "approximation"]
