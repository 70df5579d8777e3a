"""The derivatives of one target by the probability of every event, as arrays."""

from typing import Any

import numpy as np

from treefall.analysis.dependence import require_independence
from treefall.analysis.drivers import checked_settings, measure, refusal
from treefall.analysis.question import ModelSource, Values, lowered, select_targets
from treefall.analysis.slopes import evidence_of, solve_slopes
from treefall.circuit.cofactors import derivative
from treefall.clock import Deadline
from treefall.errors import UsageError
from treefall.model.spelling import listed, suggestion
from treefall.results.importance import Gradient
from treefall.results.measures import cancelled
from treefall.results.slopes import HIGH, LOW, VALUE, Slopes, scaled


def gradient(
    model: ModelSource,
    *,
    target: str | None = None,
    mixed: str | None = None,
    set: Values | None = None,
    mission_time: float | None = None,
    **options: Any,
) -> Gradient:
    """The derivative of a target by each independent event's probability: its signed Birnbaum importance.

    With `mixed`, the name of an event, each is differentiated once more by that event's probability, which
    gives a row of the Hessian. `options` are the fields of `Settings`.
    """
    settings = checked_settings("gradient", options, on_clusters=True)
    compiled = lowered(model, mission_time, set)
    chosen, *others = select_targets(compiled, target)
    if others:
        names = listed([one.name for one in (chosen, *others)])
        raise UsageError(f"{compiled.name}: a gradient is of one target; choose from {names}")
    if why_not := refusal(chosen):
        raise UsageError(f"{compiled.name}: {chosen.name} has no gradient: {why_not}")
    require_independence(compiled, [chosen], "a gradient by independent events")
    quantity, terms = measure(chosen)
    circuit = compiled.circuit.with_roots([term.literal for term in terms])
    weights = [term.weight for term in terms]
    if mixed is not None:
        if mixed not in compiled.event_names:
            hint = suggestion(str(mixed), compiled.event_names)
            raise UsageError(f"{compiled.name}: no independent event is named {mixed!r}{hint}")
        circuit = derivative(circuit, compiled.event_names.index(mixed))
        weights = [sign * weight for weight in weights for sign in (1, -1)]
    roots, places = np.unique(circuit.roots, return_inverse=True)
    found = dict(solve_slopes(circuit.with_roots(roots), settings, Deadline(settings.time_limit)))
    unknown = Slopes.unknown(settings.method, circuit.event_count, "the time ran out; raise time_limit")
    parts = [found.get(place, unknown) for place in places.tolist()]
    spans = np.array([scaled(part.birnbaum, weight) for part, weight in zip(parts, weights, strict=True)])
    total = cancelled(spans.sum(axis=0), np.abs(spans).sum(axis=0))
    method, evidence, trials, note = evidence_of(parts)
    converged = all(part.converged.all() for part in parts)
    return Gradient(
        chosen.name,
        quantity,
        compiled.event_names,
        total[VALUE],
        total[LOW],
        total[HIGH],
        method,
        evidence,
        trials,
        converged,
        note,
    )
