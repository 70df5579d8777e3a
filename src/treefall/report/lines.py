"""Rows of results as the lines of a table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from treefall.model.elements import Element
from treefall.model.model import Model
from treefall.report.grid import Cell, Line, badge, number
from treefall.report.svg import shortened
from treefall.results.cut_sets import CutSetResult
from treefall.results.estimate import Evidence
from treefall.results.importance import Importance
from treefall.results.probabilities import Result
from treefall.results.reading import Reading
from treefall.results.uncertainty import Distribution, UncertaintyResult
from treefall.results.wording import figure

Labels = Callable[[str], str]

_LONGEST_LABEL = 200  # in a table that may have thousands
_SCIENTIFIC = ("birnbaum", "mean", "p05", "median", "p95")  # the other measures are ratios


def no_labels(name: str) -> str:
    return ""


def label_in(model: Model, name: str) -> str:
    """What the model says of a name. A common-cause group expands to events named like `[a b]`."""
    tables: list[Mapping[str, Element]] = [model.basic_events, model.gates, model.common_cause_groups]
    tables += [model.consequences, model.parameters, *(tree.sequences for tree in model.event_trees.values())]
    element = next((table[name] for table in tables if name in table), None)
    if element is None and name.startswith("["):
        return "Fails by itself" if name[1:-1] in model.basic_events else "Fail from a common cause"
    return "" if element is None or element.label == name else element.label


def result_line(row: Result, name_model: bool, label: str = "") -> Line:
    leading = Reading.of(row)
    return {
        "model": row.model * name_model,
        "name": Cell(row.name, remark=shortened(label, _LONGEST_LABEL)),
        "kind": row.kind.replace("-", " "),
        "initiator": row.initiator,
        "end state": row.end_state,
        "probability": _figure(Reading.of(row, "probability"), leading),
        "frequency": _figure(Reading.of(row, "frequency"), leading),
        "evidence": badge(leading.verdict, leading.style),
        "method": Cell(row.method, remark=trials_of(row)),
    }


def trials_of(row: Result) -> str:
    if not row.trials:
        return ""
    return f"{row.trials:,} trials" if row.trials < 10**7 else f"{row.trials:.3g} trials"


def cut_set_lines(row: CutSetResult, labels: Labels = no_labels) -> Iterator[Line]:
    for rank, one in enumerate(row.cut_sets, 1):
        meanings = "; ".join(filter(None, map(labels, one.events)))
        yield {
            "rank": number(str(rank), rank),
            "events": Cell(", ".join(one.events) or "(no event needed)", remark=meanings),
            "probability": number(figure(one.probability), one.probability),
            "frequency": number(figure(one.frequency), one.frequency),
            "share": number("" if one.share is None else f"{100 * one.share:.3g}%", one.share),
        }


def events_among(rows: Sequence[Importance]) -> list[Importance]:
    """Each failure once: a common-cause group as its expansion, a correlated block as its members."""
    expanded = " ".join(row.name[1:-1] for row in rows if row.kind == "event" and row.name.startswith("["))
    events = [
        row
        for row in rows
        if row.kind == "event" or (row.kind == "member" and f" {row.name} " not in f" {expanded} ")
    ]
    return sorted(events, key=lambda row: -(row.fussell_vesely or 0.0))


def importance_line(row: Importance, label: str = "") -> Line:
    measures = {"Fussell-Vesely": "fussell_vesely", "RAW": "raw", "RRW": "rrw", "Birnbaum": "birnbaum"}
    return {
        "name": Cell(row.name, remark=label),
        "kind": row.kind.replace("common-cause-", "CCF "),
        "probability": number("" if row.probability is None else f"{row.probability:.2e}", row.probability),
        **{title: _measure(row, name, row.evidence, row.converged) for title, name in measures.items()},
        "significant": {True: "yes", False: "no", None: "open"}[row.significant],
        "evidence": _evidence(row.evidence, row.converged),
    }


def uncertainty_line(row: UncertaintyResult) -> Line:
    spread, quantity = leading_distribution(row)
    measures = {"mean": "mean", "5th percentile": "p05", "median": "median", "95th percentile": "p95"}
    measures["error factor"] = "error_factor"
    return {
        "name": row.name,
        "of the": quantity,
        **{title: _measure(spread, name, row.evidence, row.converged) for title, name in measures.items()},
        "evidence": _evidence(row.evidence, row.converged),
    }


def leading_distribution(row: UncertaintyResult) -> tuple[Distribution, str]:
    """That of the frequency, if there is one; and what it is of."""
    return (row, row.quantity) if row.frequency is None else (row.frequency, "frequency")


def any_line(row: Any) -> Line:
    """The fields of a row that hold one value each."""
    line: dict[str, Cell | str | None] = {}
    for part in fields(row):
        value = getattr(row, part.name)
        if isinstance(value, float):
            line[part.name] = number(f"{value:.6g}", value)
        elif part.repr and isinstance(value, str | int | None):
            line[part.name] = None if value is None else str(value)
    return line


def _figure(reading: Reading, leading: Reading) -> Cell:
    if reading.value is None and reading.high is None and reading.measure != leading.measure:
        return number("", None)
    shows_interval = reading.value is not None or reading.low
    key = reading.size if reading.answered else None
    return number(reading.text(), key, reading.style, reading.interval if shows_interval else "")


def _measure(holder: object, name: str, evidence: Evidence, converged: bool) -> Cell:
    """A field, with its interval from the fields `_low` and `_high`."""
    value, low, high = (getattr(holder, name + end) for end in ("", "_low", "_high"))
    reading = Reading("probability", value, low, high, evidence, converged)
    if value is None:
        return number("undefined" if evidence == "exact" else "no answer", None, reading.style)
    if value == 0 and low != high:
        return number("none seen", None, reading.style, reading.interval)
    text = reading.text(brief=True)
    if name not in _SCIENTIFIC and 0.001 <= value < 1000:
        text = text.replace(f"{value:.2e}", f"{value:#.3g}".rstrip("."))
    return number(text.replace("inf", "∞"), value, reading.style, reading.interval)


def _evidence(evidence: Evidence, converged: bool) -> Cell:
    return badge(evidence, evidence) if converged else badge("not converged", "unconverged")
