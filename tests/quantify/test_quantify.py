import itertools
import math

import numpy as np
import pytest

import treefall
from treefall.results.arithmetic import conditional, weighted_sum
from treefall.results.estimate import Estimate
from treefall.results.wording import interval

TOP = 1 - 0.99 * 0.98
TRIP = 1 - 0.9 * 0.95
METHODS = ["auto", "exact", "monte-carlo", "importance-sampling", "truth-table"]


def holds(row, truth):
    return row.low * (1 - 1e-12) <= truth <= row.high * (1 + 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_holds_the_closed_form(pumps, method):
    results = treefall.quantify(pumps, method=method, confidence=0.9999)
    assert [row.name for row in results] == ["Top", "Trip"]
    assert results.converged and holds(results["Top"], TOP) and holds(results["Trip"], TRIP)


@pytest.mark.parametrize("method", METHODS)
def test_conditions_on_events_and_gates(pumps, method):
    def ask(given):
        return treefall.quantify(pumps, target="Top", given=given, method=method, confidence=0.9999)[0]

    assert holds(ask({"a": True}), 1 - 0.99 * 0.8)
    assert holds(ask({"Trip": False}), 0.01)
    row = ask({"Trip": True, "power": False})
    assert holds(row, 0.02 / TRIP)
    assert row.converged and row.high - row.low <= 0.02 * row.probability


@pytest.mark.parametrize("given", [{"Both": True, "a": False}, {"Both": True, "Trip": False}])
def test_an_impossible_condition_is_refused(pumps, given):
    with pytest.raises(treefall.UsageError, match="cannot happen"):
        treefall.quantify(pumps, given=given)


@pytest.mark.parametrize("method", ["monte-carlo", "importance-sampling"])
def test_sums_over_sequences_hold_the_exact_ones(method):
    plant = treefall.load(treefall.examples.path("plant"))
    exact = treefall.quantify(plant, method="exact")
    options = {"trials": 1e7} if method == "monte-carlo" else {}
    sampled = treefall.quantify(plant, method=method, confidence=0.9999, **options)
    for row, truth in zip((*sampled, *sampled.totals), (*exact, *exact.totals), strict=True):
        assert row.frequency_low * (1 - 1e-12) <= truth.frequency <= row.frequency_high * (1 + 1e-12)
    damage = sum(row.frequency for row in exact if row.end_state == "CoreDamage" and row.kind == "sequence")
    assert exact["CoreDamage"].frequency == pytest.approx(damage)


def test_a_sum_with_an_unsolved_term_has_no_value_but_keeps_its_bounds():
    total = weighted_sum(
        [(2.0, Estimate.exact("exact", 0.25)), (1e-3, Estimate.unknown("exact", "too large"))]
    )
    assert (total.evidence, total.probability, total.low, total.high) == ("bounds", None, 0.5, 0.501)
    assert (total.converged, total.note) == (False, "too large")


def test_a_ratio_of_unsolved_parts_is_unknown():
    ratio = conditional(Estimate.unknown("exact"), Estimate.unknown("exact"))
    assert (ratio.probability, ratio.low, ratio.high, ratio.converged) == (None, 0, 1, False)


def test_intervals_are_rounded_outward():
    assert interval(1.2349e-3, 1.9991e-3) == "[1.23e-03, 2.00e-03]"
    assert interval(0.0, 5.2901e-6) == "[0, 5.30e-06]"


def test_stream_ends_with_the_results_of_quantify(pumps):
    options = {"method": "monte-carlo", "trials": 1_000_003}
    *_, last = treefall.stream(pumps, **options)
    assert last.rows == treefall.quantify(pumps, **options).rows
    assert last["Top"].probability == last["Top"].hits / 1_000_003


def test_an_endless_stream_improves_and_can_be_left(pumps):
    first, second = itertools.islice(treefall.stream(pumps, trials=1e15), 2)
    assert 0 < first["Top"].trials <= second["Top"].trials
    assert not second.converged


def test_an_interruption_keeps_the_results_so_far(pumps):
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(treefall.Interrupted) as stop:
        treefall.quantify(pumps, trials=1e15, confidence=0.999999, progress=interrupt)
    assert holds(stop.value.results["Top"], TOP)


def test_evaluate_by_name_and_by_row(pumps):
    compiled = treefall.compile(pumps)
    by_name = compiled.evaluate({"a": np.array([True, True, False]), "b": np.array([True, False, True])})
    assert {name: row.tolist() for name, row in by_name.items()} == {
        "Both": [True, False, False],
        "Top": [True, False, False],
        "Trip": [True, True, False],
    }
    words = dict(
        zip(compiled.events, np.random.default_rng(0).integers(0, 2**63, (4, 5), np.uint64), strict=True)
    )
    packed = compiled.evaluate(np.array(list(words.values())))
    assert np.array_equal(packed[compiled.gates.index("Top")], words["power"] | words["a"] & words["b"])
    with pytest.raises(treefall.UsageError, match="did you mean 'power'"):
        compiled.evaluate({"powr": True})


def test_a_compiled_model_gives_exact_probabilities_for_new_values(pumps):
    compiled = treefall.compile(pumps)
    top = compiled.gates.index("Top")
    assert compiled.probability()[top] == pytest.approx(TOP)
    assert compiled.probability(np.tile([0.5, 1e-200], (4, 1)))[top] == pytest.approx([0.625, 1e-200], abs=0)
    with pytest.raises(treefall.UsageError, match="outside"):
        compiled.probability([0.1, 0.1, 0.1, 1.1])


def test_a_misspelt_option_is_named(pumps):
    with pytest.raises(treefall.UsageError, match="did you mean 'rel_error'"):
        treefall.quantify(pumps, rel_err=0.1)


def test_a_condition_that_phases_redefine_is_refused(pumps):
    outage = pumps.house_event("outage", False)
    pumps.gate("Lost", pumps.gates["Both"] | outage)
    pumps.alignment("Year", {"On": (0.9, []), "Off": (0.1, [treefall.set_value(outage, True)])})
    for name in ("Lost", "outage"):
        with pytest.raises(treefall.UsageError, match="differs between phases"):
            treefall.quantify(pumps, given={name: False})
    row = treefall.quantify(pumps, given={"Trip": False})["Lost"]
    assert row.probability == pytest.approx(0.1)


@pytest.mark.parametrize("method", ["rea", "mcub"])
def test_approximations_under_an_initiating_gate(pumps, method):
    tree = pumps.event_tree("Tree", treefall.split(pumps.gates["Both"], success="Safe", failure="Lost"))
    pumps.initiator("Start", tree, frequency=pumps.gates["Trip"])
    results = treefall.quantify(pumps, method=method, all_gates=True)
    trip = 0.15 if method == "rea" else TRIP
    assert results["Lost"].frequency == pytest.approx(0.02)
    assert results["Lost"].probability == pytest.approx(0.02 / trip)
    assert results["Trip"].probability == pytest.approx(trip)
    never = treefall.quantify(pumps, method=method, set={"a": 0, "sensor": 0})
    assert never.converged and never["Lost"].frequency == never["Lost"].probability == 0


def test_an_absolute_error_holds_for_a_row_that_is_only_a_frequency(pumps):
    for name in ("Top", "Trip"):
        fork = treefall.split(pumps.gates[name], success=f"{name}-safe", failure=f"{name}-lost")
        tree = pumps.event_tree(f"{name}-tree", fork, end_states={"Damage": [f"{name}-lost"]})
        pumps.initiator(f"{name}-start", tree, frequency=50)
    row = treefall.quantify(pumps, target="Damage", method="monte-carlo", abs_error=0.1)[0]
    assert row.converged and row.frequency_high - row.frequency_low <= 0.2


def test_extreme_options_still_answer(pumps):
    assert treefall.quantify(pumps, rel_error=1e-300)["Top"].probability == pytest.approx(TOP)
    assert len(treefall.cut_sets(pumps, top=10**20)["Top"].cut_sets) == 2
    pumps.gate("Two", treefall.at_least(2, "a", "b", "power") & pumps.gates["Trip"])
    surest = {"confidence": math.nextafter(1, 0), "rel_error": 0.2}
    assert treefall.quantify(pumps, method="importance-sampling", **surest)["Two"].converged


def test_rows_left_open_by_ctrl_c_do_not_blame_a_limit(pumps):
    def press(*_):
        raise KeyboardInterrupt

    with pytest.raises(treefall.Interrupted) as stop:
        treefall.quantify(pumps, trials=10**15, progress=press)
    assert {row.note for row in stop.value.results} == {"interrupted"}


def test_an_option_of_none_is_its_default(pumps):
    settings = treefall.quantify(pumps, time_limit=None, seed=None, confidence=None).settings
    assert settings == treefall.quantify(pumps).settings
