import gzip
import pickle
import subprocess
import sys

import pytest
from modelling import answers, assert_same_logic

from treefall import examples, validate
from treefall.circuit.lowering import lower
from treefall.errors import ModelError
from treefall.formats import load, save
from treefall.model import limits


def tree(formula, name="Top"):
    return (
        f'<define-fault-tree name="T"><define-gate name="{name}">{formula}</define-gate></define-fault-tree>'
    )


def event(expression):
    return tree('<event name="e"/>') + f'<define-basic-event name="e">{expression}</define-basic-event>'


A, B = '<basic-event name="a"/>', '<basic-event name="b"/>'
XI = 'xmlns:xi="http://www.w3.org/2001/XInclude"'


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("<define-fault-tree name='T'>", "3: malformed XML: mismatched tag; <define-fault-tree> of line 2"),
        (
            tree(f"<priority-and>{A}</priority-and>"),
            "2: <priority-and> is not supported inside <define-gate>",
        ),
        (tree(f"<atlest min='1'>{A}</atlest>"), "did you mean 'atleast'?"),
        (tree(f"<atleast min='3'>{A}{B}</atleast>"), "in gate 'Top' asks for at least 3 of 2"),
        (tree(f"<not>{A}{B}</not>"), "has 2 inputs, but takes 1"),
        (tree(A + B), "gate 'Top' needs one formula, not 2"),
        (tree("<gate name='a'/>"), "'a' is used as a gate but is defined as a basic event"),
        (tree(f"<or>\n{A} b </or>"), "3: the text 'b' stands outside"),
        (tree(A, "b"), "basic event 'b' has the name of the gate"),
        (event("<float value='0,5'/>"), "in basic event 'e' is '0,5', with a decimal comma"),
        (event("<float value='nan'/>"), "not a number"),
        (event("<float value='-0.1'/>"), "is -0.1, outside [0, 1]"),
        (event("<log><int value='0'/></log>"), "undefined: log(0) is not finite"),
        (
            event("<uniform-deviate><int value='1'/><int value='0'/></uniform-deviate>"),
            "its lower bound first",
        ),
        (event("<exponential><int value='1'/></exponential>"), "has 1 arguments, but takes 2"),
        (event("<extern-function name='f'/>"), "<extern-function> 'f' is refused"),
        ("<define-extern-library name='m' path='libm'/>", "<define-extern-library> 'm' is refused"),
        ("<define-parameter name='p'><neg><parameter name='p'/></neg></define-parameter>", "cycle: p -> p"),
        ("<include file='model.xml'/>", "the includes form a cycle"),
        ("<include file='absent.xml'/>", "2: cannot include 'absent.xml': there is no such file"),
        ("<include file='.'/>", "there is no such file"),
        (f"<xi:include {XI} href='https://host.invalid/a.xml'/>", "network addresses are never fetched"),
        (f"<xi:include {XI} href='model.xml' parse='text'/>", "only whole XML files"),
    ],
)
def test_bad_input_is_refused_once_with_its_place(xml, refusal, body, message):
    found = refusal(xml(body, a=0.1, b=0.2))
    assert message in found
    assert "model.xml:" in found and "\n" not in found


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY x "0.1">]', '[<!ENTITY x SYSTEM "other.xml">]', 'SYSTEM "other.xml"']
)
def test_entities_are_refused(tmp_path, refusal, doctype):
    (tmp_path / "other.xml").write_text("private words", encoding="utf-8")
    file = tmp_path / "model.xml"
    file.write_text(f"<!DOCTYPE opsa-mef {doctype}><opsa-mef><label>&x;</label></opsa-mef>", encoding="utf-8")
    assert "the XML entity 'x' is refused" in refusal(file)


def test_names_resolve_by_scope_path_and_kind(xml):
    file = xml(
        """<define-fault-tree name="T">
          <define-gate name="a" role="private">
            <and><basic-event name="a"/><event name="C.x"/></and>
          </define-gate>
          <define-component name="C" role="private">
            <define-basic-event name="x"><float value="0.5"/></define-basic-event>
            <define-gate name="Open" role="public"><or><event name="x"/><event name="b"/></or></define-gate>
          </define-component>
        </define-fault-tree>
        <define-fault-tree name="U">
          <define-gate name="Far"><not><gate name="T.C.Open"/></not></define-gate>
        </define-fault-tree>""",
        a=0.1,
        b=0.2,
    )
    assert answers(load(file)) == pytest.approx({"T.a": 0.05, "Far": 0.4})


