"""Which of a model's numbers a fit may change, and the model with their new values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from numbers import Real

import numpy as np
from scipy.special import ndtri

from treefall.analysis.learning.definitions import (
    Place,
    definitions,
    nodes,
    parameters_under,
    places_by_name,
    redefined,
    reference,
)
from treefall.errors import UsageError
from treefall.model import Formula, Model, Parameter, lognormal
from treefall.model.checks import frequency_events
from treefall.model.expression import Expression, Value
from treefall.model.spelling import listed, suggestion
from treefall.model.tape import Bindings, TapeBuilder

Bounds = Mapping[str, tuple[float | None, float | None]]

Z95 = float(ndtri(0.95))
FIRST_SIGMA = 0.5  # of a number that had no spread: an error factor of 2.3


@dataclass(frozen=True)
class Unknown:
    place: Place
    written: Value
    point: float  # of what was written
    start: float
    sigma: float  # of its logarithm, at the start
    is_probability: bool
    low: float = 0.0
    high: float = math.inf
    fits_spread: bool = False  # if so it becomes a lognormal; if not, what was written is scaled

    @property
    def parameter(self) -> str:
        """What stands for it in the working model."""
        return f"#fit {self.place.kind} {self.place.name}"

    def working_value(self) -> Value:
        if self.fits_spread or not isinstance(self.written, Expression):
            return reference(self.parameter)
        return reference(self.parameter) * (self.written / self.point)

    def fitted_value(self, mean: float, sigma: float) -> Value:
        written, factor = self.written, mean / self.point
        if self.fits_spread:
            return lognormal(mean, math.exp(Z95 * sigma))
        if not isinstance(written, Expression):
            return mean
        if not any(isinstance(argument, Expression) for argument in written.arguments[:1]):
            if written.operator == "lognormal-deviate" and len(written.arguments) == 3:
                return replace(written, arguments=(written.arguments[0] * factor, *written.arguments[1:]))
            if written.operator == "exponential" and not self.sigma and mean < 1:
                rate = written.arguments[0] * math.log1p(-mean) / math.log1p(-self.point)
                return replace(written, arguments=(rate, written.arguments[1]))
        return factor * written


def find_unknowns(
    model: Model, hours: float, freeze: Sequence[str], bounds: Bounds, start: float | None
) -> list[Unknown]:
    """A probability of 0 or 1 is a flag, and stays. Events that share a parameter go on sharing it."""
    if start is not None and not (isinstance(start, Real) and 0 < start < 1):
        raise UsageError(f"--start is {start!r}; it must be a probability between 0 and 1")
    values = definitions(model)
    candidates = roles(model, values)
    under = {place: parameters_under(model, value) for place, value in values.items()}
    frozen = set(_named(model, "--freeze", freeze))
    by_name = {place.name for place in frozen if place.kind == "parameter"}
    frozen |= {Place("parameter", name) for place in list(frozen) for name in under[place]}
    # What is computed from a frozen or a fitted parameter follows it.
    leading = by_name | {place.name for place in candidates if place.kind == "parameter"}
    places = [x for x in values if x in candidates and x not in frozen and under[x].isdisjoint(leading)]
    unknowns = {}
    for place, (point, sigma) in zip(places, _summaries(model, hours, places, values), strict=True):
        is_probability = candidates[place]
        if 0 < point < (1 if is_probability else math.inf):
            first = start if start is not None and is_probability else point
            unknowns[place] = Unknown(place, values[place], point, first, sigma, is_probability)
    for pattern, limits in bounds.items():
        low, high = _checked_bounds(pattern, limits)
        for place in _named(model, "--bounds", [pattern]):
            leader, is_same_number = _followed(place, values, True)
            moving = sorted(name for name in under[place] if Place("parameter", name) in unknowns)
            if leader in unknowns and is_same_number:
                unknowns[leader] = _bounded(unknowns[leader], low, high)
            elif moving and not any(mark in pattern for mark in "*?["):
                raise UsageError(
                    f"--bounds {pattern}: '{place.name}' is computed from {listed(moving)}; "
                    "bound or freeze that instead"
                )
    return list(unknowns.values())


def outside_bounds(model: Model, hours: float, bounds: Bounds) -> list[str]:
    """Of what a pattern names, whatever only follows parameters has not been held to its limits."""
    values = definitions(model)
    found: list[str] = []
    for pattern, limits in bounds.items():
        low, high = _checked_bounds(pattern, limits)
        places = [x for x in _named(model, "--bounds", [pattern]) if parameters_under(model, values[x])]
        points = zip(places, _summaries(model, hours, places, values), strict=True)
        found += (place.name for place, (point, _) in points if not 0.999 * low <= point <= 1.001 * high)
    return sorted({*found})


def working_model(model: Model, unknowns: Iterable[Unknown]) -> Model:
    """Each unknown becomes a parameter of its own, which the tape can then be given values for."""
    values: dict[Place, Value] = {}
    for unknown in unknowns:
        values[unknown.place] = unknown.working_value()
        values[Place("parameter", unknown.parameter)] = unknown.start
    return redefined(model, values)


def roles(model: Model, values: Mapping[Place, Value]) -> dict[Place, bool]:
    """The numbers that the results are computed from, each with whether it is a probability."""
    frequencies = frequency_events(model)
    found = [
        _followed(
            place, values, place.kind == "group" or (place.kind == "event" and place.name not in frequencies)
        )
        for place in values
        if place.kind not in ("parameter", "factor")
    ]
    for _, instruction in model.instructions():
        if instruction.value is not None and not isinstance(instruction.value, Formula):
            names = (node.name for node in nodes(instruction.value) if node.operator == "parameter")
            found += (_followed(Place("parameter", name), values, True) for name in names)
    return dict(sorted(found, key=lambda pair: pair[1]))


def _followed(place: Place, values: Mapping[Place, Value], is_probability: bool) -> tuple[Place, bool]:
    """The parameter that a definition merely passes on, or takes as its failure rate; or else itself."""
    while isinstance(value := values[place], Expression):
        is_law = value.operator in ("exponential", "periodic-test")
        source = value.arguments[0] if is_law else value
        if not (isinstance(source, Expression) and source.operator == "parameter"):
            break
        place, is_probability = Place("parameter", source.name), is_probability and not is_law
    return place, is_probability


def _summaries(
    model: Model, hours: float, places: Sequence[Place], values: Mapping[Place, Value]
) -> list[tuple[float, float]]:
    """The point value of each, and the sigma of a lognormal with the same ratio of p95 to p05."""
    builder, bindings = TapeBuilder(model.parameters, hours), Bindings()
    slots = [builder.record(values[place], Parameter(place.name, 0.0), bindings) for place in places]
    tape = builder.tape
    tails = tape.evaluate(uniforms=[np.array([0.05, 0.95])] * len(tape.deviates)).probabilities(slots)[0]
    with np.errstate(all="ignore"):
        spans = np.ptp(np.log(tails.reshape(len(slots), -1)), axis=1) if slots else np.zeros(0)
    sigmas = np.nan_to_num(spans / (2 * Z95), nan=FIRST_SIGMA, posinf=FIRST_SIGMA)
    return [(float(tape.point.values[slot]), float(sigma)) for slot, sigma in zip(slots, sigmas, strict=True)]


def _named(model: Model, option: str, patterns: Iterable[str]) -> list[Place]:
    known = places_by_name(model)
    places: list[Place] = []
    for pattern in patterns:
        names = [pattern] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
        if not names and pattern not in model.house_events:
            raise UsageError(
                f"{option} {pattern}: {model.name} has no such event, parameter, common-cause group or "
                f"initiator{suggestion(pattern, known)}"
            )
        places += (place for name in names for place in known[name])
    return places


def _checked_bounds(pattern: str, limits: tuple[float | None, float | None]) -> tuple[float, float]:
    try:
        low, high = float(limits[0] or 0), math.inf if limits[1] is None else float(limits[1])
    except (TypeError, ValueError, IndexError):
        low = high = math.nan
    if not (0 <= low <= high and high > 0 and low < math.inf):
        raise UsageError(
            f"--bounds {pattern} is {limits!r}; it needs a low and a high value, in order, from 0 up"
        )
    return low, high


def _bounded(unknown: Unknown, low: float, high: float) -> Unknown:
    low, high = max(low, unknown.low), min(high, unknown.high)
    if low > high:
        raise UsageError(f"--bounds leaves '{unknown.place.name}' no value: its limits exclude each other")
    if unknown.is_probability and low >= 1:
        raise UsageError(f"--bounds leaves '{unknown.place.name}' no probability below 1")
    return replace(unknown, low=low, high=high, start=min(max(unknown.start, low), high))
