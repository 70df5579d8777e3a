"""The average of a curve over time. Proof tests make it a sawtooth, which no even grid integrates well."""

from collections.abc import Callable

import numpy as np

from treefall.circuit.graph import Floats
from treefall.clock import Deadline
from treefall.model.tape import Tape

Curves = Callable[[Floats], Floats]  # from n times to shape (curves, n)

_PRECISION = 1e-9
_FIRST_PANELS = 32
_MOST_PANELS = 200_000
_PANELS_AT_ONCE = 128
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def breaks(tape: Tape, clock_slot: int, start: float, stop: float) -> Floats | None:
    """The edges of panels within which no test begins or ends; None if there would be too many."""
    schedules, edges = set(), [np.linspace(start, stop, _FIRST_PANELS + 1)]
    for step in tape.steps.values():
        given = [float(tape.point.values[slot]) for slot in step.arguments]
        if step.operator == "Weibull":
            edges.append(np.array(given[2:3]))
        elif step.operator == "periodic-test" and step.arguments[-1] == clock_slot:
            interval, first = given[{4: 1, 5: 2, 11: 3}[len(given)] :][:2]
            schedules |= {(interval, first), (interval, first + (given[6] if len(given) == 11 else 0))}
    for interval, first in schedules:
        earliest, latest = max(0, (start - first) // interval), (stop - first) // interval
        if latest - earliest + sum(map(len, edges)) > _MOST_PANELS:
            return None
        edges.append(first + interval * np.arange(earliest, latest + 1))
    return np.unique(np.clip(np.concatenate(edges), start, stop))


def average(curves: Curves, edges: Floats, deadline: Deadline) -> tuple[Floats, Floats] | None:
    """Each curve's average and its error, by halving panels until two rules agree; None without time."""

    def integrals(lefts: Floats, rights: Floats) -> Floats:
        parts = []
        for first in range(0, len(lefts), _PANELS_AT_ONCE):
            if deadline.expired:
                raise TimeoutError
            left, right = (ends[first : first + _PANELS_AT_ONCE, None] for ends in (lefts, rights))
            values = curves((left + (right - left) * (1 + _NODES) / 2).ravel())
            parts.append(values.reshape(len(values), -1, len(_NODES)) @ _WEIGHTS * (right - left).T / 2)
        return np.hstack(parts)

    span, lefts, rights, found = edges[-1] - edges[0], edges[:-1], edges[1:], None
    try:
        coarse = integrals(lefts, rights)
        settled, settled_error = np.zeros((2, len(coarse)))
        while 0 < len(lefts) <= 2 * _MOST_PANELS:
            middles = (lefts + rights) / 2
            early, late = integrals(lefts, middles), integrals(middles, rights)
            fine, errors = early + late, np.abs(early + late - coarse)
            whole = settled + fine.sum(axis=1)
            found = whole / span, (settled_error + errors.sum(axis=1)) / span
            # A jump never meets a tolerance that shrinks with its panel, hence the floor.
            allowed = _PRECISION * whole[:, None] * np.maximum((rights - lefts) / span, 1e-4)
            rough = (errors > allowed).any(axis=0)
            settled, settled_error = (
                settled + fine[:, ~rough].sum(1),
                settled_error + errors[:, ~rough].sum(1),
            )
            lefts, rights = np.append(lefts[rough], middles[rough]), np.append(middles[rough], rights[rough])
            coarse = np.hstack([early[:, rough], late[:, rough]])
    except TimeoutError:
        pass
    return found
