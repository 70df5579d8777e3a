"""Sums and ratios of estimates, with intervals that stay valid."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from treefall.results.estimate import Estimate

_STRONGEST_FIRST = ("exact", "bounds", "estimate", "approximation")
_IMPOSSIBLE = "what it is conditional on cannot happen"
_UNSEEN = "what it is conditional on was never sampled; try --method importance-sampling"


def weighted_sum(terms: Sequence[tuple[float, Estimate]]) -> Estimate:
    """The sum has the weakest evidence among its terms, and is converged if they all are.

    Interval ends and standard errors are added, not their squares: terms that were tallied from the same
    trials are correlated, and the sum of standard deviations bounds that of the sum whatever the correlation.
    """
    terms = [(weight, part) for weight, part in terms if weight]
    if not terms:
        return Estimate.exact("exact", 0.0)
    if len(terms) == 1 and terms[0][0] == 1:
        return terms[0][1]
    parts = [part for _, part in terms]
    weakest = _weakest(parts)

    def total(values: Iterable[float | None]) -> float | None:
        products = [
            weight * value for (weight, _), value in zip(terms, values, strict=True) if value is not None
        ]
        return math.fsum(products) if len(products) == len(terms) else None

    same_trials = all(part.trials == weakest.trials for part in parts)
    counted = same_trials and all(weight == 1 and part.hits is not None for weight, part in terms)
    errors = total(0.0 if part.evidence == "exact" else part.std_error for part in parts)
    open_notes = [part.note for part in parts if part.note and not part.converged]
    return replace(
        weakest,
        probability=total(part.probability for part in parts),
        low=total(part.low for part in parts),
        high=total(part.high for part in parts),
        converged=all(part.converged for part in parts),
        std_error=errors if weakest.evidence == "estimate" else None,
        trials=weakest.trials if same_trials else None,
        hits=sum(part.hits or 0 for part in parts) if counted else None,
        effective_sample_size=weakest.effective_sample_size if len(parts) == 1 else None,
        largest_weight_share=weakest.largest_weight_share if len(parts) == 1 else None,
        note=weakest.note if len(parts) == 1 else next(iter(open_notes), None),
    )


def conditional(joint: Estimate, condition: Estimate) -> Estimate:
    """P(A | B) from P(A and B) and P(B). The interval holds whenever both of theirs do."""
    if condition.high == 0:
        return replace(joint, trials=None, hits=None, note=_IMPOSSIBLE)
    if joint.high == 0 or (joint.evidence == "approximation" and joint.probability == 0):
        return replace(joint, trials=None, hits=None)
    weakest = _weakest([joint, condition])
    probability = low = high = std_error = hits = trials = None
    if joint.probability is not None and condition.probability:
        probability = min(1.0, joint.probability / condition.probability)
    if joint.low is not None and joint.high is not None and condition.low is not None and condition.high:
        low = min(1.0, joint.low / condition.high)
        high = min(1.0, joint.high / condition.low) if condition.low else 1.0
    if probability is not None and condition.probability and weakest.evidence == "estimate":
        std_error = (
            (joint.std_error or 0.0) + probability * (condition.std_error or 0.0)
        ) / condition.probability
    if joint.method == condition.method == "monte-carlo" and joint.trials == condition.trials:
        hits, trials = joint.hits, condition.hits
    converged = joint.converged and condition.converged and probability is not None
    note = next((part.note for part in (condition, joint) if not part.converged), weakest.note)
    if condition.evidence == "estimate" and not condition.probability:
        note = _UNSEEN
    return replace(
        weakest,
        probability=probability,
        low=low,
        high=high,
        converged=converged,
        std_error=std_error,
        trials=trials,
        hits=hits,
        note=note,
    )


def _weakest(parts: Sequence[Estimate]) -> Estimate:
    return max(parts, key=lambda part: _STRONGEST_FIRST.index(part.evidence))
