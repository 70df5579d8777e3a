"""The samples hold one small model in each of the three formats."""

import codecs
import gzip
import zipfile

import pytest
from modelling import answers

from treefall.circuit.lowering import lower
from treefall.formats import load, load_models

PUMPS = 0.1 * 0.2 + 0.1 * 0.3 + 0.2 * 0.3 - 2 * 0.1 * 0.2 * 0.3
COOLED = (1 - PUMPS) * 0.95
DAMAGE = (1 - COOLED) * 0.4 * 0.75
NAMES = {
    "pumps.ftp": ("LEAK-COOLED", "LEAK-DAMAGE"),
    "pumps.JSInp": ("S1", "S2"),
    "pumps.MARD": ("LEAKS-1", "DAMAGE"),
}

SAVED_AS = {
    "clean": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "untidy": lambda text: ("\n\n" + text.replace("\n", " \t\n\n").replace("  ", "\t")).encode(),
    "zipped": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("file", [*NAMES, "everything.xml"])
def test_however_it_is_saved_the_result_is_the_same(samples, file, saved):
    clean = answers(load(samples / file), "frequency")
    for member in [samples / file, *samples.glob("pumps_Subs/*")]:
        member.write_bytes(SAVED_AS[saved](member.read_text(encoding="utf-8").replace("BYPASS", "DÉRIVÉ")))
    model = load((samples / file).rename(samples / "no-suffix"))
    assert answers(model, "frequency") == clean
    assert {"DÉRIVÉ", "génératrice"} & model.basic_events.keys()


@pytest.mark.parametrize("file", NAMES)
def test_successes_are_negations_and_the_initiator_is_a_frequency(samples, file):
    model = load(samples / file)
    for field, factor in (("probability", 1), ("frequency", 2.5)):
        found = answers(model, field)
        assert [found[name] for name in NAMES[file]] == pytest.approx([factor * COOLED, factor * DAMAGE])
    assert answers(model, "frequency", values={"LEAK": 10})[NAMES[file][0]] == pytest.approx(10 * COOLED)
    assert model.warnings == []


@pytest.mark.parametrize("file", ["pumps.JSInp", "pumps.MARD"])
def test_cut_set_conventions_get_the_flags_and_the_successes(samples, file):
    (path,) = lower(load(samples / file)).targets[0].probability[0].paths
    assert [(step.name, step.failed, step.flag, step.stored) for step in path] == [
        ("INJECT", False, "W", 0.14)
    ]


def test_only_open_psa_files_are_joined(samples, xml):
    files = [xml("", "a.xml", a=0.1), samples / "pumps.ftp", xml("", "b.xml", b=0.2), samples / "pumps.JSInp"]
    assert [model.name for model in load_models(files)] == ["a.xml", "pumps.ftp", "pumps.JSInp"]
    assert list(load_models(files)[0].basic_events) == ["a", "b"]
    assert len(load_models(files, each=True)) == 4


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("pumps.ftp", "2.000000E-01", "0,2", ":15: the value of '1B-PUMP' is '0,2', with a decimal comma"),
        ("pumps.ftp", "2.000000E-01", "2", ":15: basic event '1B-PUMP' has a probability that is 2,"),
        ("pumps.ftp", "PUMPS 2", "PUMPS 4", ":7: gate 'PUMPS' asks for at least 4 of 3"),
        ("pumps.ftp", "TANK *", "TANK &", ":8: gate 'TANK' has the operator '&'"),
        ("pumps.ftp", "-BYPASS", "-BYPAS", "undefined event 'BYPAS'; did you mean 'BYPASS'?"),
        ("pumps.ftp", "-BYPASS", "LEAK-DAMAGE", "LEAK-DAMAGE -> TANK -> LEAK-DAMAGE"),
        ("pumps.ftp", "ENDTREE", "", "has no ENDTREE"),
        ("pumps.JSInp", "2.0E-01", "2,0E-01", ":20: malformed JSON: a number has a decimal comma"),
        ("pumps.JSInp", "262150", "786438", ":16: sequence 2 has the logic word 786438"),
        ("pumps.JSInp", "262150", "262151", "undefined tree 7"),
        ("pumps.JSInp", '"2/3"', '"2/4"', ":9: gate 1 of tree 5 is a 2/4 vote, but has 3 inputs"),
        ("pumps.JSInp", "[4, 7]", "[4]", "lists 2 inputs, and its numinputs is 3"),
        ("pumps.JSInp", "[4, 7]", "[4, 8]", "undefined event 8"),
        ("pumps.JSInp", '"gateinput": [1]', '"gateinput": [2]', "cycle: 2 -> 2"),
        ("pumps.JSInp", '2}, "gatelist"', '2}, "gates"', "tree 5 lists no gates, and its numgates is 2"),
        ("pumps.JSInp", '"gtid": 1', '"gtid": 2', "top gate 2 of tree 6 is undefined"),
        ("pumps_Subs/pumps.BEI", "2.000E-001", "2,000E-001", ":4: the row of '1B-PUMP' has 18"),
        ("pumps_Subs/pumps.SQA", " , ", " ; ", "SQA:4: the fields are separated by semicolons or tabs"),
        ("pumps_Subs/pumps.ETA", ", ", "\t", "ETA:2: the fields are separated by semicolons or tabs"),
        ("pumps_Subs/pumps.BEI", "INJECT", "", ":9: the row has no event name"),
        ("pumps_Subs/pumps.FTL", "NOR", "XOR", ":12: gate 'NO-BYPASS' has the type 'XOR'"),
        ("pumps_Subs/pumps.SQL", "TANK .", "TANK", "does not end with a full stop"),
        ("pumps_Subs/pumps.SQL", "TANK .", "TANKS .", "undefined tree 'TANKS'; did you mean 'TANK'?"),
        ("pumps.MARD", "pumps.BEI", "other.BEI", "with the event values, is missing"),
        ("pumps.MARD", "pumps_Subs\\pumps.BEI", "\\\\host.invalid\\share\\pumps.BEI", "never fetched"),
    ],
)
def test_damage_is_refused_with_its_place(samples, edit, refusal, file, old, new, message):
    edit(samples / file, old, new)
    assert message in refusal(samples / (file if "/" not in file else "pumps.MARD"))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("pumps.ftp", "2.500000E-01", "-1", "'BYPASS': the value -1"),
        ("pumps.ftp", "1.000000E-01 1A-PUMP", "1.000000E-01 1A-PUMP Q", "'1A-PUMP': the flag 'Q'"),
        (
            "pumps.ftp",
            "LIMIT",
            "0.5 Bypass\nLIMIT",
            "'Bypass': another name differs from it only in letter case",
        ),
        (
            "pumps_Subs/pumps.FTL",
            "PUMPS      TRAN",
            "VALVE/1 TRAN",
            "'VALVE/1': a transfer to a tree with no",
        ),
        ("pumps.JSInp", '"processf": "W"', '"processf": "Z"', "'INJECT': the process flag 'Z'"),
        ("pumps.JSInp", '"calctype": "S"', '"calctype": "T"', "'INJECT': the tree's event is set to true"),
        ("pumps.ftp", "LIMIT", "3 TANK I\nLIMIT", "'TANK': a gate marked as an initiator"),
        ("pumps_Subs/pumps.BEI", ", S,", ", F,", "'INJECT': the tree's event is set to true"),
        ("pumps_Subs/pumps.BEI", ", C,", ", N,", "'BYPASS': a frequency in a fault tree"),
        ("pumps_Subs/pumps.BEI", ", C,", ", S,", "'BYPASS': the .FTL file lacks this tree's logic"),
        ("pumps_Subs/pumps.FTL", "INJECT     OR", "TOP OR", "'INJECT': no gate bears the name of this tree"),
        (
            "pumps_Subs/pumps.SQA",
            "2 ,",
            "02 , DAMAGE\n2 ,",
            "'LEAKS-02': a sequence of the .SQA file with no logic",
        ),
        ("pumps_Subs/pumps.SQA", "2 , DAMAGE , 1.000E-001", "", "'LEAKS-2': the .SQA file lacks"),
        (
            "pumps_Subs/pumps.FTL",
            "\nTANK       CONT NO-BYPASS\nNO-BYPASS  NOR  BYPASS\n^EOS\n",
            "",
            "cut short",
        ),
        ("pumps_Subs/pumps.ETA", "DEMO=", "DEMO=\nLEAKS, BYPASS", "'LEAKS': the .ETA file names several"),
        ("pumps.MARD", "pumps.SQA", "other.SQA", "with the end states, is missing"),
        ("pumps.JSInp", '"calctype": "X"', '"calctype": "Q"', "'BYPASS': the calculation type 'Q'"),
        (
            "pumps_Subs/pumps.FTL",
            "AND  TANK-EMPTY",
            "AND /TANK-EMPTY",
            "'/TANK-EMPTY': an input with a leading",
        ),
    ],
)
def test_what_has_no_certain_meaning_is_named_once(samples, edit, file, old, new, message):
    edit(samples / file, old, new)
    (warning,) = load(samples / (file if "/" not in file else "pumps.MARD")).warnings
    assert message in str(warning)


