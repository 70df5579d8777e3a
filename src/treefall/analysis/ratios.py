"""Solving both parts of a conditional probability precisely enough for their ratio."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from treefall.analysis.methods import Snapshots, Solver, chosen_method
from treefall.circuit.compiled import Term
from treefall.circuit.graph import Indices
from treefall.clock import Deadline
from treefall.results.arithmetic import weighted_sum
from treefall.results.estimate import Estimate
from treefall.settings import DEFAULT_REL_ERROR, Settings

Prepare = Callable[[Indices, Settings], Solver]

_PILOT_ERROR, _PILOT_SHARE = 0.2, 0.25


def ratio_solver(
    prepare: Prepare, literals: Indices, divisors: Collection[tuple[Term, ...]], settings: Settings
) -> Solver:
    """An absolute tolerance on a ratio scales with its divisor, so a pilot finds that roughly first."""
    strict, tolerance = _for_ratio(settings), settings.abs_error
    if tolerance is None:
        return prepare(literals, strict)
    piloted = sorted({term.literal for terms in divisors for term in terms})
    rough = replace(settings, rel_error=_PILOT_ERROR, abs_error=None, checkpoint=None)
    pilot = prepare(np.array(piloted, np.int32), replace(rough, seed=settings.seed ^ 1))

    def solve(deadline: Deadline) -> Snapshots:
        found: dict[int, Estimate] = {}
        for estimates in pilot(deadline.share(_PILOT_SHARE * deadline.remaining)):
            found = dict(zip(piloted, estimates, strict=True))
            yield [Estimate.unknown(chosen_method(settings), "not reached")] * len(literals)
        sums = [weighted_sum([(term.weight, found[term.literal]) for term in one]) for one in divisors]
        least = min((total.low or 0.0 for total in sums if total.high != 0), default=1.0)
        scaled = min(tolerance, strict.tolerance(1.0)) * min(1.0, least)
        yield from prepare(literals, replace(strict, abs_error=scaled or None))(deadline)

    return solve


def _for_ratio(settings: Settings) -> Settings:
    """Both parts of a ratio add to its error, and to its chance of a miss."""
    confidence = (1 + settings.confidence) / 2
    if settings.trials is not None:
        return replace(settings, confidence=confidence)
    # A probability is at most 1, so a relative error of E is an absolute one too.
    error = min(0.2, max(settings.rel_error or 0.0, settings.abs_error or 0.0) or DEFAULT_REL_ERROR)
    return replace(settings, confidence=confidence, rel_error=error / 2.2, abs_error=None)
