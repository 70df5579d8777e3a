import itertools
from dataclasses import replace
from importlib import resources

import numpy as np
import oracle
import pytest

import treefall
from treefall import examples
from treefall.circuit.graph import CircuitBuilder
from treefall.circuit.simplify import simplify
from treefall.errors import TreefallError
from treefall.sampling.rare.blocks import as_sets
from treefall.sampling.rare.network import network_of
from treefall.sampling.rare.pool import Pool
from treefall.sampling.rare.trials import Order, draw, new_keys
from treefall.sampling.rare.walk import NO_WALK

FORCED = {"method": "importance-sampling", "rel_error": 0.02}

ARITHMETIC = """
__kernel void apply(__global const real *a, __global const real *b, __global real *out) {
    int i = get_global_id(0);
    out[4 * i] = plus(a[i], b[i]), out[4 * i + 1] = times(a[i], b[i]), out[4 * i + 2] = over(a[i], b[i]);
    out[4 * i + 3] = complement(min(a[i], REAL_ONE));
}
"""

# Runs under Oclgrind. The small limit forces several pieces, and several waves of walks in each.
CHECKED = """
import numpy as np
from treefall.sampling.backends import devices, opencl_trials
from treefall.sampling.rare.trials import draw
[device] = devices.find_devices()
order = opencl_trials._test_order()
assert all(map(np.array_equal, opencl_trials.DeviceDrawer(device, 2e-5)(order), draw(order)))
print("agreed")
"""


@pytest.fixture
def opencl(device):
    from treefall.sampling.backends import opencl_trials

    return opencl_trials


def random_order(circuit, rng, count, boosts=3):
    network = network_of(circuit)
    sets = as_sets(network, rng.random((300, circuit.event_count)) < 3 / circuit.event_count)
    starts = Pool.empty(network).newcomers(network, sets, guessing=True).starts
    chosen = rng.integers(NO_WALK, len(starts.walks), count, np.int32)
    chosen[::3] = rng.integers(NO_WALK, 0, len(chosen[::3]))
    boost = 10 ** rng.uniform(-boosts / 3, boosts, len(network.options))
    return Order(network, boost, starts, chosen, new_keys(count, rng), starts)


def assert_same(trials, expected):
    for found, wanted in zip(trials, expected, strict=True):
        np.testing.assert_array_equal(found, wanted)


def test_integer_arithmetic_rounds_as_doubles_do(opencl, device):
    from treefall.sampling.backends.opencl_program import build, context_of, upload

    rng = np.random.default_rng(0)
    edges = [
        0,
        5e-324,
        1e-323,
        2.0**-1022,
        2.0**-54,
        2.0**-53,
        0.5,
        1 - 2.0**-53,
        1,
        3,
        1.7e308,
        np.inf,
        np.nan,
    ]
    anything = rng.integers(0, 0x7FF0 << 48, (2, 100_000), np.uint64).view(np.float64)
    close = rng.random((2, 100_000)) * 2.0 ** rng.integers(-60, 2, (2, 100_000))
    ties = (rng.integers(1, 2**28, (2, 100_000)) | 1) * 2.0 ** rng.integers(-60, -20, (2, 100_000))
    tiny = close * [[1e-300], [1]]
    a, b = np.hstack([np.transpose(list(itertools.product(edges, edges))), anything, close, ties, tiny])
    with np.errstate(all="ignore"):
        expected = np.stack([a + b, a * b, a / b, 1 - np.fmin(a, 1)], axis=1)

    source = (resources.files(opencl.__package__) / "reals.cl").read_text(encoding="utf-8")
    queue, found = opencl.cl.CommandQueue(context_of(device)), np.zeros_like(expected)
    buffers = [upload(device, array) for array in (a, b, found)]
    opencl.cl.Kernel(build(device, source + ARITHMETIC), "apply")(queue, a.shape, (1,), *buffers)
    opencl.cl.enqueue_copy(queue, found, buffers[-1])
    np.testing.assert_array_equal(found, expected)


