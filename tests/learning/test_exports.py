"""Exported files, as other libraries read them."""

import importlib
import importlib.util
import math
import re
import warnings
from urllib.parse import unquote

import modelling
import oracle
import pytest
from pysat.formula import CNF

import treefall
from treefall.analysis.form_catalogue import FORMS
from treefall.cli.main import main

MODELS = [modelling.random_model(seed, odd_names=seed % 2) for seed in range(24)]


@pytest.fixture
def library(need):
    def imported(name):
        need(importlib.util.find_spec(name.split(".")[0]), f"{name} is not installed")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module(name)

    return imported


def truth_table(model, gate, events):
    failed = (
        {name for name, bit in zip(events, state, strict=True) if bit}
        for state in oracle.all_states(len(events)).T
    )
    return [modelling.holds(model, gate, names) for names in failed]


def chance(model, gate):
    return treefall.quantify(model, target=gate, method="exact")[0].probability


def weights_in(path):
    return {
        int(x): float(w) for x, w in re.findall(r"^c p weight (\S+) (\S+) 0$", path.read_text("ascii"), re.M)
    }


def weighted_count(root, weights):
    counter = root.wmc(log_mode=False)
    for literal, weight in weights.items():
        counter.set_literal_weight(literal, weight)
    return counter.propagate()


@pytest.mark.parametrize(("suffix", "form"), [("aag", None), ("aig", None), ("aag", "anf")])
def test_aiger_is_read_by_mockturtle(tmp_path, library, suffix, form):
    io, algorithms = library("aigverse.io"), library("aigverse.algorithms")
    read = io.read_ascii_aiger_into_aig if suffix == "aag" else io.read_aiger_into_aig
    for model in MODELS:
        file = tmp_path / f"out.{suffix}"
        treefall.convert(model, file, form=form, target=list(model.gates))
        graph = read(str(file))
        events = [unquote(name.decode()) for name in re.findall(rb"i\d+ (\S+)\n(?=[io])", file.read_bytes())]
        assert graph.num_pis == len(events)
        for gate, table in zip(model.gates, algorithms.simulate(graph), strict=True):
            assert [bit == "1" for bit in reversed(table.to_binary())] == truth_table(model, gate, events)


