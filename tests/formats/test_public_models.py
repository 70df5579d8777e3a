"""The public models and cases. `python -m benchmarks.formats` does the same for every file."""

import csv
import json
import math
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from modelling import answers, assert_same_logic

from treefall import quantify
from treefall.circuit.lowering import lower
from treefall.errors import ModelError
from treefall.formats import load, save


def reference(shared, table, model):
    with (shared / "reference" / table).open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["model"] == model]


def test_every_case_gives_its_value_or_its_error(shared):
    cases = json.loads((shared / "cases" / "expected.json").read_text(encoding="utf-8"))
    assert len(cases) == 34
    for name, case in cases.items():
        file = shared / "cases" / name
        if "error" in case:
            with pytest.raises(ModelError) as caught:
                lower(load(file))
            assert all(word in str(caught.value) for word in case["error"]), name
            continue
        if name == "vote_wide.xml":
            found = {"StuckRods": vote_by_counting(lower(load(file)).circuit)}
        else:
            found = answers(load(file), mission_time=float(case["args"][1]) if case["args"] else None)
        found = {target: value for target, value in found.items() if not target.endswith("total")}
        assert found == pytest.approx(case["probabilities"], rel=1e-9, abs=0), name


def vote_by_counting(circuit):
    """36 events are too many to enumerate, so enumerate how many fail."""
    assert circuit.gate_count == 1 and sorted(circuit.inputs) == list(range(2, 74, 2))
    counts = [1.0]
    for p in circuit.p:
        counts = [stay * (1 - p) + rise * p for stay, rise in zip([*counts, 0], [0, *counts], strict=True)]
    return sum(counts[circuit.threshold[0] :])


@pytest.mark.parametrize(
    "name",
    [
        "pwr/LLOCA_Grp-1.JSInp.gz",
        "pwr/LOCCW_Grp-1.JSInp.gz",
        "pwr/XLOCA_Grp-1.JSInp.gz",
        "pwr/EQK-BIN4_Grp-5.JSInp.gz",
        "mhtgr/open-psa/SGTL-S.xml.gz",
    ],
)
def test_sequences_match_the_reference(shared, name):
    results = quantify(load(shared / "models" / name), method="exact")
    rows = reference(shared, "sequences.csv", name)
    assert len(results) == len(rows) > 0
    for row in rows:
        probability, result = float(row["probability"]), results[row["sequence"]]
        assert result.probability == pytest.approx(probability, rel=1e-9, abs=0)
        assert result.frequency == pytest.approx(
            probability * float(row["initiator_frequency"]), rel=1e-9, abs=0
        )


def test_cafta_targets_match_the_sampled_reference(shared):
    name, trials = "mhtgr/cafta/SGTL-MFT.ftp", 2_000_000
    model = load(shared / "models" / name)
    results = quantify(model, method="monte-carlo", trials=trials)
    rows = reference(shared, "cafta-sampled.csv", name)
    assert len(rows) > 40
    for row in rows:
        expected = int(row["hits"]) / int(row["trials"])
        assert (
            abs(results[row["target"]].probability - expected) < 5 * math.sqrt(expected / trials) + 3 / trials
        )
    assert results["SS-AA"].frequency == pytest.approx(0.4 * results["SS-AA"].probability)
    assert [str(warning).count("-1 has no certain meaning") for warning in model.warnings] == [1]


def test_broken_files_name_what_is_undefined(shared, refusal):
    assert refusal(shared / "models/mhtgr/cafta/LOOP.ftp").count("uses the undefined event") == 852
    assert "undefined gate 'G10'" in refusal(shared / "models/pwr-converted/EQK-BIN4_Grp-5.xml.gz")
    message = refusal(shared / "models/pwr-converted/EQK-BIN5_Grp-2.xml.gz")
    assert "undefined gate 'G3'" in message
    assert ":163: event tree 'EQK-BIN5' uses the undefined functional event 'F44'" in message


def test_the_mar_d_project_has_its_sequences_and_frequencies(shared):
    targets = lower(load(shared / "models/mhtgr/mar-d/MHTGR.MARD")).targets
    sequences = {target.name: target for target in targets if target.kind == "sequence"}
    assert len(sequences) == 241
    first = sequences["SGTL-S-01"]
    assert (first.initiator, first.end_state, first.frequency[0].weight) == ("SGTL-IE", "INTACT_SS-AA", 0.4)


@pytest.mark.parametrize(
    "name",
    [
        "aralia/das9601.xml",
        "pwr/LOCCW_Grp-1.JSInp.gz",
        "mhtgr/open-psa/SGTL-M.xml.gz",
        "mhtgr/cafta/CRW-MFT.ftp",
        "mhtgr/mar-d/MHTGR.MARD",
    ],
)
def test_models_survive_conversion(shared, tmp_path, name):
    model = load(shared / "models" / name)
    save(model, tmp_path / "copy.xml")
    assert_same_logic(lower(model), lower(load(tmp_path / "copy.xml")))


def test_cases_survive_conversion(shared, tmp_path):
    for file in (shared / "cases").glob("*.xml"):
        if not file.name.startswith("bad_"):
            save(load(file), tmp_path / "copy.xml")
            assert_same_logic(lower(load(file)), lower(load(tmp_path / "copy.xml")))


def test_scram_agrees_on_our_conversion(shared, need, tmp_path):
    need(shutil.which("scram"), "scram is not installed")
    name = "pwr/LLOCA_Grp-1.JSInp.gz"
    save(load(shared / "models" / name), tmp_path / "lloca.xml")
    command = ["scram", "--bdd", "--probability", "true", "--limit-order", "1", tmp_path / "lloca.xml"]
    report = ElementTree.fromstring(
        subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
    )
    found = {row.get("name"): float(row.get("value")) for row in report.iter("sequence")}
    expected = {
        row["sequence"]: float(row["probability"]) for row in reference(shared, "sequences.csv", name)
    }
    assert found == pytest.approx(expected, rel=1e-5)
