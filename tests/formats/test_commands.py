import json
import subprocess
import sys
from pathlib import Path

import pytest
from modelling import answers

from treefall import examples
from treefall.analysis.validate import validate
from treefall.cli.main import main
from treefall.formats import load
from treefall.model import Model, fork, path

FAULTY = """<define-fault-tree name="T">
<define-gate name="Top"><or><gate name="Loop"/><basic-event name="pmup"/></or></define-gate>
<define-gate name="Loop"><and><gate name="Top"/><event name="worn"/><event name="big"/></and></define-gate>
<define-basic-event name="worn"><mul><float value="0.001"/><system-mission-time/></mul></define-basic-event>
</define-fault-tree>"""


def test_validate_lists_every_problem_at_once(xml, capsys):
    assert main(["validate", str(xml(FAULTY, pump=0.1, big=1.5)), "--format", "json"]) == 2
    output = capsys.readouterr()
    findings = json.loads(output.out)["findings"]
    assert {(row["severity"], row["line"], row["message"]) for row in findings} == {
        ("error", 3, "undefined basic event 'pmup'; did you mean 'pump'?"),
        ("error", 3, "gate 'Top' is in a cycle: Top -> Loop -> Top"),
        ("error", 5, "basic event 'worn' has a probability that is 8.76, outside [0, 1]"),
        ("error", 7, "basic event 'big' has a probability that is 1.5, outside [0, 1]"),
        ("warning", 7, "basic event 'pump' is not used"),
    }
    assert output.err.count("model.xml:") == 5


def test_one_broken_file_does_not_hide_the_others(samples, xml):
    result = validate([xml("<oops"), samples / "absent.ftp", samples / "pumps.ftp"])
    assert [(row.valid, row.gates) for row in result] == [(False, 0), (False, 0), (True, 5)]


def test_the_example_has_no_findings(capsys):
    assert main(["validate", str(examples.path("plant"))]) == 0
    output = capsys.readouterr()
    assert output.err == "" and "sequences" in output.out


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (lambda a, b: 0.3, lambda a, b: 0.7, None),
        (lambda a, b: a, lambda a, b: b, None),
        (lambda a, b: a & b, lambda a, b: ~a | ~b, None),
        (lambda a, b: 0.3, lambda a, b: 0.6, "sum to 0.9, not 1"),
        (lambda a, b: a, lambda a, b: ~b, "sum to 0.5, not 1"),
        (lambda a, b: a | b, lambda a, b: ~a, "overlap"),
        (lambda a, b: a & b, lambda a, b: ~a, "leave some states out"),
    ],
)
def test_forks_should_sum_to_one(first, second, message):
    model = Model()
    events = model.basic_event("a", 0.25), model.basic_event("b", 0.75)
    model.event_tree("E", fork("F", x=path(first(*events), then="X"), y=path(second(*events), then="Y")))
    found = [text for text in validate(model).warnings if "fork on 'F'" in text]
    assert [message in text for text in found] == ([True] if message else [])


def test_convert_applies_what_if_values(samples):
    assert (
        main(["convert", str(samples / "pumps.JSInp"), "--set", "FLOODED=true", "-o", str(samples / "x.ftp")])
        == 0
    )
    assert answers(load(samples / "x.ftp"), "frequency") == pytest.approx({"S1": 0, "S2": 2.5 * 0.3})


@pytest.mark.parametrize("command", ["convert", "validate"])
def test_no_member_of_a_project_is_overwritten(samples, command):
    member = samples / "pumps_Subs" / "pumps.FTL"
    before = member.read_bytes()
    assert main([command, str(samples / "pumps.MARD"), "-o", str(member)]) == 2
    assert member.read_bytes() == before


def test_a_little_fuzzing_finds_only_clean_refusals():
    found = "sorted({x for form in ENTRIES for x in fuzz(form, 0, runs=100)})"
    code = f"from benchmarks.fuzz import ENTRIES, fuzz; print({found})"
    root = Path(__file__).resolve().parents[2]
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=root)
    assert done.stdout == "['accepted', 'refused']\n", done.stderr
