import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest

import treefall
from treefall import Model, all_of, fork, lognormal, path, split
from treefall.cli.main import main

SCHEMA = Path("/usr/share/scram/report.rng")
PLANT = treefall.examples.path("plant")
COMMANDS = ("quantify", "cut-sets", "importance", "uncertainty")


@pytest.fixture(scope="module")
def valid(need):
    """Check a document against SCRAM's schema, and return its root."""
    need(SCHEMA.exists() and shutil.which("scram") and find_spec("lxml"), "scram or lxml is not installed")
    from lxml import etree

    schema = etree.RelaxNG(file=str(SCHEMA))

    def check(text):
        schema.assertValid(etree.fromstring(text.encode()))
        return ElementTree.fromstring(text)

    return check


@pytest.fixture
def ours(valid, capsys):
    def run(*arguments, status=0):
        assert main([*map(str, arguments), "--format", "xml"]) == status
        return valid(capsys.readouterr().out)

    return run


def scrams(*arguments):
    return ElementTree.fromstring(subprocess.check_output(["scram", "--ccf", "true", *map(str, arguments)]))


def identity(event):
    """What a script knows an event by, negated or of a common-cause group as it may be."""
    keys = ("name", "ccf-group", "order", "group-size")
    return tuple((node.tag, *(node.get(key, "") for key in keys)) for node in event.iter())


def numbers(element, *names):
    return [float(element.get(name)) for name in names]


def by_name(root, tag):
    return {(one.get("initiating-event"), one.get("name")): one for one in root.find("results").findall(tag)}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_writes_valid_xml(ours, command):
    root = ours(command, PLANT)
    assert len(root.findall("results/initiating-event/sequence")) in (0, 16)
    assert root.findall(
        f"results/{ {'importance': 'importance', 'uncertainty': 'measure'}.get(command, '*') }"
    )


@pytest.mark.parametrize("file", ["pwr/ISL-RHR-HL_Grp-1.JSInp.gz", "mhtgr/open-psa/SGTL-S.xml.gz"])
@pytest.mark.parametrize("command", COMMANDS[:3])
def test_public_models_give_valid_xml(ours, shared, file, command):
    assert ours(command, shared / "models" / file).findall("results/sum-of-products")


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("cases/ccf_beta.xml", []),
        ("models/aralia/chinese.xml", []),
        ("cases/noncoherent_importance.xml", ["--prime-implicants"]),
    ],
)
def test_products_read_as_scrams_do(ours, shared, file, options):
    found = by_name(ours("cut-sets", shared / file, "--top", "1e6", *options), "sum-of-products")
    expected = by_name(scrams(shared / file, "--probability", "true", *options), "sum-of-products")
    assert found.keys() == expected.keys()
    for key, theirs in expected.items():
        figures = ("products", "basic-events", "probability")
        assert numbers(found[key], *figures) == pytest.approx(numbers(theirs, *figures), rel=1e-5)
        assert (found[key].get("distribution"), found[key].get("warning")) == (
            theirs.get("distribution"),
            None,
        )
        mine, other = ({frozenset(map(identity, one)): one for one in side} for side in (found[key], theirs))
        assert mine.keys() == other.keys()
        figures = ("order", "probability", "contribution")
        for events, product in other.items():
            assert numbers(mine[events], *figures) == pytest.approx(numbers(product, *figures), rel=1e-5)


def test_sequences_read_as_scrams_do(ours, shared):
    file = shared / "cases/et_house_events.xml"
    found, expected = (
        {
            one.get("name"): float(one.get("value"))
            for one in root.findall(".//initiating-event[@name='Fire']/*")
        }
        for root in (ours("quantify", file), scrams(file, "--probability", "true"))
    )
    assert len(expected) == 5
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("file", ["models/aralia/chinese.xml", "cases/ccf_beta.xml"])
def test_importance_reads_as_scrams_does(ours, shared, file):
    found = by_name(ours("importance", shared / file), "importance")
    figures = ("probability", "MIF", "CIF", "DIF", "RAW", "RRW")
    for key, theirs in by_name(scrams(shared / file, "--importance", "true"), "importance").items():
        mine = {identity(event): event for event in found[key]}
        for event in theirs:
            assert numbers(mine[identity(event)], *figures) == pytest.approx(
                numbers(event, *figures), rel=1e-4
            )


@pytest.mark.parametrize("options", [{"trials": 1e5}, {"method": "rea"}, {"method": "truth-table"}])
def test_what_is_not_exact_carries_a_warning(valid, options):
    model = Model()
    model.gate("Top", treefall.at_least(3, (model.basic_event(f"e{index}", 0.01) for index in range(30))))
    root = valid(treefall.scram_xml(model, treefall.quantify(model, **options)))
    assert root.find(".//sum-of-products").get("warning").startswith("Not exact")
    assert root.find(".//calculated-quantity").get("approximation") != "none"


@pytest.mark.parametrize("options", [{"trials": 1e4}, {"time_limit": 1e-9}])
def test_a_missing_answer_is_left_out_and_never_zero(valid, options):
    model = Model()
    rare = model.gate("Rare", all_of(model.basic_event(name, 1e-6) for name in "ab"))
    model.initiator("Start", model.event_tree("Tree", split(rare, success="Ok", failure="Melt")), 1.0)
    root = valid(treefall.scram_xml(model, treefall.quantify(model, **options)))
    melt = root.find(".//sum-of-products[@name='Melt']")
    assert melt.get("probability") is None
    assert melt.get("warning").startswith("No ")
    assert root.find(".//sequence[@name='Melt']") is None
    assert all("Melt" in one.get("warning") for one in root.iter("initiating-event"))


def test_awkward_names_and_values_stay_valid(valid):
    model = Model("a <model>\x01")
    gate = model.gate("1 & 2.", model.basic_event("é/😀", lognormal(1e-3, 3)) | model.basic_event(".x", 0.1))
    tree = model.event_tree("T", fork("F", a=path(gate, 40.0, then="<big>"), b=path(~gate, then="S 1")))
    model.initiator("I:E", tree, 27.0)
    tables = (
        ask(model)
        for ask in (treefall.quantify, treefall.cut_sets, treefall.importance, treefall.uncertainty)
    )
    root = valid(treefall.scram_xml(model, *tables))
    assert [one.get("name") for one in root.iter("sequence")] == ["S_x0020_1"]
    assert "above 1" in root.find(".//sum-of-products[@name='_x003C_big_x003E_']").get("warning")


def test_path_sets_are_refused(capsys):
    assert main(["cut-sets", str(PLANT), "--target", "ReactorTrip", "--path-sets", "--format", "xml"]) == 2
    assert "no path sets" in capsys.readouterr().err


def test_a_model_that_lacks_one_target_answers_the_others(ours, two_files):
    root = ours("cut-sets", *two_files, "--target", "A", "--target", "B")
    found = [float(one.get("probability")) for one in root.iter("sum-of-products")]
    assert found == pytest.approx([0.28, 0.02, 0.02])


def test_a_target_that_only_a_further_table_holds_is_named(valid, two_files):
    model = treefall.load(two_files[0])
    root = valid(treefall.scram_xml(model, treefall.quantify(model, target="A"), treefall.cut_sets(model)))
    assert [one.text for one in root.iter("warning")] == [
        "Left out, as the results of quantify lack them: B."
    ]
