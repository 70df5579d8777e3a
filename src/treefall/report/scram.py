"""Results in the report format of SCRAM 0.16.

The format has no place for evidence, so whatever is not exact carries a `warning`, and a figure that is not
known is left out.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from treefall.errors import UsageError
from treefall.formats.openpsa.conventions import escape
from treefall.model.model import Model
from treefall.model.what_if import checked_mission_time
from treefall.report.lines import events_among
from treefall.report.svg import legible
from treefall.results.cut_sets import CutSet, CutSetResult, CutSetResults
from treefall.results.importance import Importance, ImportanceResults
from treefall.results.probabilities import Result, Results
from treefall.results.reading import Reading
from treefall.results.table import Table
from treefall.results.uncertainty import UncertaintyResult, UncertaintyResults
from treefall.results.wording import percent
from treefall.version import __version__

Kind = TypeVar("Kind")

_APPROXIMATIONS = {"rea": "rare-event", "mcub": "mcub"}
_FACTORS = {"MIF": "birnbaum", "CIF": "fussell_vesely", "DIF": "diagnostic", "RAW": "raw", "RRW": "rrw"}
_QUANTILES = 20


def scram_xml(model: Model | Sequence[Model], results: Results, *others: Table[Any]) -> str:
    """The `results` of `quantify`; `others` are from `cut_sets`, `importance` and `uncertainty`."""
    models = {one.name: one for one in ([model] if isinstance(model, Model) else model)}
    if unknown := {row.model for row in results} - models.keys():
        raise UsageError(f"the results are for {min(unknown)}, which is not among the models given")
    writer = _Writer(models, results, others)
    report = Element("report")
    found = list(writer.results())
    report.append(writer.information())
    if found:
        SubElement(report, "results").extend(found)
    indent(report)
    # In ASCII with character references, the text is right in whatever encoding it is saved.
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(report, "us-ascii").decode()}\n'


class _Writer:
    def __init__(self, models: Mapping[str, Model], results: Results, others: Sequence[Table[Any]]) -> None:
        self._models, self._results, self._others = models, results, others
        self._level = percent(results.settings["confidence"])
        self._sets = _of_kind(CutSetResults, others)
        self._importances = _of_kind(ImportanceResults, others)
        self._spreads = _of_kind(UncertaintyResults, others)
        if self._sets is not None and self._sets.settings["sets"] == "path sets":
            raise UsageError("SCRAM's format has no path sets; choose another --format")
        self._escaped = False
        self._omissions: list[str] = []

    def information(self) -> Element:
        information = Element("information")
        _add(information, "software", name="treefall", version=__version__)
        _add(information, "time").text = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
        self._quantities(information)
        self._features(information)
        remarks = [warning for table in (self._results, *self._others) for warning in table.warnings]
        if self._sets is None:
            remarks.append("Products were not sought: a 0 for products or their basic-events is no count.")
        if self._importances is not None:
            remarks.append("Products were not counted for each event: its occurrence of 0 is no count.")
        remarks += self._omissions
        if self._escaped:
            remarks.append(
                "In a name, _x0020_ and the like stand for characters that the format does not allow."
            )
        for option in ("given", "set"):
            if values := self._results.settings.get(option):
                remarks.append(
                    f"The results are for --{option} {', '.join(f'{k}={v}' for k, v in values.items())}."
                )
        for remark in dict.fromkeys(remarks):
            _add(information, "warning").text = legible(remark)
        return information

    def results(self) -> Iterator[Element]:
        by_initiator: dict[tuple[str, str], list[Result]] = {}
        for row in self._results:
            if row.kind == "sequence" and row.initiator is not None:
                by_initiator.setdefault((row.model, row.initiator), []).append(row)
        for (model, initiator), rows in by_initiator.items():
            yield from self._initiating_event(model, initiator, rows)
        sets = {(row.model, row.name): row for row in self._sets or ()}
        spreads = {(row.model, row.name): row for row in self._spreads or ()}
        importances: dict[tuple[str, str], list[Importance]] = {}
        for one in self._importances or ():
            importances.setdefault((one.model, one.target), []).append(one)
        keys = {(row.model, row.name) for row in self._results}
        if apart := [name for model, name in {**sets, **spreads, **importances} if (model, name) not in keys]:
            self._omissions.append(f"Left out, as the results of quantify lack them: {', '.join(apart)}.")
        for row in self._results:
            key = (row.model, row.name)
            yield self._sum_of_products(row, sets.get(key))
            if key in importances:
                yield self._importance(row, importances[key])
            if key in spreads:
                yield from self._measure(row, spreads[key])

    def _quantities(self, information: Element) -> None:
        if self._sets is not None:
            settings = self._sets.settings
            name = "Minimal Cut Sets" if settings["sets"] == "cut sets" else "Prime Implicants"
            limits = {"product-order": settings["max_order"], "cut-off": settings["cutoff"]}
            _method(_add(information, "calculated-quantity", name=name), "Binary Decision Diagram", limits)
        settings = self._results.settings
        approximation = _APPROXIMATIONS.get(settings["method"], "none")
        if approximation == "none" and any(row.evidence != "exact" for row in self._results):
            approximation = "see the warning of each result"
        quantity = _add(
            information, "calculated-quantity", name="Probability Analysis", approximation=approximation
        )
        sampled = any(row.evidence == "estimate" for row in self._results)
        limits = {
            "mission-time": checked_mission_time(settings.get("mission_time")),
            "cut-off": settings["cutoff"],
            "number-of-trials": settings["trials"],
            "seed": settings["seed"] if sampled else None,
        }
        _method(quantity, ", ".join(dict.fromkeys(row.method for row in self._results)), limits)

        if self._importances is not None:
            _add(information, "calculated-quantity", name="Importance Analysis")
        if self._spreads is not None:
            quantity = _add(information, "calculated-quantity", name="Uncertainty Analysis")
            samples = max((row.samples for row in self._spreads), default=None)
            _method(
                quantity, "Monte Carlo", {"number-of-trials": samples, "seed": self._spreads.settings["seed"]}
            )

    def _features(self, information: Element) -> None:
        models = self._models.values()
        trees = [tree for one in models for tree in one.event_trees.values()]
        counts = {
            "gates": sum(len(one.gates) for one in models),
            "basic-events": sum(len(one.basic_events) for one in models),
            "house-events": sum(len(one.house_events) for one in models),
            "ccf-groups": sum(len(one.common_cause_groups) for one in models),
            "fault-trees": sum(not part.container for one in models for part in one.containers.values()),
            "event-trees": len(trees),
            "functional-events": sum(len(tree.functional_events) for tree in trees),
            "sequences": sum(len(tree.sequences) for tree in trees),
            "rules": sum(len(one.rules) for one in models),
            "initiating-events": sum(len(one.initiators) for one in models),
        }
        features = _add(information, "model-features")
        for tag, count in counts.items():
            if count:
                _add(features, tag).text = str(count)

    def _initiating_event(self, model: str, initiator: str, rows: list[Result]) -> Iterator[Element]:
        """A sequence has no `warning` of its own, and cannot lack a value."""
        valued = [(row, value) for row in rows if (value := _probability(row)) is not None]
        doubts = []
        if inexact := [self._short_name(row) for row, _ in valued if row.evidence != "exact"]:
            doubts.append(f"Not exact (see each sum-of-products): {', '.join(inexact)}.")
        if missing := [self._short_name(row) for row in rows if _probability(row) is None]:
            doubts.append(f"Left out for want of a probability, and not zero: {', '.join(missing)}.")
        if valued:
            about = {"description": self._whose(model), "warning": " ".join(doubts), "sequences": len(valued)}
            element = _add(None, "initiating-event", name=self._name(initiator), **about)
            for row, value in valued:
                _add(element, "sequence", name=self._short_name(row), value=value)
            yield element

    def _sum_of_products(self, row: Result, sets: CutSetResult | None) -> Element:
        listed = () if sets is None else sets.cut_sets
        doubts = [self._doubt(row)]
        if sets is not None and sets.count is None:
            doubts.append(f"The products were not found, so 0 is no count: {sets.note}.")
        elif sets is not None and (sets.count or 0) > len(listed):
            doubts.append(
                f"Only the {len(listed)} likeliest products are listed, and basic-events counts theirs."
            )
        frequency = Reading.of(row, "frequency")
        facts = [row.kind, f"evidence {row.evidence}", f"method {row.method}"]
        facts += [f"frequency {frequency.text()} {frequency.interval}".strip()] * frequency.answered
        element = self._analysis("sum-of-products", row, doubts, facts)
        # As in SCRAM, the empty product counts as one of order 1.
        orders = {max(1, order): count for order, count in ((sets and sets.count_by_order) or {}).items()}
        if sets and sets.count_by_order and 0 in sets.count_by_order:
            orders[1] = sets.count_by_order[0] + sets.count_by_order.get(1, 0)
        model = self._models[row.model]
        _set(
            element,
            basic_events=len({_unnegated(model, event) for one in listed for event in one.events}),
            products=(sets and sets.count) or 0,
            probability=_probability(row),
            distribution=" ".join(
                str(orders.get(order, 0)) for order in range(1, max(orders, default=0) + 1)
            ),
        )
        element.extend(self._product(model, one) for one in listed)
        return element

    def _product(self, model: Model, listed: CutSet) -> Element:
        share = None if listed.share is None else min(1.0, listed.share)
        chance = listed.probability if (listed.probability or 0) <= 1 else None
        product = _add(
            None, "product", order=max(1, len(listed.events)), probability=chance, contribution=share
        )
        for event in listed.events:
            name = _unnegated(model, event)
            self._event(product if name == event else _add(product, "not"), model, name)
        return product

    def _importance(self, row: Result, found: list[Importance]) -> Element:
        """The format has no place for groups. A factor that is not known is NaN."""
        events = events_among(found)
        doubts = []
        if any(one.evidence != "exact" for one in events):
            doubts.append("Not exact: --format json has the interval of each factor.")
        if unsettled := sum(not one.converged for one in events):
            doubts.append(f"Not converged for {unsettled} events.")
        if found[0].quantity == "frequency":
            doubts.append("MIF is the derivative of a frequency.")
        element = self._analysis("importance", row, doubts)
        _set(element, basic_events=len(events))
        for one in events:
            factors = {"probability": one.probability} | {
                key: getattr(one, name) for key, name in _FACTORS.items()
            }
            known = {key: math.nan if value is None else value for key, value in factors.items()}
            _set(self._event(element, self._models[row.model], one.name), occurrence=0, **known)
        return element

    def _measure(self, row: Result, spread: UncertaintyResult) -> Iterator[Element]:
        """The format needs every figure, and takes none above 1."""
        figures = (spread.mean, spread.std_dev, spread.mean_low, spread.mean_high)
        if (
            any(one is None for one in figures)
            or not len(spread.values)
            or max(spread.mean or 0, spread.std_dev or 0) > 1
        ):
            self._omissions.append(
                f"The distribution of {row.name} is left out: it is not known, or lies above 1."
            )
            return
        doubts = ["These are figures of a frequency."] * (spread.quantity == "frequency")
        doubts += [f"Not converged: {spread.note or 'a limit came first'}."] * (not spread.converged)
        doubts += ["The error factor is undefined, as the median is 0."] * (not spread.error_factor)
        element = self._analysis(
            "measure", row, doubts, [f"evidence {spread.evidence}", f"{spread.samples} samples"]
        )
        _add(element, "mean", value=spread.mean)
        _add(element, "standard-deviation", value=spread.std_dev)
        low, high = (min(1.0, max(0.0, end or 0.0)) for end in figures[2:])
        _add(
            element, "confidence-range", percentage=self._level.rstrip("%"), lower_bound=low, upper_bound=high
        )
        _add(element, "error-factor", percentage=95, value=spread.error_factor or math.inf)
        levels = [step / _QUANTILES for step in range(1, _QUANTILES + 1)]
        _bins(element, "quantiles", "quantile", levels, [0.0, *np.quantile(spread.values, levels)])
        bins = spread.histogram
        whole = ([1.0], [spread.values.min(), spread.values.max()])
        _bins(element, "histogram", "bin", *(whole if bins is None else (bins.shares, bins.edges)))
        yield element

    def _event(self, parent: Element, model: Model, name: str) -> Element:
        """The events that a common-cause group expands to are named like `[a b]`."""
        for group in model.common_cause_groups.values() if name.startswith("[") else ():
            members = [member for member in group.members if f" {member} " in f" {name[1:-1]} "]
            if name == f"[{' '.join(members)}]":
                sizes = {"order": len(members), "group_size": len(group.members)}
                event = _add(parent, "ccf-event", ccf_group=self._name(group.name), **sizes)
                for member in members:
                    _add(event, "basic-event", name=self._name(member))
                return event
        return _add(parent, "basic-event", name=self._name(name))

    def _analysis(self, tag: str, row: Result, doubts: Iterable[str], facts: Iterable[str] = ()) -> Element:
        return _add(
            None,
            tag,
            initiating_event=self._name(row.initiator) if row.kind == "sequence" and row.initiator else None,
            name=self._short_name(row),
            description="; ".join(filter(None, [self._whose(row.model), *facts])),
            warning=" ".join(filter(None, doubts)),
        )

    def _doubt(self, row: Result) -> str:
        """Empty only if the probability is there, and exact."""
        reading = Reading.of(row, "probability")
        open_ended = "" if row.converged else f" Not converged: {row.note or 'a limit came first'}."
        sure = f"with {self._level} confidence" if row.evidence == "estimate" else "for certain"
        if not reading.answered and Reading.of(row).answered:
            return f"It has no one probability; the description has its frequency.{open_ended}"
        if not reading.answered:
            return f"No answer was found, which does not make it zero.{open_ended}"
        if reading.value is None:
            return f"No value was found; it lies in {reading.interval} {sure}.{open_ended}"
        if reading.value > 1:
            return f"The value, {reading.text()}, is above 1, which the format does not allow.{open_ended}"
        if row.evidence == "exact":
            return ""
        if row.evidence == "approximation":
            return f"Not exact: the {row.method} approximation, whose error is unknown.{open_ended}"
        return f"Not exact: it lies in {reading.interval or reading.text()} {sure}.{open_ended}"

    def _whose(self, model: str) -> str:
        return f"model {model}" if len(self._models) > 1 else ""

    def _short_name(self, row: Result) -> str:
        """SCRAM names a sequence by itself, and its initiator apart."""
        short = row.name.removeprefix(f"{row.initiator}.")
        trees = self._models[row.model].event_trees.values()
        is_sequence = row.kind == "sequence" and any(short in tree.sequences for tree in trees)
        return self._name(short if is_sequence else row.name)

    def _name(self, name: str) -> str:
        valid = ".".join(map(escape, name.split("."))) if not name.startswith(".") else escape(name)
        self._escaped |= valid != name
        return valid


def _unnegated(model: Model, literal: str) -> str:
    return literal.removeprefix("not ") if model.event(literal) is None else literal


def _probability(row: Result) -> float | None:
    value = Reading.of(row, "probability").value
    return None if value is None or value > 1 else value


def _of_kind(kind: type[Kind], tables: Iterable[Table[Any]]) -> Kind | None:
    return next((table for table in tables if isinstance(table, kind)), None)


def _bins(parent: Element, tag: str, part: str, values: Sequence[float], edges: Sequence[float]) -> None:
    holder = _add(parent, tag, number=len(values))
    for index, value in enumerate(values):
        _add(
            holder,
            part,
            number=index + 1,
            value=value,
            lower_bound=edges[index],
            upper_bound=edges[index + 1],
        )


def _method(quantity: Element, name: str, limits: Mapping[str, object]) -> None:
    holder = _add(_add(quantity, "calculation-method", name=name), "limits")
    for tag, value in limits.items():
        if value is not None:
            _add(holder, tag).text = _text(value)


def _add(parent: Element | None, tag: str, /, **attributes: object) -> Element:
    element = Element(tag) if parent is None else SubElement(parent, tag)
    _set(element, **attributes)
    return element


def _set(element: Element, /, **attributes: object) -> None:
    for name, value in attributes.items():
        if value is not None and value != "":
            element.set(name.replace("_", "-"), _text(value))


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)).replace("inf", "INF").replace("nan", "NaN")
    return legible(str(value))
