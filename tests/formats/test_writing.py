import pytest
from modelling import answers, assert_same_logic, random_model

from treefall import examples
from treefall.circuit.lowering import lower
from treefall.errors import UsageError
from treefall.formats import load, save
from treefall.formats.openpsa import writer
from treefall.model import Model, exponential, split


@pytest.mark.parametrize("seed", range(100))
def test_open_psa_reads_back_what_was_written(tmp_path, seed):
    model = random_model(seed, odd_names=seed % 2, event_tree=seed % 3)
    assert save(model, tmp_path / "copy.xml") == []
    copy = load(tmp_path / "copy.xml")
    assert_same_logic(lower(model, mission_time=100), lower(copy, mission_time=100))
    for name, event in model.basic_events.items():
        assert (copy.basic_events[name].label, copy.basic_events[name].attributes) == (
            event.label,
            event.attributes,
        )


@pytest.mark.parametrize("seed", range(100))
def test_cafta_gives_the_same_numbers(tmp_path, seed):
    model = random_model(seed, odd_names=seed % 2, event_tree=seed % 3)
    save(model, tmp_path / "copy.ftp", mission_time=500)
    for field in ("probability", "frequency"):
        expected = [x for name, x in answers(model, field, mission_time=500).items() if "total" not in name]
        assert list(answers(load(tmp_path / "copy.ftp"), field).values()) == pytest.approx(
            expected, abs=1e-14
        )


@pytest.mark.parametrize(
    "name", ["everything.xml", "pumps.JSInp", "pumps.ftp", "pumps.MARD", examples.path()]
)
def test_a_second_conversion_changes_nothing(samples, name):
    model = load(samples / name)
    save(model, samples / "copy.xml.gz")
    copy = load(samples / "copy.xml.gz")
    assert_same_logic(lower(model), lower(copy))
    assert (writer.text(copy), copy.truncation, copy.warnings) == (writer.text(model), model.truncation, [])


def test_cafta_expands_common_causes_and_says_what_it_lost(tmp_path):
    model = Model()
    a, b, c = model.common_cause_group("G", ["a 1", "b", "c"], exponential(1e-5), [0.2, 0.3], "MGL")
    model.gate("Top", a & b | c)
    notes = save(model, tmp_path / "copy.ftp")
    assert answers(load(tmp_path / "copy.ftp")) == pytest.approx(answers(model))
    assert "'a 1' as 'a_1'" in notes[0] and "point values" in notes[1]


def test_what_cannot_be_written_leaves_files_alone(samples):
    model = load(samples / "everything.xml")
    before = {name: (samples / name).read_bytes() for name in ("everything.xml", "pumps.ftp")}
    with pytest.raises(UsageError, match="cannot hold the substitution 'OneAtATime'"):
        save(model, samples / "pumps.ftp")
    with pytest.raises(UsageError, match="inputs are never overwritten"):
        save(model, samples / "everything.xml")
    with pytest.raises(UsageError, match="apart from its group"):
        save(model, samples / "copy.xml", set={"p1": 1})
    assert before == {name: (samples / name).read_bytes() for name in before}


def test_a_sequence_renamed_for_cafta_is_named(tmp_path):
    model = Model()
    model.event_tree("E", split(model.basic_event("Melt", 0.1), success="Safe", failure="Melt"))
    notes = save(model, tmp_path / "out.ftp")
    renamed = load(tmp_path / "out.ftp").targets[1]
    assert f"'Melt' as '{renamed}'" in notes[0]


def test_names_that_look_alike_stay_apart(tmp_path):
    model, names = Model(), ["a", "a ", " a", "a\xa0", "main.a"]
    events = [model.basic_event(name, 0.1 * place) for place, name in enumerate(names, 1)]
    gates = [model.gate(f"of {event.name}", event) for event in events]
    tree = model.event_tree(" E", split(gates[0], success="S", failure="S "))
    model.initiator("I", tree, model.house_event("on", True))
    save(model, tmp_path / "out.xml")
    copy = load(tmp_path / "out.xml")
    assert [copy.gates[gate.name].formula.names() for gate in gates] == [(name,) for name in names]
    assert answers(copy) == pytest.approx({"S": 0.9, "S ": 0.1, "I total": 1, "total": 1})
