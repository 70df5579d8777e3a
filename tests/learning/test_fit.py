"""Fits, judged by enumeration, closed forms and sampling that shares no code with them."""

import json
import math

import modelling
import numpy as np
import pytest

import treefall
from treefall import ModelError, UsageError, lognormal
from treefall.analysis.learning.prediction import Prediction
from treefall.cli.main import main

EBR2, EBR2_TARGETS = (treefall.examples.path(name) for name in ("ebr2-fire", "ebr2-targets"))


def pair(a=0.1, b=0.1):
    model = treefall.Model()
    one, other = model.basic_event("a", a), model.basic_event("b", b)
    model.gate("both", one & other)
    model.gate("either", one | other)
    return model


def means(result):
    return {row.name: row.mean for row in result.parameters}


def warned(result, words):
    return [warning for warning in result.warnings if words in warning]


@pytest.mark.parametrize("loss", ["squares", "nrle"])
def test_ebr2_is_recovered_from_a_flat_start(tmp_path, loss):
    treefall.fit(EBR2, EBR2_TARGETS, start=0.05, loss=loss, samples=4096, write=tmp_path / "fitted.xml")
    rng, drawn = np.random.default_rng(0), {}
    for name, event in treefall.load(tmp_path / "fitted.xml").basic_events.items():
        mean, factor, _ = event.probability.arguments
        sigma = math.log(factor) / 1.6448536
        drawn[name] = np.minimum(1, rng.lognormal(math.log(mean) - sigma**2 / 2, sigma, 300_000))
    detected = drawn["SDFR"] * (1 - drawn["LMFD"])
    sequences = [1 - drawn["SDFR"]]
    for leak, share in (("limited", 1 - drawn["LLRF"]), ("rupture", drawn["LLRF"])):
        reached, burning, lost = (
            detected * (1 - drawn["RFIR"]) * share,
            drawn[f"SSSD-{leak}"],
            drawn[f"SYSO-{leak}"],
        )
        sequences += reached * (1 - burning), reached * burning * (1 - lost), reached * burning * lost
    sequences += detected * drawn["RFIR"], drawn["SDFR"] * drawn["LMFD"]
    found = np.array([[np.quantile(x, 0.05), x.mean(), np.quantile(x, 0.95)] for x in sequences])
    wanted = np.loadtxt(EBR2_TARGETS, delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert (abs(found / wanted - 1).mean(axis=0) < 0.01).all()


@pytest.mark.parametrize("seed", range(12))
def test_results_of_random_non_coherent_models_are_recovered(tmp_path, seed):
    model = modelling.random_model(seed, odd_names=seed % 2, event_tree=seed % 3 == 0)
    names = list(model.basic_events)
    model.parameters[names[0]].value = 5e-5
    wanted = {x: p for x, p in modelling.answers(model).items() if 0 < p < 1 - 1e-9} or {names[4]: 0.25}
    result = treefall.fit(model, wanted, set=dict.fromkeys(names[1:], 0.4), write=tmp_path / "out.xml")
    again = treefall.quantify(tmp_path / "out.xml", target=list(wanted), method="exact")
    assert {row.name: row.probability for row in again} == pytest.approx(wanted, rel=1e-5)
    assert result.converged
    assert all(row.met and row.evidence == "exact" for row in result)


def test_gradients_match_differences(monkeypatch):
    model = treefall.Model()
    rate = model.parameter("rate", lognormal(1e-5, 3))
    a, b = (model.basic_event(name, treefall.exponential(rate)) for name in "ab")
    c = model.basic_event("c", treefall.beta(2, 9))
    model.gate("shared", (a & b) ^ c)
    model.gate("apart", a & ~c)
    model.gate("scaled", c & model.basic_event("d", lognormal(0.01, 2)))
    seen = []
    gradient = Prediction.gradient
    monkeypatch.setattr(
        Prediction, "gradient", lambda *arguments: seen.append(arguments) or gradient(*arguments)
    )
    treefall.fit(model, {"shared": (0.01, 0.05, 0.1), "apart": (None, 0.1, 0.3), "scaled": 1e-3}, samples=512)
    for at, index, statistic in seen[:6]:
        steps = np.eye(len(at.x)) * 1e-7
        moved = [
            Prediction(at._predictor, at.x + step, at._sample).logarithm(index, statistic) for step in steps
        ]
        differences = (np.array(moved) - at.logarithm(index, statistic)) / 1e-7
        assert gradient(at, index, statistic) == pytest.approx(differences, abs=1e-4)


def test_a_shared_parameter_stays_shared_and_its_mean_is_that_of_uncertainty():
    model = treefall.Model()
    pump = model.parameter("pump", lognormal(1e-2, 2))
    model.gate("both", model.basic_event("a", pump) & model.basic_event("b", pump))
    result = treefall.fit(model, {"both": 1e-6})
    inflation = math.exp((math.log(2) / 1.6448536) ** 2)
    assert means(result) == pytest.approx({"pump": math.sqrt(1e-6 / inflation)}, rel=3e-3)
    assert result.model.parameters["pump"].value.arguments[1] == 2
    assert warned(result, "quantify gives the point value")
    assert model.parameters["pump"].value.arguments[0] == 1e-2


def test_plant_frequencies_with_common_causes():
    plant = treefall.load(treefall.examples.path("plant"))
    result = treefall.fit(plant, {"CoreDamage": 1e-6}, freeze=["*-frequency"], samples=4096)
    assert result[0].quantity == "frequency"
    assert result[0].mean == pytest.approx(1e-6, rel=0.05)
    assert treefall.quantify(result.model)["CoreDamage"].frequency == pytest.approx(result[0].point)
    assert not any(name.endswith("-frequency") for name in means(result))


def test_branch_factors_and_initiators_are_fitted():
    model = treefall.Model()
    share = model.parameter("share", 0.5)
    tree = treefall.fork("f", yes=treefall.path(share, then="lost"), no=treefall.path(1 - share, then="ok"))
    model.initiator("start", model.event_tree("tree", tree), 1.0)
    result = treefall.fit(model, {"lost": 0.3, "ok": 2.7}, quantity="frequency")
    assert means(result) == pytest.approx({"share": 0.1, "start": 3.0})


def test_freezing_bounds_and_pull():
    assert means(treefall.fit(pair(), {"both": 1e-4})) == pytest.approx({"a": 0.01, "b": 0.01})
    assert means(treefall.fit(pair(), {"both": 1e-4}, freeze="a")) == pytest.approx({"b": 1e-3})
    bounded = treefall.fit(pair(), {"both": 1e-4}, bounds={"a": (0.05, None), "b": (None, 0.1)})
    assert bounded[0].met
    assert means(bounded)["a"] >= 0.05
    stuck = treefall.fit(pair(), {"both": 1e-4}, bounds={"*": (0.05, 1)})
    assert all(row.at_bound for row in stuck.parameters)
    assert warned(stuck, "best compromise")
    # Minimising (2 d - log 100)**2 + 2 d**2 gives d = log(100) / 3 for each event.
    pulled = treefall.fit(pair(1e-6, 1e-6), {"both": 1e-10}, pull=1)
    assert means(pulled)["a"] == pytest.approx(1e-6 * 100 ** (1 / 3), rel=1e-3)


def test_undetermined_parameters_are_named():
    model = pair()
    model.gate("other", model.basic_event("c", 0.1) & model.basic_event("d", 0.1))
    model.gate("unasked", model.basic_event("e", 0.1))
    result = treefall.fit(model, {"both": 1e-3, "a": 0.02, "other": 1e-3})
    assert {row.name for row in result.parameters if row.determined} == {"a", "b"}
    assert warned(result, "'c', 'd', 'e': not determined")


def test_contradictions_get_the_best_compromise():
    model = treefall.Model()
    a = model.basic_event("a", 0.1)
    model.gate("one", a)
    model.gate("same", a & a)
    model.gate("never", a & ~a)
    result = treefall.fit(model, {"one": 1e-2, "same": 1e-4, "never": 0.1})
    assert result["one"].mean == pytest.approx(1e-3, rel=1e-4)
    assert result.converged
    assert warned(result, "'one', 'same': not met")
    assert warned(result, "'never': cannot happen")
    median = treefall.fit(model, {"one": 1e-2, "same": 1e-2, "a": 1e-4}, loss="nrle")
    assert median["one"].mean == pytest.approx(1e-2, rel=1e-3)


def test_sampled_gradients_reach_a_rare_target():
    model = treefall.Model()
    events = [model.basic_event(f"e{index}", 1e-2) for index in range(12)]
    model.gate("top", treefall.at_least(3, events[:8]) & ~events[8] | treefall.all_of(events[7:]))
    result = treefall.fit(model, {"top": 1e-8}, method="importance-sampling", rel_error=0.02)
    assert result[0].evidence == "estimate"
    assert result.converged
    assert modelling.answers(result.model)["top"] == pytest.approx(1e-8, rel=0.02)


def test_a_time_limit_keeps_the_best_so_far():
    result = treefall.fit(pair(), {"both": 1e-6}, method="importance-sampling", time_limit=1e-6)
    assert not result.converged
    assert "--time-limit" in result[0].note


def test_plot_shows_start_fit_and_target(need):
    from importlib.util import find_spec

    need(find_spec("matplotlib"), "Matplotlib is not installed")
    axes = treefall.fit(pair(), {"both": (1e-4, 4e-4, 1e-3), "either": 0.05}, samples=1024).plot()
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["start", "fitted", "target"]
    assert len(axes.collections) == 4


CLEAN = "name,p05,mean,p95\nboth,,0.001,\na,,0.02,\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        ("Goals, 2nd draft;;;\n;;;\nNAME;P05;Mean;P95\n;;;\nBOTH;;0,001;\n\nA;;2,00E-02;\n", "utf-8-sig"),
        ('name,p05 (5%),mean (1/yr),95th percentile,\nboth,,1e-3,,\n"a\n",,0.02,,\n', "utf-8"),
        ("sep=\t\n\tMean\tName\n\t1e-3\t both \n\t2%\ta\n", "utf-16"),
        ('name,mean,remark\nboth,"0,001",é\n# not yet\na,"0,02",\n', "cp1252"),
    ],
)
def test_targets_are_read_as_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "targets.csv").write_bytes(text.encode(encoding))
    assert means(treefall.fit(pair(), tmp_path / "targets.csv")) == pytest.approx({"a": 0.02, "b": 0.05})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header row"),
        ("name,mean\n", "no row under"),
        ("name,mean\nboth,0,001\n", ":2: the row is longer"),
        ("name;mean\nboth;1,234\n", "ambiguous"),
        ("name,mean\nboth,low\n", "not a plain number"),
        ("name,mean\nboth,0\n", "above 0"),
        ("name,mean\nboth,3\n", "above 1"),
        ("name,mean\nboth,\n", "no mean"),
        ("name,p05,p95\nboth,0.2,0.1\n", "above its p95"),
        ("name,mean\n\nbooth,0.1\n", ":3: 'booth' is no gate.*did you mean 'both'"),
        ("name,mean,Mean\nboth,0.1,0.2\n", "two columns"),
        ("name;Mean (%)\nboth;0,5\n", ":1: .*scales its column"),
        ("name,mean [x 1E-6]\nboth,0.5\n", "scales its column"),
        ('name,mean,remark\nboth,0.1,"as agreed\na,0.2,\n', ":2: a quotation mark is not closed"),
        ("name,mean,quantity\nboth,0.1,frequency\n", "no frequency"),
    ],
)
def test_bad_targets_name_the_place_and_the_cause(tmp_path, text, message):
    (tmp_path / "targets.csv").write_text(text, "utf-8")
    with pytest.raises(ModelError, match=f"targets.csv.*{message}"):
        treefall.fit(pair(), tmp_path / "targets.csv")