def test_includes_work_anywhere_and_with_windows_paths(xml, tmp_path):
    xml(f"<define-gate name='Top'><and>{A}{B}</and></define-gate>", "Parts/Gates.xml", a=0.1)
    (tmp_path / "Parts" / "b 1.xml").write_text("<float value='0.2'/>", encoding="utf-8")
    model = load(
        xml(
            "<define-fault-tree name='T'><include file='parts\\GATES.XML'/></define-fault-tree>"
            f"<define-basic-event name='b'><xi:include {XI} href='Parts/b%201.xml'/></define-basic-event>"
        )
    )
    assert answers(model) == pytest.approx({"Top": 0.02})
    assert len({source.sha256 for source in model.sources}) == 3


def test_labels_attributes_and_places_are_kept(samples):
    model = load(samples / "everything.xml")
    assert (model.gates["Pumps"].label, model.gates["Pumps"].line) == ("Pumpe ausgefallen, pompe arrêtée", 78)
    assert model.basic_events["Dyke.Bank.slip"].attributes == {"owner": "water board"}
    assert list(model.event_trees["Response"].functional_events) == ["Pumping", "Luck"]


def test_depth_costs_no_recursion(xml, tmp_path):
    depth = 2001
    value = "<abs>" * depth + "<float value='0.25'/>" + "</abs>" * depth
    chain = "".join(tree(f"<gate name='g{n + 1}'/>", f"g{n}") for n in range(depth))
    nested = tree("<not>" * depth + "<event name='e'/>" + "</not>" * depth, f"g{depth}")
    model = load(xml(f"{chain}{nested}<define-basic-event name='e'>{value}</define-basic-event>"))
    for name in ("copy.xml", "copy.ftp"):
        save(pickle.loads(pickle.dumps(model)), tmp_path / name)
        assert answers(load(tmp_path / name)) == {"g0": 0.75}


def test_models_and_compiled_models_pickle(samples):
    model = load(samples / "everything.xml")
    assert_same_logic(pickle.loads(pickle.dumps(lower(model))), lower(pickle.loads(pickle.dumps(model))))


