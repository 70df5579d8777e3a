"""The average of a curve over time. Proof tests make it a sawtooth, which no even grid integrates well."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from treefall.analysis.response import downstream, pruned
from treefall.circuit.graph import Floats
from treefall.clock import Deadline
from treefall.model.reliability import Numbers
from treefall.model.tape import Tape

Curves = Callable[[Floats], Floats]  # from n times to shape (curves, n)

_PRECISION = 1e-9
_FIRST_PANELS = 32
_MOST_PANELS = 200_000
_PANELS_AT_ONCE = 128
_BREAKING = {"periodic-test", "Weibull", "floor", "ceil", "mod", "lt", "gt", "leq", "geq", "min", "max"}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def breaks(tape: Tape, clock_slot: int, start: float, stop: float) -> Floats | None:
    """The edges of panels within which no test begins or ends, and no condition turns; None if too many.

    A short test or outage falls between the points of any rule, so it must be found from the expressions.
    Each is taken as linear in time between the breaks of its own arguments.
    """
    even, timed = np.linspace(start, stop, _FIRST_PANELS + 1), downstream(tape, [clock_slot])
    found: dict[int, Floats] = {}
    whole = even
    for slot, step in tape.steps.items():
        if slot not in timed or step.operator not in _BREAKING:
            continue
        below = pruned(tape, step.arguments)
        edges = np.unique(np.concatenate([even, *(found[x] for x in below.steps if x in found)]))
        values = below.evaluate(slots={clock_slot: edges[:-1] + np.diff(edges) * [[0.25], [0.75]]}).values
        with np.errstate(all="ignore"):
            phases = _phases(step.operator, [values[x] for x in step.arguments])
            parts = [_crossings(edges, *phase) for phase in phases]
        if any(part is None for part in parts):
            return None
        found[slot] = np.concatenate([part for part in parts if part is not None])
        whole = np.union1d(whole, found[slot])
        if len(whole) > _MOST_PANELS:
            return None
    return whole


def _phases(operator: str, x: Sequence[Numbers]) -> list[tuple[Numbers, float, float]]:
    """The operator breaks where one of these passes a whole number, from the least given to the most."""
    if operator == "periodic-test":
        interval, first = x[{4: 1, 5: 2, 11: 3}[len(x)] :][:2]
        delays = (0.0, x[6]) if len(x) == 11 else (0.0,)
        return [((x[-1] - (first + delay)) / interval, 0, np.inf) for delay in delays]
    if operator == "Weibull":
        return [(x[3] - x[2], 0, 0)]
    if operator in ("floor", "ceil", "mod"):
        return [(x[0] / x[1] if operator == "mod" else x[0], -np.inf, np.inf)]
    return [(one - other, 0, 0) for one, other in combinations(x, 2)]


def _crossings(edges: Floats, phase: Numbers, least: float, most: float) -> Floats | None:
    """`phase` is given at a quarter and at three quarters of each panel."""
    early, late = np.broadcast_to(phase, (2, len(edges) - 1))
    left, right = early - (late - early) / 2, late + (late - early) / 2
    first = np.maximum(least, np.ceil(np.minimum(left, right)))
    last = np.minimum(most, np.floor(np.maximum(left, right)))
    counts = np.where(np.isfinite(right - left) & (left != right), np.maximum(0, last - first + 1), 0)
    if counts.sum() > _MOST_PANELS:
        return None
    panel = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    passed = first[panel] + np.arange(len(panel)) - (np.cumsum(counts) - counts)[panel]
    times = edges[panel] + np.diff(edges)[panel] * (passed - left[panel]) / (right - left)[panel]
    return np.clip(times, edges[0], edges[-1])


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
