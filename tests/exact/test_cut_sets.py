import csv
import io
import json

import pytest

import treefall
from treefall.cli.main import main

EVENTS = {"a": 0.1, "b": 0.2, "c": 0.3, "d": 0.4, "spare": 0.05}


def events(*names):
    return "".join(f'<basic-event name="{name}"/>' for name in names)


TOP = f"<or><and>{events('a', 'b')}</and><and>{events('b', 'c')}</and>{events('d')}</or>"


@pytest.fixture
def write(tmp_path):
    def write(top=TOP, rules=""):
        data = "".join(
            f'<define-basic-event name="{name}"><float value="{p}"/></define-basic-event>'
            for name, p in EVENTS.items()
        )
        tree = (
            f'<define-fault-tree name="Tree"><define-gate name="Top">{top}</define-gate></define-fault-tree>'
        )
        path = tmp_path / "model.xml"
        path.write_text(
            f"<opsa-mef>{tree}{rules}<model-data>{data}</model-data></opsa-mef>", encoding="utf-8"
        )
        return str(path)

    return write


def listed(row):
    return [cut_set.events for cut_set in row.cut_sets]


def test_counts_shares_and_approximations(write):
    row = treefall.cut_sets(write(), top=2)["Top"]
    assert (row.count, row.count_by_order, listed(row)) == (3, {1: 1, 2: 2}, [("d",), ("b", "c")])
    assert [cut_set.share for cut_set in row.cut_sets] == pytest.approx([0.4 / 0.48, 0.06 / 0.48])
    assert (row.rare_event, row.mcub) == pytest.approx((0.48, 1 - 0.6 * 0.94 * 0.98))


def test_a_set_at_the_cutoff_stays(write):
    assert listed(treefall.cut_sets(write(), cutoff=0.06)["Top"]) == [("d",), ("b", "c")]
    assert listed(treefall.cut_sets(write(), cutoff=0.060001)["Top"]) == [("d",)]
    assert listed(treefall.cut_sets(write(), max_order=1)["Top"]) == [("d",)]


def test_events_of_probability_0_and_1_stay_in_cut_sets(write):
    row = treefall.cut_sets(write(), set={"a": 0.0, "c": 1.0})["Top"]
    assert listed(row) == [("d",), ("b", "c"), ("a", "b")]


def test_path_sets(write):
    row = treefall.cut_sets(write(), path_sets=True)["Top"]
    assert listed(row) == [("b", "d"), ("a", "c", "d")]
    assert [one.probability for one in row.cut_sets] == pytest.approx([0.8 * 0.6, 0.9 * 0.7 * 0.6])
    assert row.mcub is None


def test_negated_events_are_dropped_unless_prime_implicants_are_asked_for(write):
    path = write(f"<or><and>{events('a', 'b')}</and><and><not>{events('a')}</not>{events('c')}</and></or>")
    assert listed(treefall.cut_sets(path)["Top"]) == [("c",), ("a", "b")]
    assert listed(treefall.cut_sets(path, prime_implicants=True)["Top"]) == [
        ("not a", "c"),
        ("b", "c"),
        ("a", "b"),
    ]


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("", '<constant value="false"/>', [("d",), ("a", "b")]),
        ("", events("spare"), [("d",), ("a", "b"), ("b", "c", "spare")]),
        (f"<source>{events('b', 'c')}</source>", events("spare"), [("d",), ("spare",), ("a", "b")]),
    ],
    ids=["delete terms", "recovery", "exchange"],
)
def test_substitutions(write, source, target, expected):
    rule = f"<hypothesis><and>{events('b', 'c')}</and></hypothesis>{source}<target>{target}</target>"
    path = write(rules=f'<define-substitution name="Rule">{rule}</define-substitution>')
    row = treefall.cut_sets(path)["Top"]
    assert listed(row) == expected
    total = sum(one.probability for one in row.cut_sets)
    assert treefall.quantify(path, method="rea")["Top"].probability == pytest.approx(total)


def test_the_rare_event_sum_is_capped_and_labelled(write):
    row = treefall.quantify(write(), method="rea", set={"d": 0.99})["Top"]
    assert (row.probability, row.evidence, row.low, row.high) == (1.0, "approximation", None, None)


