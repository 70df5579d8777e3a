import hashlib
import re

import pytest

import treefall
from treefall import Model, all_of, lognormal, split
from treefall.analysis import survey
from treefall.analysis.survey import Survey
from treefall.cli.main import main

pytestmark = pytest.mark.usefixtures("report_extra")

PLANT = treefall.examples.path("plant")
MARKUP = """</script></title><img src=x onerror="window.ran=1"><b>$\\a{$ & {{ 7*7 }} ]]>"""


@pytest.fixture(scope="module")
def plant_page(tmp_path_factory, report_extra):
    page = tmp_path_factory.mktemp("plant") / "plant.html"
    assert main(["report", str(PLANT), "-o", str(page)]) == 0
    return page


def shown(browser, report, folder):
    report.save(folder / "report.html")
    return opened_cleanly(browser, folder / "report.html")


def opened_cleanly(browser, page):
    browser.open(page)
    assert browser.console() == []
    assert browser.requests() == [page.as_uri()]
    assert page.stat().st_size < 5_000_000
    links = "[...document.querySelectorAll('a')].map(a => a.getAttribute('href').slice(1))"
    assert browser.run(f"return {links}.filter(id => !document.getElementById(id))") == []
    assert browser.run("return document.documentElement.scrollWidth <= innerWidth")
    return browser


def rare_model():
    model = Model("rare")
    model.gate("Top", all_of(model.basic_event(name, 1e-6) for name in "abc"))
    return model


def test_the_example_has_every_section(browser, plant_page):
    opened_cleanly(browser, plant_page)
    expected = treefall.quantify(PLANT)["CoreDamage"].frequency
    assert browser.texts(".card .title")[0] == "CoreDamage"
    assert float(browser.texts(".card .figure")[0]) == pytest.approx(expected, rel=1e-5)
    for section in ("results", "event-trees", "fault-trees", "importance", "uncertainty"):
        assert browser.texts(f"#{section} svg text")
    assert browser.texts("#cut-sets td:last-child")[:2] == ["TR-no-trip", "SL-no-sump"]
    assert browser.texts(".alert") == []
    assert {hashlib.sha256(PLANT.read_bytes()).hexdigest(), "--seed", "372"} <= set(browser.texts("#run td"))
    assert "3.00e-02" in browser.texts("#event-trees text")


def test_tables_sort_by_value_and_filter(browser, plant_page):
    browser.open(plant_page)
    headings = browser.driver.find_elements("xpath", "//*[@id='results']//th/button[.='probability']")
    table = headings[0].find_element("xpath", "ancestor::table")

    def column(index):
        rows = "[...arguments[0].tBodies[0].rows].filter(row => !row.hidden)"
        return browser.run(f"return {rows}.map(row => row.cells[arguments[1]].textContent)", table, index)

    for falling in (True, False):
        headings[0].click()
        values = [float(text) for text in column(3)]
        assert len(values) == 16
        assert values == sorted(values, reverse=falling)
    browser.find("#results input").send_keys("coredamage transient")
    assert sorted(column(0)) == ["TR-no-cooling", "TR-no-sump", "TR-no-trip"]


def test_a_transfer_unfolds_its_sheet(browser, plant_page):
    browser.open(plant_page)
    browser.driver.find_element("xpath", "//*[@id='fault-trees']//button[.='Fold all']").click()
    browser.find("#fault-trees > details:has(svg a) > summary").click()
    link = browser.find("#fault-trees svg a")
    sheet = browser.find(link.get_dom_attribute("href"))
    assert not sheet.is_displayed()
    link.find_element("css selector", "path").click()
    assert sheet.is_displayed()


@pytest.mark.parametrize("file", ["mhtgr/open-psa/ATRS.xml.gz", "aralia/nus9601.xml"])
def test_large_models_open_cleanly(browser, shared, tmp_path, file):
    shown(browser, treefall.build_report(shared / "models" / file, time_limit=2), tmp_path)
    is_cut = "not drawn" in browser.texts("#fault-trees text")
    assert is_cut == any("keep this page small" in text for text in browser.texts("#fault-trees .alert"))
    assert is_cut == file.startswith("mhtgr")


