import io
import subprocess
import sys

import pytest

import treefall
from treefall import Model, UsageError, any_of, lognormal

PLANT = treefall.examples.path("plant")
QUESTIONS = ("quantify", "cut_sets", "importance", "uncertainty", "sweep")


@pytest.fixture
def pyplot(report_extra):
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


@pytest.fixture
def marked_up():
    model = Model("<b>m", label="<b>label")
    model.gate(
        "<b>$\\x$", any_of(model.basic_event(f"<b>{index}$\\x$", lognormal(1e-3, 3)) for index in range(3))
    )
    return model


@pytest.mark.parametrize("question", QUESTIONS)
def test_results_show_and_plot_with_names_as_text(pyplot, marked_up, question):
    table = getattr(treefall, question)(marked_up)
    html = table._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
    axes = table.plot()
    assert axes.has_data()
    axes.figure.savefig(io.BytesIO(), format="svg")


def test_a_model_shows_with_names_as_text(marked_up):
    assert "&lt;b&gt;label" in marked_up._repr_html_()
    assert "<b>" not in marked_up._repr_html_() + marked_up.plot()._repr_svg_()


def test_a_long_table_stays_short():
    model = Model()
    for index in range(500):
        model.gate(f"g{index}", model.basic_event(f"e{index}", 0.01))
    results = treefall.quantify(model)
    assert repr(results) == "<Results of 500 rows: 'g0', 'g1', 'g2', ...>"
    assert "Only the first 60 of 500 rows" in results._repr_html_()


def test_a_plot_ranks_the_sequences_of_an_end_state_on_given_axes(pyplot):
    results, (_, axes) = treefall.quantify(PLANT), pyplot.subplots()
    assert results.plot("CoreDamage", ax=axes) is axes
    damage = sorted((row for row in results if row.end_state == "CoreDamage"), key=lambda row: -row.frequency)
    assert [label.get_text() for label in axes.get_yticklabels()] == [
        "CoreDamage",
        *(row.name for row in damage),
    ]
    assert [line.get_xdata()[0] for line in axes.lines[1:]] == [row.frequency for row in damage]
    assert axes.get_xscale() == "log"


def test_a_wrong_name_gets_a_suggestion(pyplot):
    with pytest.raises(UsageError, match="did you mean 'CoreDamage'"):
        treefall.quantify(PLANT).plot("CoreDamge")
    with pytest.raises(UsageError, match="did you mean 'ReactorTrip'"):
        treefall.load(PLANT).plot("ReactorTrp")


def test_tables_drawings_and_xml_need_no_extra():
    script = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "jinja2", "pandas", "lxml"]))
import treefall
model = treefall.load(treefall.examples.path("plant"))
results = treefall.quantify(model)
assert results._repr_html_() and model._repr_html_() and model.plot(results=results).svg
assert treefall.scram_xml(model, results)
for attempt in (results.plot, results.to_pandas):
    try:
        attempt()
    except treefall.TreefallError as error:
        print(error)
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert said.count("pip install") == 2