def test_a_shared_method_and_seed_change_nothing(write):
    assert list(treefall.cut_sets(write(), method="mcub", seed=5)) == list(treefall.cut_sets(write()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top": -1}, "--top"),
        ({"max_order": 1.5}, "--max-order"),
        ({"path_sets": True, "prime_implicants": True}, "conflicts"),
        ({"convention": "cafta"}, "saphire"),
        ({"trials": 10}, "does not apply"),
        ({"method": "monte-carlo"}, "cannot find cut sets"),
    ],
)
def test_bad_options_are_refused(write, options, message):
    with pytest.raises(treefall.UsageError, match=message):
        treefall.cut_sets(write(), **options)


def test_the_command_in_each_format(write, capsys):
    def output(form):
        assert main(["cut-sets", write(), "--top", "2", "--format", form]) == 0
        return capsys.readouterr().out

    (row,) = json.loads(output("json"))["results"]
    assert (row["model"], row["name"], row["count"]) == ("model.xml", "Top", 3)
    assert (row["cut_sets"][0]["events"], row["cut_sets"][0]["probability"]) == (["d"], 0.4)
    assert [line["events"] for line in csv.DictReader(io.StringIO(output("csv")))] == ["d", "b, c"]
    assert "Top: 3 cut sets" in output("table")


def test_a_limit_keeps_the_row_and_gives_advice(shared, capsys):
    path = str(shared / "models/aralia/nus9601.xml")
    assert main(["cut-sets", path, "--time-limit", "0.2", "--format", "json"]) == 3
    printed = capsys.readouterr()
    assert json.loads(printed.out)["results"][0]["count"] is None and "--cutoff" in printed.err
    # A truncated sum cannot fall far below the exact 9.945e-6.
    assert treefall.cut_sets(path, max_order=3)[0].rare_event == pytest.approx(9.945e-6, rel=0.01)


@pytest.mark.parametrize("name", ["baobab1", "das9209", "das9601", "edf9206", "edfpa15b", "jbd9601"])
def test_aralia_counts_and_approximations(shared, name):
    with (shared / "reference/aralia.csv").open(encoding="utf-8") as file:
        (expected,) = (row for row in csv.DictReader(file) if row["model"] == name)
    (row,) = treefall.cut_sets(shared / f"models/aralia/{name}.xml")
    assert row.count == int(expected["cut_sets"])
    for column in ("rare_event", "mcub"):
        if expected[column]:
            assert getattr(row, column) == pytest.approx(float(expected[column]), rel=5e-6)


@pytest.mark.parametrize(
    ("tree", "frequency", "count"),
    [
        ("LLOCA", "3.617e-07", 20_119),
        ("XLOCA", "1.000e-07", 1),
        ("ISL-RHR-HL", "2.063e-08", 3),
        ("ISL-RHR-CL", "3.063e-11", 217),
        ("EQK-BIN7", "9.623e-09", 2),
    ],
)
def test_saphire_published_results(shared, tree, frequency, count):
    model = treefall.load(shared / f"models/pwr/{tree}_Grp-1.JSInp.gz")
    total = treefall.cut_sets(model, convention="saphire").totals[-1]
    assert (f"{total.mcub_frequency:.3e}", total.count) == (frequency, count)
    assert (
        f"{treefall.quantify(model, method='mcub', convention='saphire').totals[-1].frequency:.3e}"
        == frequency
    )


def test_flagged_successes_count_as_in_saphire(shared):
    files = (shared / "models/pwr").glob("EQK-BIN6_*")
    total = sum(
        treefall.quantify(file, method="mcub", convention="saphire").totals[-1].frequency for file in files
    )
    assert f"{total:.3e}" == "6.006e-07"


def test_phases_that_leave_the_logic_alone_add_no_sets():
    model = treefall.Model()
    a, b, outage = model.basic_event("a", 0.2), model.basic_event("b", 0.3), model.house_event("out", False)
    model.gate("changed", a | b & outage)
    model.alignment("Year", {"run": (0.9, []), "stop": (0.1, [treefall.set_value(outage, True)])})
    fork = treefall.split(model.gate("either", a | b), success="ok", failure="bad")
    for name in "IJ":
        model.initiator(name, model.event_tree(f"tree-{name}", fork), frequency=2.0)
    rows = treefall.cut_sets(model, target=["I.bad", "bad", "changed"])
    assert (rows["I.bad"].count, listed(rows["I.bad"]), rows["I.bad"].note) == (2, [("b",), ("a",)], None)
    assert [one.frequency for one in rows["I.bad"].cut_sets] == pytest.approx([0.6, 0.4])
    assert rows["bad"].count == 4
    assert "counted for each" in rows["changed"].note