def test_a_report_works_in_the_frame_of_a_notebook(browser, tmp_path):
    notebook = tmp_path / "notebook.html"
    frame = treefall.build_report(rare_model())._repr_html_()
    notebook.write_text(f'<!DOCTYPE html><meta charset="utf-8">{frame}', encoding="utf-8")
    browser.open(notebook)
    browser.driver.switch_to.frame(0)
    browser.find("nav a[href='#run']").click()
    assert browser.texts("h1") == ["rare"]
    assert browser.run("return scrollY") > 0
    assert browser.console() == []


def test_markup_in_a_model_stays_text(browser, tmp_path):
    model = Model(MARKUP, label=MARKUP)
    event = model.basic_event("<i>e$\\x$", lognormal(1e-3, 3), label=MARKUP)
    gate = model.gate("<u>g", event | model.basic_event("日本\x00語", 0.01), label=MARKUP)
    tree = model.event_tree("<em>t", split(gate, success="<s>ok", failure="<s>$\\x$"), {"<q>end": "<s>$\\x$"})
    model.initiator("<var>i", tree, 0.1, label=MARKUP)
    shown(browser, treefall.build_report(model, trials=100_000), tmp_path)
    assert browser.run("return [window.ran, document.scripts.length]") == [None, 1]
    assert browser.texts("img, b, i, u, em, s, q, var") == []
    assert browser.texts("h1") == [MARKUP]
    assert any(text.startswith("<s>$\\x$") for text in browser.texts("#results .chart text"))
    assert "<i>e$\\x$" in browser.texts("#fault-trees text")
    assert "<i>e$\\x$" in browser.texts("#importance .chart text")
    assert MARKUP.replace(" ", "") in "".join(browser.texts("#fault-trees text")).replace(" ", "")
    assert any(MARKUP in text for text in browser.texts("#cut-sets td"))


def test_a_target_without_hits_is_an_upper_limit(browser, tmp_path):
    report = treefall.build_report(rare_model(), method="monte-carlo", time_limit=0.3)
    shown(browser, report, tmp_path)
    assert not report.converged
    assert browser.texts(".card.unconverged .figure")[0].startswith("≤ ")
    assert "does not make it zero" in browser.texts("#summary")[0]
    assert "Not converged: 'Top'" in browser.texts("#summary .alert")[0]
    assert browser.texts("#convergence svg")
    assert "0" not in browser.texts("#results td, #fault-trees text")


def test_each_kind_of_evidence_looks_different(browser, tmp_path):
    model = Model()
    model.gate("Top", treefall.at_least(3, (model.basic_event(f"e{index}", 0.01) for index in range(30))))
    looks = set()
    runs = [{"method": method} for method in ("exact", "truth-table", "rea")]
    for options in (*runs, {"trials": 1e5}, {"method": "monte-carlo", "rel_error": 1e-9, "time_limit": 0.2}):
        shown(browser, treefall.build_report(model, **options), tmp_path)
        mark = "getComputedStyle(document.querySelector('.card .badge'), '::before')"
        looks.add(tuple(browser.run(f"return [{mark}.color, {mark}.content]")))
    assert len({color for color, _ in looks}) == len({sign for _, sign in looks}) == 5


def test_with_no_time_every_section_says_so(tmp_path, capsys):
    page = tmp_path / "report.html"
    assert main(["report", str(PLANT), "-o", str(page), "--time-limit", "1e-9"]) == 3
    html = page.read_text(encoding="utf-8")
    assert "this run found no answer" in html
    assert html.count("Not computed: the time ran out") >= 3
    assert 'id="sheet-1"' in html
    assert "Not converged" in capsys.readouterr().err


