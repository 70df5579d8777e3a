import math

import numpy as np
import pytest
from scipy import linalg, stats

from treefall import examples
from treefall import model as m
from treefall.circuit.lowering import lower
from treefall.formats import load
from treefall.model.expression import apply


def lowered(expression, **options):
    model = m.Model()
    model.gate("Top", model.basic_event("e", expression))
    return lower(model, **options)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        *(
            (apply(name, 0.3) / 2, getattr(math, name)(0.3) / 2)
            for name in ["acos", "asin", "atan", "cosh", "exp", "sinh", "tan", "tanh", "sqrt"]
        ),
        (-apply("log", 0.5) - apply("log10", 0.5), math.log(2) + math.log10(2)),
        (apply("mod", 7, 4) / apply("pi") ** 2, 3 / math.pi**2),
        (apply("floor", 2.5) / apply("ceil", 2.5), 2 / 3),
        (apply("min", 0.3, 0.2, 0.4) + apply("max", 0.1, 0.5), 0.7),
        (apply("and", apply("leq", 1, 1), apply("df", 1, 2), apply("not", apply("geq", 1, 2))), 1),
        (apply("or", apply("eq", 1, 2), apply("lt", 2, 1)), 0),
        (apply("ite", 0, apply("log", -1), 0.5), 0.5),
        (m.glm(0.2, 0, 0), 0.2),
        (m.periodic_test(1e-3, 100, 60, 260), -math.expm1(-0.1)),
    ],
)
def test_point_values(expression, expected):
    assert lowered(expression).circuit.p[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("expression", "p", "q"),
    [
        (m.exponential(1, 50), 1, math.exp(-50)),
        (m.weibull(1, 2, 0, 7), 1, math.exp(-49)),
        (m.glm(0, 1e-20, 0.5, 100), 2e-20, 1),
        (1 - apply("exp", -1e-18), 1e-18, 1),
        (1 - m.exponential(1e-20, 1), 1, 1e-20),
        (0.999999999999999, 1, 1e-15),
    ],
)
def test_both_tails_keep_their_relative_accuracy(expression, p, q):
    circuit = lowered(expression).circuit
    assert (circuit.p[0], circuit.q[0]) == pytest.approx((p, q), rel=1e-12, abs=0)


@pytest.mark.parametrize("repair_rate", [0.05, 2e-3])
def test_a_periodic_test_with_repair_matches_its_markov_chain(repair_rate):
    rate = 2e-3
    generator = np.array([[-rate, rate, 0], [0, 0, 0], [repair_rate, 0, -repair_rate]])
    test = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1]])
    state = linalg.expm(generator * 30)[0] @ np.linalg.matrix_power(test @ linalg.expm(generator * 100), 87)
    expected = 1 - (state @ test @ linalg.expm(generator * 30))[0]
    found = lowered(apply("periodic-test", rate, repair_rate, 100, 30, m.MISSION_TIME)).circuit.p[0]
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("deviate", "law"),
    [
        (m.uniform(0.1, 0.3), stats.uniform(0.1, 0.2)),
        (m.normal(0.3, 0.01), stats.norm(0.3, 0.01)),
        (m.gamma(2, 0.01), stats.gamma(2, scale=0.01)),
        (m.beta(2, 30), stats.beta(2, 30)),
        (apply("lognormal-deviate", -5, 0.5), stats.lognorm(0.5, scale=math.exp(-5))),
        (m.lognormal(0.01, math.exp(stats.norm.ppf(0.95))), stats.lognorm(1, scale=0.01 / math.exp(0.5))),
        (m.histogram(1, [(2, 0.1), (5, 0.4)]), stats.rv_discrete(values=([0.1, 0.4], [0.25, 0.75]))),
    ],
)
def test_deviates_have_their_means_and_quantiles(deviate, law):
    compiled, levels = lowered(deviate), np.array([0.01, 0.2, 0.3, 0.95])
    assert compiled.circuit.p[0] == pytest.approx(law.mean())
    p, _ = compiled.tape.evaluate(uniforms=[levels]).probabilities(compiled.event_slots)
    assert p[0] == pytest.approx(law.ppf(levels))


def test_only_a_parameter_shares_its_draw():
    model, deviate = m.Model(), m.uniform(0, 1)
    shared = model.parameter("shared", deviate)
    for name, value in zip("abcd", (shared, shared / 2, deviate, deviate), strict=True):
        model.basic_event(name, value)
    compiled = lower(model)
    assert [one.owner for one in compiled.tape.deviates] == ["shared", "c", "d"]
    p, _ = compiled.tape.evaluate(uniforms=[0.2, 0.4, 0.6]).probabilities(compiled.event_slots)
    assert p.tolist() == [0.2, 0.1, 0.4, 0.6]


def test_evaluating_on_arrays_equals_lowering_again():
    model = load(examples.path())
    compiled = lower(model)
    times, hours, rates = [10, 3190, 9000], [1, 24, 72], [0.1, 1, 5]
    result = compiled.tape.evaluate(
        mission_time=times, parameters={"run-time": hours, "transient-frequency": rates}
    )
    p, q = result.probabilities(compiled.event_slots)
    for column, (time, hour, rate) in enumerate(zip(times, hours, rates, strict=True)):
        again = lower(model, mission_time=time, values={"run-time": hour, "transient-frequency": rate})
        assert p[:, column] == pytest.approx(again.circuit.p, rel=1e-12, abs=0)
        assert q[:, column] == pytest.approx(again.circuit.q, rel=1e-12)
        assert result.values[compiled.targets[0].frequency[0].slot][column] == rate
