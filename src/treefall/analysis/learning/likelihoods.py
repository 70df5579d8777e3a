"""What each observed count is a count of, in a model whose distributions all have names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from treefall.analysis.dependence import blocks_under
from treefall.analysis.learning.definitions import (
    RATE_LAWS,
    Place,
    definitions,
    dependence,
    nodes,
    parameter_slots,
    places_by_name,
    redefined,
    reference,
    spelt,
)
from treefall.analysis.learning.unknowns import roles
from treefall.analysis.question import lowered, select_targets
from treefall.circuit.compiled import CompiledModel, Target, Term
from treefall.circuit.graph import Floats
from treefall.errors import ModelError, UsageError
from treefall.formats.sheets import SheetRow
from treefall.model import Model
from treefall.model.checks import frequency_events
from treefall.model.expression import Expression, Value
from treefall.model.operators import MEANS

_HOURS_A_YEAR = 8760.0
_HOURS_IN = {"hours-1": 1.0, "years-1": _HOURS_A_YEAR, "fit": 1e9}


@dataclass(frozen=True)
class Prior:
    """One distribution, as written in a definition."""

    place: Place
    node: Expression
    name: str
    is_probability: bool  # if so, a draw outside 0 to 1 counts as the nearer end


@dataclass(frozen=True)
class Count:
    """Binomial in a probability, or Poisson in a rate. That is a slot of the tape, or else a result."""

    name: str
    failures: float
    exposure: float  # demands, or time in the unit of the rate
    is_binomial: bool
    slot: int | None = None
    kind: str = ""
    terms: tuple[Term, ...] = ()

    def log_likelihood(self, value: Floats) -> Floats:
        value = np.clip(value, 0, 1 if self.is_binomial else np.inf)
        rest = xlogy(self.exposure - self.failures, 1 - value) if self.is_binomial else -self.exposure * value
        return np.asarray(xlogy(self.failures, value) + rest)


def with_priors_replaced(model: Model, change: Callable[[Place, Expression, Expression], Value]) -> Model:
    """`change` gets each distribution's place, its node as written, and the node with new arguments."""
    values = {}
    for place, value in definitions(model).items():
        if isinstance(value, Expression) and any(node.operator in MEANS for node in nodes(value)):
            image: dict[Value, Value] = {}
            for node in nodes(value):
                rebuilt = replace(node, arguments=tuple(image.get(x, x) for x in node.arguments))
                image[node] = change(place, node, rebuilt) if node.operator in MEANS else rebuilt
            values[place] = image[value]
    return redefined(model, values)


def lowered_with_counts(
    model: Model, rows: Sequence[SheetRow], mission_time: float | None
) -> tuple[CompiledModel, dict[int, Prior], list[Count]]:
    """The priors are by their index among the tape's deviates."""
    priors: dict[str, Prior] = {}
    added: dict[Place, Value] = {}
    uses: dict[str, int] = {}
    plain, named, stated = lowered(model, mission_time), places_by_name(model), definitions(model)
    chances = roles(model, stated)

    def name_it(place: Place, written: Expression, node: Expression) -> Value:
        label = f"{place.name} factor {place.level + 1}" if place.kind == "factor" else place.name
        uses[label] = uses.get(label, 0) + 1
        name = f"#prior {len(priors)}"
        label = label if uses[label] == 1 else f"{label} #{uses[label]}"
        priors[name] = Prior(place, written, label, written is stated[place] and chances.get(place, False))
        added[Place("parameter", name)] = node
        return reference(name)

    results = {*(x.name for x in (*plain.targets, *plain.totals)), *plain.gates}
    rows = spelt(rows, [*named, *results], "event, parameter, initiator, gate, sequence or end state")
    working = redefined(with_priors_replaced(model, name_it), added)
    values, scales = definitions(working), {}
    for index, row in enumerate(rows):
        if named.get(row.name):
            place = max(named[row.name], key=lambda place: place.kind != "parameter")
            scales[index] = _probe(model, stated, chances, values, place, row, f"#count {index}")
    compiled = lowered(redefined(working, values), mission_time)
    slots, counts = parameter_slots(compiled.tape), []
    for index, row in enumerate(rows):
        hours = row.numbers.get("hours") or _HOURS_A_YEAR * row.numbers.get("years", 0)
        exposure = row.numbers.get("demands") or hours / scales.get(index, _HOURS_A_YEAR)
        count = Count(row.name, row.numbers["failures"], exposure, not hours)
        if index not in scales:
            counts.append(_of_result(count, select_targets(compiled, row.name)[0], row))
        elif f"#count {index}" in slots:
            counts.append(replace(count, slot=slots[f"#count {index}"][0]))
        else:
            raise ModelError(row.problem("is not used by any gate or event tree"))
    _check_blocks(compiled, counts)
    deviates = enumerate(compiled.tape.deviates)
    return compiled, {index: priors[x.owner] for index, x in deviates if x.owner in priors}, counts