def test_each_limit_refuses(xml, refusal, monkeypatch, tmp_path):
    for level in range(40):
        last = xml(f"<include file='{level - 1}.xml'/>" if level else "", f"{level}.xml")
    assert "includes nest past the limit of 32" in refusal(last)

    members = "".join(f"<basic-event name='m{n}'/>" for n in range(40))
    factors = "<factor><float value='0.025'/></factor>" * 40
    group = f"<members>{members}</members><distribution><int value='0'/></distribution>{factors}"
    assert "common-cause events" in refusal(
        xml(f"<define-CCF-group name='G' model='alpha-factor'>{group}</define-CCF-group>")
    )

    paths = "<path state='x'><branch name='b{0}'/></path><path state='y'><branch name='b{0}'/></path>"
    forks = "".join(
        f"<define-branch name='b{n}'><fork functional-event='F'>{paths.format(n + 1)}</fork></define-branch>"
        for n in range(60)
    )
    ends = "<define-branch name='b60'><sequence name='S'/></define-branch>"
    ends += "<initial-state><branch name='b0'/></initial-state>"
    names = "<define-functional-event name='F'/><define-sequence name='S'/>"
    doubling = f"<define-event-tree name='E'>{names}{forks}{ends}</define-event-tree>"
    assert "limit of 250,000 event-tree paths" in refusal(xml(doubling))
    assert "cycle: b0 -> b1" in refusal(xml(doubling.replace("<sequence name='S'/>", "<branch name='b0'/>")))

    monkeypatch.setattr(limits, "NESTING", 50)
    assert "nest past the limit of 50" in refusal(xml(tree("<not>" * 60 + A + "</not>" * 60), a=0.1))
    monkeypatch.setattr(limits, "TOKEN_BYTES", 2**20)
    assert "comment is past the limit" in refusal(xml("<!--" + " " * 2**22 + "-->"))
    monkeypatch.setattr(limits, "MODEL_BYTES", 2**20)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**21))
    assert "size limit of 1 MiB" in refusal(tmp_path / "bomb.gz")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        (b" \n", "is empty"),
        (b"a,b\n1,2", "not in a known format"),
        (b"<html/>", "the root element is <html>"),
        (b'{"a": 1}', "'saphiresolveinput' is missing"),
        (b'{"a": ' + b"[" * 100_000, "nests too deeply"),
        (gzip.compress(b"<opsa-mef/>")[:-5], "gzip file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_model(tmp_path, refusal, content, message):
    if content is not None:
        (tmp_path / "file").write_bytes(content)
    assert message in refusal(tmp_path / "file")


def test_the_example_loads_without_numba_or_scipy():
    code = (
        "import sys, treefall.formats, treefall.circuit.lowering as lowering;"
        f"lowering.lower(treefall.formats.load({str(examples.path())!r}));"
        "print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_what_if_value_completes_an_event_with_no_probability(xml, tmp_path):
    file = xml(event(""))
    model, message = load(file), "model.xml:2: basic event 'e' has no probability"
    for use in (lower, lambda model: save(model, tmp_path / "out.ftp")):
        with pytest.raises(ModelError, match=message):
            use(model)
    assert [message in str(finding) for finding in validate(file).findings] == [True]
    assert validate(file, set={"e": 0.25}).valid
    assert answers(model, values={"e": 0.25}) == {"Top": 0.25}


@pytest.mark.parametrize("role", ["public", "private"])
@pytest.mark.parametrize("path", ["", "Data."])
def test_a_group_takes_members_defined_elsewhere_or_says_that_it_does_not(xml, tmp_path, role, path):
    data = "".join(f'<define-basic-event name="{x}"><float value=".1"/></define-basic-event>' for x in "ab")
    body = f"""{tree(f"<and>{A}{B}</and>")}<define-fault-tree name="Data">{data}</define-fault-tree>
        <define-fault-tree name="U"><define-CCF-group name="g" model="beta-factor" role="{role}">
          <members><basic-event name="{path}a"/><basic-event name="{path}b"/></members>
          <distribution><float value=".1"/></distribution><factor><float value=".2"/></factor>
        </define-CCF-group></define-fault-tree>"""
    model, apart = load(xml(body)), role == "private" and not path
    assert ("'a' is not in the private group 'U.g'" in str(model.warnings[0])) == apart
    save(model, tmp_path / "copy.xml")
    for one in (model, load(tmp_path / "copy.xml")):
        assert answers(one)["Top"] == pytest.approx(0.01 if apart else 0.02 + 0.98 * 0.08**2)


def test_an_unnamed_substitution_replaces_no_other(xml):
    rule = f'<hypothesis>{A}</hypothesis><target><constant value="false"/></target></define-substitution>'
    names = ["", 'name="substitution-1"', 'name="substitution-4"', ""]
    model = load(xml(tree(A) + "".join(f"<define-substitution {name}>{rule}" for name in names), a=0.1))
    assert [*model.substitutions] == [
        "substitution-1_",
        "substitution-1",
        "substitution-4",
        "substitution-4_",
    ]


def test_validation_lists_each_slip_on_its_own_line(xml):
    body = """<define-basic-event name="x">0.1</define-basic-event>
        <define-house-event name="h">true</define-house-event>
        <define-rule name="r"><label>0.1</label>
          <collect-expression><float value="-1"/></collect-expression>
          <set-basic-event name="x"><float value="2"/></set-basic-event></define-rule>
        <define-CCF-group name="g" model="MGL"><members><basic-event name="c"/><basic-event name="d"/>
          </members><distribution><float value=".1"/></distribution>
          <factor level="2.5"><float value=".2"/></factor></define-CCF-group>"""
    errors = {one.line: one.message for one in validate(xml(body)).findings if one.severity == "error"}
    expected = {2: "'0.1' stands", 3: "'true' stands", 5: "below 0", 6: "outside [0, 1]", 9: "not a whole"}
    assert errors.keys() == expected.keys()
    assert all(words in errors[line] for line, words in expected.items())