@pytest.mark.parametrize("form", ["tseitin", "cnf", "prime-implicates"])
def test_dimacs_has_the_probability_as_its_weighted_count(tmp_path, library, form):
    sdd = library("pysdd.sdd")
    for model in MODELS:
        file, gate = tmp_path / "out.cnf", list(model.gates)[-1]
        treefall.convert(model, file, form=form, target=gate)
        weights = weights_in(file)
        manager = sdd.SddManager.from_vtree(sdd.Vtree(max(1, len(weights) // 2), vtree_type="right"))
        root = manager.true()
        for clause in CNF(from_file=str(file)).clauses:
            some = manager.false()
            for literal in clause:
                some |= manager.literal(literal)
            root &= some
        assert weighted_count(root, weights or {1: 0.5, -1: 0.5}) == pytest.approx(chance(model, gate))


def test_dddmp_is_read_by_oxidd(tmp_path, library):
    bcdd, util = library("oxidd.bcdd"), library("oxidd.util")
    for model in MODELS:
        treefall.convert(model, tmp_path / "out.dddmp", target=list(model.gates))
        with util.DDDMPFile(tmp_path / "out.dddmp") as file:
            manager = bcdd.BCDDManager(1024, 1024, 1)
            manager.add_vars(file.num_vars)
            manager.set_var_order(file.support_var_order)
            events = [unquote(name) for name in file.var_names or ()]
            assert [unquote(name) for name in file.root_names] == list(model.gates)
            roots = manager.import_dddmp(file)
        for gate, root in zip(model.gates, roots, strict=True):
            found = [root.eval(enumerate(state.tolist())) for state in oracle.all_states(len(events)).T]
            assert found == truth_table(model, gate, events)


@pytest.mark.parametrize("form", ["d-dnnf", "nnf", "dnf", "robdd"])
def test_c2d_file_is_read_by_python_nnf(tmp_path, library, form):
    dsharp = library("nnf.dsharp")
    for model in MODELS:
        gate = list(model.gates)[-1]
        file, companion = treefall.convert(model, tmp_path / "out.nnf", form=form, target=gate).files
        sentence = dsharp.loads(file.read_text("ascii"))
        events = [unquote(name) for name in re.findall(r"c event \d+ (\S+)", companion.read_text("ascii"))]
        states = oracle.all_states(len(events)).T
        found = [sentence.satisfied_by(dict(enumerate(state.tolist(), 1))) for state in states]
        assert found == truth_table(model, gate, events)


def test_sdd_is_read_back_with_its_vtree(tmp_path, library):
    sdd = library("pysdd.sdd")
    plant, gate = treefall.load(treefall.examples.path("plant")), "AuxiliaryFeedwater"
    file, weights, vtree = treefall.convert(plant, tmp_path / "out.sdd", target=gate).files
    manager = sdd.SddManager.from_vtree(sdd.Vtree.from_file(bytes(vtree)))
    root = manager.read_sdd_file(bytes(file))
    assert weighted_count(root, weights_in(weights)) == pytest.approx(chance(plant, gate))


@pytest.mark.parametrize(
    "form", [None, *(x for x in FORMS if x not in ("tseitin", "sdd") and "essential" not in x)]
)
def test_a_form_saved_as_open_psa_has_the_same_probabilities(tmp_path, form):
    for seed in range(6):
        model = modelling.random_model(seed, odd_names=seed % 2, event_tree=seed % 3 == 0)
        expected = {name: p for name, p in modelling.answers(model).items() if "total" not in name}
        treefall.convert(model, tmp_path / "out.xml", form=form, target=list(expected))
        assert modelling.answers(treefall.load(tmp_path / "out.xml")) == pytest.approx(expected)


def test_branch_factors_become_events(tmp_path):
    model = treefall.Model()
    pump, valve = model.basic_event("pump", 0.1), model.basic_event("valve", 0.2)
    by_day = treefall.path(0.7, then=treefall.split(pump, success="ok", failure="lost"))
    by_night = treefall.path(0.3, then=treefall.split(valve, success="ok", failure="lost"))
    model.initiator("start", model.event_tree("tree", treefall.fork("shift", day=by_day, night=by_night)))
    treefall.convert(model, tmp_path / "out.xml", form="aig")
    assert modelling.answers(treefall.load(tmp_path / "out.xml")) == pytest.approx({"ok": 0.87, "lost": 0.13})


def test_graphviz_keeps_names_as_text(tmp_path):
    model = treefall.Model()
    a, b = model.basic_event('say "no"\\', 0.1), model.basic_event("b", 0.2)
    model.gate("top", model.gate("inner", a & ~b) | treefall.at_least(2, a, b, model.basic_event("c", 0.3)))
    treefall.convert(model, tmp_path / "out.dot")
    text = (tmp_path / "out.dot").read_text("utf-8")
    assert r'label="say \"no\"\\\n0.1"' in text
    assert r'label="inner\nAND"' in text
    assert 'label="2 of 3"' in text
    assert text.count("odot") == 1
    treefall.convert(model, tmp_path / "out.dot", form="robdd")
    assert "dashed" in (tmp_path / "out.dot").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["out.cnf"], "holds one formula; choose with --target"),
        (["out.cnf", "--form", "dnf"], "cannot hold the dnf form"),
        (["out.xml", "--form", "zdd"], "choose from nnf"),
        (["out.what"], "end the name in"),
        (["out.aag", "--target", "CoreDamage"], "no probability"),
        (["out.dnf", "--target", "AuxiliaryFeedwater", "--max-size", "5"], "larger than --max-size 5"),
        (["out.xml", "--form", "fprm", "--negate", "nothing"], "no event under the targets"),
    ],
)
def test_a_refusal_explains_itself_and_writes_nothing(tmp_path, capsys, arguments, message):
    plant = str(treefall.examples.path("plant"))
    assert main(["convert", plant, "-o", str(tmp_path / arguments[0]), *arguments[1:]]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".xml", ".ftp"])
def test_the_rare_side_of_an_added_event_keeps_its_digits(suffix, tmp_path):
    model = treefall.Model()
    seal = model.basic_event("seal", 0.1)
    worn = treefall.set_value(seal, treefall.exponential(0.01))
    root = treefall.fork(
        "F", holds=treefall.path(worn, ~seal, then="ok"), leaks=treefall.path(seal, then="leak")
    )
    model.initiator("I", model.event_tree("T", root), frequency=1.0)
    treefall.convert(model, tmp_path / f"out{suffix}", form="aig")
    found = treefall.quantify(tmp_path / f"out{suffix}")["ok"].probability
    assert found == pytest.approx(math.exp(-87.6), 1e-9, 0)


def test_a_cafta_file_names_the_events_whose_success_it_loses(tmp_path):
    model = treefall.Model()
    seal, pump = (model.basic_event(*one) for one in [("seal", treefall.exponential(0.01)), ("pump", 0.999)])
    model.gate("top", ~seal & ~pump)
    assert treefall.convert(model, tmp_path / "out.ftp").warnings[-1].endswith("successes change: 'seal'")