def test_letter_case_matters_in_neither_names_nor_members(samples, edit):
    edit(samples / "pumps_Subs/pumps.FTL", "VALVE/1", "valve/1").rename(samples / "pumps_Subs/PUMPS.ftl")
    (samples / "pumps_Subs").rename(samples / "PUMPS_SUBS")
    model = load(samples / "pumps.MARD")
    assert answers(model)["DAMAGE"] == pytest.approx(DAMAGE)
    assert model.basic_events["VALVE/1"].label == "Valve sticks, or is left shut"
    assert answers(load(edit(samples / "pumps.ftp", "-BYPASS", "-Bypass")))["LEAK-DAMAGE"] == pytest.approx(
        DAMAGE
    )


def test_sequences_may_repeat_and_disagree_on_the_order_of_systems(samples, edit):
    more = '{"seqid": 3, "logiclist": [262150, 262149]}, {"seqid": 4, "logiclist": [2147745797]},'
    more += '{"seqid": 5, "logiclist": [262149]},'
    found = answers(load(edit(samples / "pumps.JSInp", '"sequencelist": [', f'"sequencelist": [{more}')))
    assert [found[f"S{n}"] for n in range(1, 6)] == pytest.approx(
        [COOLED, DAMAGE, DAMAGE, COOLED, 1 - COOLED]
    )