def _check_blocks(compiled: CompiledModel, counts: Sequence[Count]) -> None:
    """Refuse a result whose correlated block would not follow the draws, or is only approximated."""
    marks = {slot: slot for slot, step in compiled.tape.steps.items() if step.deviate >= 0}
    observed = [Target(count.name, "gate", count.terms) for count in counts if count.terms]
    for block in blocks_under(compiled, observed) if observed else ():
        if block.inexact or any(dependence(compiled.tape, marks, block.frozen)):
            raise UsageError(
                f"{compiled.name}: update cannot honour the correlated block '{block.name}' under an "
                "observed result; give counts for its members instead"
            )


def _probe(
    model: Model,
    written: dict[Place, Value],
    chances: dict[Place, bool],
    values: dict[Place, Value],
    place: Place,
    row: SheetRow,
    name: str,
) -> float:
    """Put a parameter of this name around the number observed. Gives the hours in that number's unit."""
    chain = _passed_on(written, written[place])
    source = chain[-1] if chain else place
    law = written[source]
    is_law = isinstance(law, Expression) and law.operator in RATE_LAWS
    hours = None if is_law and place.kind == "parameter" else _hours_in_unit(model, written, place)
    if "demands" in row.numbers and hours:
        raise ModelError(row.problem("is a frequency or a rate; give its hours or years, not demands"))
    is_plain = place.kind == "parameter" and not is_law and not chances.get(source)
    if "demands" in row.numbers or hours or is_plain:
        values[Place("parameter", name)], values[place] = values[place], reference(name)
        return hours or 1.0
    if not (is_law and isinstance(law, Expression)):
        raise ModelError(row.problem("has a probability and no failure rate; give its demands, not a time"))
    at = RATE_LAWS[law.operator]
    rate = _passed_on(written, law.arguments[at])
    while isinstance(probed := values[source], Expression) and probed.operator == "parameter":
        source = Place("parameter", probed.name)  # that of an earlier count
    assert isinstance(probed, Expression)
    arguments = list(probed.arguments)
    values[Place("parameter", name)], arguments[at] = arguments[at], reference(name)
    values[source] = replace(probed, arguments=tuple(arguments))
    return (_hours_in_unit(model, written, rate[0]) if rate else None) or 1.0


def _passed_on(values: dict[Place, Value], value: Value) -> list[Place]:
    """The parameter that a value merely names, the one that this names, and so on."""
    chain = []
    while isinstance(value, Expression) and value.operator == "parameter":
        chain.append(Place("parameter", value.name))
        value = values[chain[-1]]
    return chain


def _hours_in_unit(model: Model, values: dict[Place, Value], place: Place) -> float | None:
    """For a number that its use or its unit shows to be per some time: that time."""
    frequencies = {Place("event", name) for name in frequency_events(model) if Place("event", name) in values}
    frequencies |= {other for other in values if other.kind == "initiator"}
    if any(place in (other, *_passed_on(values, values[other])) for other in frequencies):
        return _HOURS_A_YEAR
    if place.kind != "parameter":
        return None
    laws = [
        law
        for law in values.values()
        if isinstance(law, Expression)
        and law.operator in RATE_LAWS
        and place in _passed_on(values, law.arguments[RATE_LAWS[law.operator]])
    ]
    # Units are only labels, and the mission time is in hours.
    if any(getattr(law.arguments[-1], "operator", "") == "system-mission-time" for law in laws):
        return 1.0
    units = (model.parameters[one.name].unit for one in (place, *_passed_on(values, values[place])))
    return next((_HOURS_IN[unit] for unit in units if unit in _HOURS_IN), 1.0 if laws else None)


def _of_result(count: Count, target: Target, row: SheetRow) -> Count:
    terms = target.probability if count.is_binomial else target.frequency
    if target.refusal or terms is None:
        lack = (
            "no probability; give hours or years" if count.is_binomial else "no frequency; give its demands"
        )
        raise ModelError(row.problem(target.refusal or f"has {lack}"))
    return replace(count, kind=target.kind, terms=terms)