def test_random_orders_have_the_cpu_s_bits(opencl, device, any_shape):
    rng, drawer, weighted = np.random.default_rng(1), opencl.open_drawer(device, 1.0), 0
    for seed in range(60):
        events = (9, 70)[seed % 2]
        chances = 10 ** rng.uniform((-3, -12, -200)[seed % 3], -0.01, events)
        circuit = simplify(oracle.random_circuit(seed, events, 2 * events, 1, seed % 4 == 0, chances))
        if circuit.gate_count:
            order = random_order(circuit, rng, int(rng.integers(1, 700)), boosts=(3, 100)[seed % 5 == 0])
            assert_same(drawer(order), expected := draw(order))
            weighted += np.count_nonzero(expected.weights)
    assert weighted > 3000


def test_a_long_walk_is_rescaled_alike_on_a_small_device(opencl, device, monkeypatch):
    builder, rng = CircuitBuilder(), np.random.default_rng(2)
    likely = [
        builder.any_of([builder.event(0.5), builder.event(0.4), builder.event(0.3)]) for _ in range(900)
    ]
    vote = builder.at_least(30, [builder.event(1e-6) for _ in range(200)])
    order = random_order(builder.build([builder.all_of([*likely, vote])]), rng, 200, boosts=0.3)
    monkeypatch.setattr(opencl, "_SEGMENT_STEPS", 500)
    small = replace(device, largest_buffer=2**19)
    assert_same(opencl.DeviceDrawer(small, 1.0)(order), expected := draw(order))
    assert 0 < expected.weights.max() < 1e-200
    with pytest.raises(TreefallError, match="too little memory"):
        opencl.DeviceDrawer(replace(device, memory=2**16), 1.0)(order)


def test_oclgrind_reports_nothing(oclgrind):
    assert oclgrind(CHECKED) == ("agreed\n", "")


@pytest.mark.parametrize("name", ["opencl", "all"])
def test_results_are_the_same_on_any_device(opencl, name):
    model = examples.path("plant")
    for options in ({}, {"target": "TR-no-sump", "trials": 400_001}):
        settings = {"method": "importance-sampling", **options}
        on_device = treefall.quantify(model, device=name, **settings)
        assert list(on_device) == list(treefall.quantify(model, **settings))
        assert not on_device.warnings


def test_weighted_derivatives_are_the_same_on_a_device(opencl, monkeypatch):
    orders, working = [], opencl.DeviceDrawer.__call__
    monkeypatch.setattr(
        opencl.DeviceDrawer, "__call__", lambda self, order: orders.append(order) or working(self, order)
    )
    plant, options = (
        examples.path("plant"),
        {"target": "TR-bleed", "method": FORCED["method"], "trials": 4000},
    )
    assert list(treefall.importance(plant, device="opencl", **options)) == list(
        treefall.importance(plant, **options)
    )
    assert len(orders) > 2


@pytest.mark.parametrize("name", ["opencl", "all"])
def test_a_device_that_fails_loses_no_trials(opencl, device, monkeypatch, name):
    opencl.open_drawer(device, treefall.Settings().memory_limit)
    working, calls = opencl.DeviceDrawer.__call__, iter(range(3))

    def failing(self, order):
        if next(calls, None) is None:
            raise opencl.cl.RuntimeError("the device was reset")
        return working(self, order)

    monkeypatch.setattr(opencl.DeviceDrawer, "__call__", failing)
    with pytest.warns(RuntimeWarning, match="opencl:0 .* the device was reset; the CPU takes over"):
        results = treefall.quantify(examples.path("plant"), device=name, **FORCED)
    assert list(results) == list(treefall.quantify(examples.path("plant"), **FORCED))


def test_a_driver_that_misweighs_is_refused(opencl, monkeypatch):
    right = opencl.DeviceDrawer.__call__

    def wrong(self, order):
        trials = right(self, order)
        return trials._replace(weights=trials.weights * (1 + 2**-52))

    monkeypatch.setattr(opencl.DeviceDrawer, "__call__", wrong)
    opencl._checked_drawer.cache_clear()
    with pytest.raises(TreefallError, match="wrong weights"):
        treefall.quantify(examples.path("plant"), device="opencl", **FORCED)
    with pytest.warns(RuntimeWarning, match="left out"):
        assert treefall.quantify(examples.path("plant"), device="all", **FORCED)[0].converged
