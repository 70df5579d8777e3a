import re
from xml.etree import ElementTree

import pytest
from modelling import random_model

import treefall
from treefall import Model, any_of, at_least, fork, inhibit, path, split
from treefall.model.event_tree import Instruction
from treefall.report import event_trees, fault_trees, sheets


def texts(drawing):
    """Parsing also shows that the drawing is well-formed."""
    return [node.text for node in ElementTree.fromstring(drawing.svg).findall(".//{*}text")]


def rows_of(drawing):
    """The cells to the right of an event tree, by the name of the sequence."""
    lines = {}
    for node in ElementTree.fromstring(drawing.svg).findall(".//{*}text[@class]"):
        lines.setdefault(node.get("y"), []).append(node.text)
    return {cells[0]: cells[1:] for cells in lines.values()}


def boxes(drawing):
    for group in ElementTree.fromstring(drawing.svg).findall("{*}g"):
        if (box := group.find("{*}rect")) is not None:
            x, y = map(float, re.findall(r"[-\d.]+", group.get("transform")))
            yield x + float(box.get("x")), y, float(box.get("width")), float(box.get("height")) + 30


def test_each_kind_of_gate_and_event_has_its_symbol():
    model = Model()
    pumps = [model.basic_event(f"pump{index}", 0.01) for index in range(3)]
    vote = model.gate("Vote", at_least(2, *pumps))
    guarded = model.gate(
        "Guarded", inhibit(model.undeveloped_event("grid", 0.1), model.basic_event("wet", 0.5))
    )
    model.gate("Top", any_of(vote, guarded, ~model.house_event("outage", True)))
    drawing = model.plot("Top")
    for symbol in ("or", "inhibit", "undeveloped", "condition", "house", "basic"):
        assert fault_trees._SHAPES[symbol] in drawing.svg
    assert {"2 of 3", "INHIBIT", "NOT", "true", "1.00e-01"} <= set(texts(drawing))


@pytest.mark.parametrize("seed", range(20))
def test_sheets_develop_each_gate_once_and_no_boxes_overlap(seed):
    model = random_model(seed)
    atlas = sheets.plan(model, model.top_gates(), 10**9)
    every = [sheet for tree in atlas.trees.values() for sheet in tree]
    developed = [node for sheet in every for node in sheet.top.nodes() if node.inputs is not None]
    assert sorted(node.subject for node in developed if isinstance(node.subject, str)) == sorted(model.gates)
    assert all(len(node.inputs) == len(node.formula.arguments) for node in developed)
    for sheet in every:
        drawing = fault_trees.draw(model, sheet, atlas, fault_trees.Figures())
        placed = list(boxes(drawing))
        for index, (x, y, width, height) in enumerate(placed):
            assert 0 <= x <= drawing.width - width <= 1010
            assert y + height <= drawing.height
            assert not any(
                abs(x - left) < width and abs(y - top) < height for left, top, *_ in placed[:index]
            )


def test_a_wide_gate_runs_over_sheets_and_loses_no_input():
    model = Model()
    model.gate("Top", any_of(model.basic_event(f"e{index}", 0.01) for index in range(100)))
    atlas = sheets.plan(model, ["Top"], 10**9)
    drawn = [
        text
        for one in atlas.trees["Top"]
        for text in texts(fault_trees.draw(model, one, atlas, fault_trees.Figures()))
    ]
    assert [text for text in drawn if re.fullmatch(r"e\d+", text)] == list(model.basic_events)


def test_a_deep_tree_is_cut_at_its_size_and_says_where():
    model = Model()
    for level in range(20_000):
        model.gate(f"g{level}", model.basic_event(f"e{level}", 0.01) | f"g{level + 1}")
    model.basic_event("g20000", 0.01)
    atlas = sheets.plan(model, ["g0"], 200_000)
    drawings = [fault_trees.draw(model, one, atlas, fault_trees.Figures()) for one in atlas.trees["g0"]]
    assert not atlas.complete
    assert sum(len(one.element()) for one in drawings) < 220_000
    assert "not drawn" in texts(drawings[-1])


def test_each_initiator_gets_its_own_frequencies_on_a_shared_tree():
    model = Model()
    tree = model.event_tree("Tree", split(model.basic_event("pump", 0.25), success="Ok", failure="Melt"))
    model.initiator("Fire", tree, 2.0)
    model.initiator("Flood", tree, 0.04)
    results = treefall.quantify(model)
    assert rows_of(model.plot("Fire", results))["Melt"] == ["5.00e-01"]
    assert rows_of(model.plot("Flood", results))["Melt"] == ["1.00e-02"]


def test_a_value_that_several_paths_share_is_marked_as_their_sum():
    model = Model()
    first, second = model.basic_event("first", 0.5), model.basic_event("second", 0.5)
    model.event_tree(
        "Tree", split(first, success=split(second, success="Ok", failure="Melt"), failure="Melt")
    )
    rows = rows_of(model.plot(results=treefall.quantify(model)))
    assert (rows["Ok"], rows["Melt"]) == (["2.50e-01"], ["Σ 7.50e-01"])


def test_a_linked_tree_is_drawn_and_a_namesake_lends_the_link_no_value():
    model = Model()
    first = model.event_tree("First", split(model.basic_event("a", 0.5), success="Ok", failure="Bad"))
    model.event_tree("Second", split(model.basic_event("b", 0.1), success="Ok", failure="Bad"))
    first.sequences["Bad"].instructions = (Instruction("event-tree", name="Second"),)
    model.initiator("Start", first, 1.0)
    results = treefall.quantify(model)
    before, after = (rows_of(model.plot(name, results)) for name in ("First", "Second"))
    assert (before["Ok"], before["Bad"]) == (["5.00e-01"], ["→ Second"])
    assert (after["Ok"], after["Bad"]) == (["4.50e-01"], ["5.00e-02"])


def test_a_system_asked_twice_gets_a_second_column():
    model = Model()
    again = fork("Valve", open=path(0.5, then="A"), shut=path(0.5, then="B"))
    model.event_tree("Tree", fork("Valve", open=path(0.5, then=again), shut=path(0.5, then="C")))
    assert texts(model.plot()).count("Valve") == 2


def test_a_huge_event_tree_is_cut_and_says_so():
    model, branch = Model(), "End"
    for index in range(10):
        branch = split(model.basic_event(f"e{index}", 0.5), success=branch, failure=branch)
    model.event_tree("Tree", branch)
    drawn = texts(model.plot())
    assert drawn.count("End") == event_trees.MOST_PATHS
    assert any("only its first" in text for text in drawn)


@pytest.mark.parametrize(
    "file", ["pwr/LLOCA_Grp-1.JSInp.gz", "mhtgr/mar-d/MHTGR.MARD", "mhtgr/open-psa/SGTL-S.xml.gz"]
)
def test_every_sequence_of_a_public_model_is_drawn_with_its_value(shared, file):
    model = treefall.load(shared / "models" / file)
    results = treefall.quantify(model, trials=10_000)
    drawn = [text for name in model.event_trees for text in texts(model.plot(name, results))]
    values = [text for text in drawn if re.fullmatch(r"(Σ )?([≈≤] )?(0|\d\.\d\de[-+]\d+)", text)]
    assert len(values) == sum(row.kind == "sequence" for row in results)