@pytest.mark.parametrize(
    "arguments",
    [
        {"freeze": "z"},
        {"bounds": {"a": (0.2, 0.1)}},
        {"start": 1},
        {"pull": -1},
        {"loss": "x"},
        {"method": "rea"},
    ],
)
def test_bad_options_are_refused(arguments):
    with pytest.raises(UsageError, match=f"--{next(iter(arguments))}"):
        treefall.fit(pair(), {"both": 1e-3}, **arguments)


def test_command(tmp_path, capsys):
    model, targets, fitted = (str(tmp_path / name) for name in ("model.xml", "targets.csv", "fitted.xml"))
    treefall.save(pair(), model)
    (tmp_path / "targets.csv").write_text("name,mean\nboth,1e-3\n", "utf-8")
    command = ["fit", model, "--targets", targets, "--freeze", "a", "--bounds", "b=:0.5"]
    assert main([*command, "--write", fitted, "--format", "json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["results"]
    assert [row[field] for field in ("p05", "median", "mean", "p95")] == pytest.approx([1e-3] * 4)
    assert modelling.answers(treefall.load(fitted))["either"] == pytest.approx(0.109)
    assert main(command) == 0
    assert "1.000e-02" in capsys.readouterr().out
    assert all(
        main([*command, option, kept]) == 2 for option in ("--write", "-o") for kept in (model, targets)
    )


def test_percentiles_without_a_diagram_are_close_and_called_approximate():
    model = treefall.Model()
    trains = [treefall.any_of(model.basic_event(f"{x}{index}", 1e-3) for index in range(4)) for x in "ab"]
    model.gate("top", treefall.all_of(trains) | treefall.at_least(2, "a0", "a1", "b2"))
    result = treefall.fit(
        model, {"top": (2e-6, None, 3e-5)}, method="importance-sampling", samples=2048, rel_error=0.05
    )
    assert result[0].evidence == "approximation"
    checked = treefall.uncertainty(result.model, method="exact")["top"]
    assert (checked.p05, checked.p95) == pytest.approx((2e-6, 3e-5), rel=0.15)


def test_every_bound_holds_or_is_said_not_to():
    overlapping = treefall.fit(pair(), {"both": 1e-6}, bounds={"a": (0.01, None), "*": (1e-5, 0.5)})
    assert overlapping[0].met
    assert means(overlapping)["a"] >= 0.01
    with pytest.raises(UsageError, match="exclude each other"):
        treefall.fit(pair(), {"both": 1e-6}, bounds={"a": (0.1, None), "*": (None, 0.01)})
    model = treefall.Model()
    rate = model.parameter("rate", 1e-5)
    model.gate(
        "top", model.basic_event("pump", treefall.exponential(rate)) | model.basic_event("fan", 9 * rate)
    )
    for name in ("pump", "fan"):
        with pytest.raises(UsageError, match="computed from 'rate'"):
            treefall.fit(model, {"top": 1e-4}, bounds={name: (1e-3, None)})
    assert warned(
        treefall.fit(model, {"top": 1e-4}, bounds={"pu*": (1e-3, None)}), "'pump': outside --bounds"
    )
    assert not warned(treefall.fit(model, {"top": 1e-2}, bounds={"pu*": (1e-3, None)}), "outside")


@pytest.mark.parametrize("is_tied", [False, True])
def test_a_fork_that_no_longer_adds_up_is_named(is_tied):
    model = treefall.Model()
    lit = model.parameter("lit", 0.1)
    unlit = 1 - lit if is_tied else model.parameter("unlit", 0.9)
    paths = {"no": treefall.path(unlit, then="cloud"), "yes": treefall.path(lit, then="fire")}
    model.initiator("leak", model.event_tree("tree", treefall.fork("ignition", **paths)), 1.0)
    assert bool(warned(treefall.fit(model, {"fire": 0.3}), "'ignition' now add up to 1.2")) != is_tied


def test_a_percentile_among_capped_draws_does_not_stall_the_search():
    model = treefall.Model()
    model.gate("top", model.basic_event("a", 0.9) ^ model.basic_event("b", 0.9))
    a, b = np.random.default_rng(0).lognormal(math.log(0.09), 0.42, (2, 100_000))
    values = a + b - 2 * a * b
    target = (np.quantile(values, 0.05), values.mean(), np.quantile(values, 0.95))
    assert treefall.fit(model, {"top": target}, samples=1024, rel_error=0.03)[0].met


def _either(first):
    model = treefall.Model()
    a, b, c = (model.basic_event(name, p) for name, p in zip("abc", (first, 0.1, 0.1), strict=True))
    model.gate("top", a | b & c)
    return model


@pytest.mark.parametrize(
    ("first", "method"), [(1e-20, "exact"), (1 - 1e-12, "exact"), (0.999, "monte-carlo")]
)
def test_a_start_with_next_to_no_slope_is_not_taken_for_a_contradiction(first, method):
    result = treefall.fit(
        _either(first), {"top": 0.3}, freeze=["b", "c"], method=method, rel_error=0.05, threads=1
    )
    assert result["top"].met
    assert result.parameters[0].mean == pytest.approx(0.29 / 0.99, rel=0.05)


def test_sampled_slopes_hold_for_a_tiny_uncertain_event():
    model = treefall.Model()
    model.gate("top", model.basic_event("a", treefall.lognormal(1e-40, 3)) & model.basic_event("b", 0.5))
    result = treefall.fit(model, {"top": 1e-41}, freeze="b", method="importance-sampling", threads=1)
    assert result.parameters[0].mean == pytest.approx(2e-41, rel=0.02, abs=0)