def test_without_sequences_the_trees_are_the_targets(samples, edit):
    model = load(edit(samples / "pumps.JSInp", "sequencelist", "other"))
    assert answers(model) == pytest.approx({"INJECT": 1 - COOLED, "TANK": 0.3})


def test_a_cafta_gate_over_two_initiators_adds_their_frequencies(tmp_path):
    file = tmp_path / "two.ftp"
    file.write_text(
        "CD + X Y\nX * I1 A\nY * I2 A B\nENDTREE\nIMPORT\n3 I1 I\n5 I2 I\n.1 A\n.2 B", encoding="utf-8"
    )
    assert answers(load(file), "frequency") == pytest.approx({"CD": 3 * 0.1 + 5 * 0.1 * 0.2})
    assert answers(load(file)) == {"CD": None}


def test_a_cafta_sequence_keeps_its_probability_when_its_trees_hold_other_initiators(tmp_path):
    file = tmp_path / "shared.ftp"
    logic = "LOST * I1 SYS\nSAVED * I1 -SYS\nSYS + I2 A\nEITHER * ANY -BOTH A\nANY + I1 I2\nBOTH * I1 I2"
    file.write_text(f"{logic}\nENDTREE\nIMPORT\n3 I1 I\n5 I2 I\n.1 A", encoding="utf-8")
    assert answers(load(file)) == pytest.approx({"LOST": 0.1, "SAVED": 0.9, "EITHER": 0.1})
    assert answers(load(file), "frequency") == pytest.approx({"LOST": 0.3, "SAVED": 2.7, "EITHER": 0.8})


def test_the_stored_value_of_a_tree_without_logic_follows_a_what_if_value(samples, edit):
    model = load(edit(samples / "pumps.JSInp", '2}, "gatelist"', '1}, "gates"'))
    (path,) = lower(model, values={"INJECT": 0.5}).targets[0].probability[0].paths
    assert [(step.flag, step.stored) for step in path] == [("W", 0.5)]


def test_end_states_match_in_any_case_and_any_member_opens_the_project(samples, edit):
    edit(samples / "pumps_Subs/pumps.SQA", "DAMAGE", "Cooled")
    assert answers(load(samples / "pumps_Subs/pumps.BEI"))["COOLED"] == pytest.approx(COOLED + DAMAGE)


def test_a_project_opens_from_either_folder_after_a_spreadsheet_and_macos(samples, edit):
    edit(samples / "pumps_Subs/pumps.BEI", "DEMO =", "DEMO =,,,,")
    edit(samples / "pumps_Subs/pumps.SQA", "\n=", "\n=,,")
    (samples / "._pumps.MARD").write_bytes(b"\0\5\26\7")
    for folder in (samples, samples / "pumps_Subs"):
        assert answers(load(folder))["DAMAGE"] == pytest.approx(DAMAGE)


def test_a_zip_archive_is_named_as_such_whatever_shows_through(samples, refusal):
    with zipfile.ZipFile(samples / "project.zip", "w", zipfile.ZIP_STORED) as archive:
        archive.write(samples / "pumps.ftp", "pumps.ftp")
    assert refusal(samples / "project.zip").endswith("is a zip archive, so unpack it first")