def test_an_interrupt_keeps_what_is_known(tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(survey, "cut_sets", interrupt)
    page = tmp_path / "report.html"
    assert main(["report", str(PLANT), "-o", str(page)]) == 130
    html = page.read_text(encoding="utf-8")
    assert "The run was interrupted" in html
    assert "This is exact" in html


def test_what_if_values_reach_the_drawings_and_the_summary():
    html = treefall.build_report(PLANT, target="TurbineTrain", set={"turbine-pump-out": True}).html
    assert "what-if case, with turbine-pump-out = true" in html
    assert ">true</text>" in html
    assert "AllFeedTrains" not in html


def test_correlated_events_are_ranked_and_a_refused_section_says_why():
    model = Model()
    first, second = model.joint_table("Quake", ["a", "b"], {("a",): 0.04, ("b",): 0.03, ("a", "b"): 0.03})
    model.gate("Top", (first & second) | model.basic_event("c", 0.01))
    report = treefall.build_report(model)
    assert re.search(r'"title">[ab]</p>\s*<p>highest Fussell-Vesely', report.html)
    assert re.search("Not computed: .*correlated block", report.html)
    assert report.html.count(">correlated</text>") == 2
    assert report.converged


def test_several_models_share_a_page(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "MOST_DETAILED_MODELS", 1)
    report = treefall.build_report([rare_model(), PLANT])
    shown(browser, report, tmp_path)
    assert {row.model for row in report.results} == {"rare", "plant.xml"}
    assert browser.texts("#cut-sets h3 small") == ["plant.xml"]


def test_a_report_never_overwrites_its_model(tmp_path, capsys):
    copy = tmp_path / "plant.xml"
    copy.write_bytes(PLANT.read_bytes())
    assert main(["report", str(copy), "-o", str(copy)]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert copy.read_bytes() == PLANT.read_bytes()


def test_without_the_extra_the_command_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("treefall.report.extra.find_spec", lambda _: None)
    assert main(["report", str(PLANT), "-o", str(tmp_path / "report.html")]) == 2
    assert re.search(r"pip install 'treefall\[report\]'", capsys.readouterr().err)


def test_end_states_lead_before_the_sums_of_their_sequences():
    model = treefall.Model()
    valve, seal = model.basic_event("valve", 0.1), model.basic_event("seal", 0.01)
    tree = treefall.split(
        valve, success="safe", failure=treefall.split(seal, success="leak", failure="burst")
    )
    tree = model.event_tree("tree", tree, {"release": "leak", "fatal": "burst"})
    model.initiator("surge", tree, 2.0)
    model.initiator("trip", tree, 0.5)
    survey = Survey(model, None, None, None, {})
    survey.solve()
    assert [row.name for row in survey.leading()[:2]] == ["release", "fatal"]


def test_a_named_end_state_leads_a_larger_sequence_that_has_none():
    model = Model()
    valve, seal = model.basic_event("valve", 0.1), model.basic_event("seal", 0.01)
    forks = split(valve, success="safe", failure=split(seal, success="saved", failure="burst"))
    tree = model.event_tree("tree", forks, {"fatal": "burst"})
    model.initiator("surge", tree, 2.0)
    model.initiator("trip", tree, 0.5)
    survey = Survey(model, None, None, None, {})
    survey.solve()
    assert survey.leading()[0].name == "fatal"


def test_a_model_that_lacks_one_target_reports_the_others(two_files):
    models = treefall.load_models(two_files)
    found = survey.gather(models, ["A", "B"], None, 24, {"threads": 1}, lambda _: None)
    assert [[row.name for row in one.results] for one in found.surveys] == [["A", "B"], ["A"]]
    assert "--mission-time has no effect" in found.warnings[-1]
    with pytest.raises(treefall.UsageError, match=r"no model has .* 'C'"):
        survey.gather(models, ["A", "C"], None, None, {}, lambda _: None)
