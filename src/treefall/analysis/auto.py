"""`--method auto`: each method in turn, strongest evidence first, on the targets that are still open.

A method's first try is capped in work, so that runs repeat, and in its share of the time that is left, so
that one that stalls never takes it all.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from treefall.circuit.graph import Circuit
from treefall.circuit.simplify import merge_events, simplify
from treefall.clock import Deadline
from treefall.exact.solve import exact
from treefall.results.estimate import Estimate
from treefall.settings import DEFAULT_REL_ERROR, Settings

Stage = Callable[[Circuit, Settings, Deadline], Any]

# About a second and a half, and half a second, of one core: what sampling a hard target costs.
_EXACT_EFFORT = 12_000_000
_TABLE_EFFORT = 1_000_000
_MODULE_EFFORT = 200_000
# Plain sampling is measured in trials times edges, about 1e11 to a core's second. Its interval assumes
# nothing, so it is preferred up to a few times the cost of importance sampling.
_PILOT_WORK = 5e9
_WORK_FOR_ONE_TARGET = 5e10
_FEWEST_PILOT_HITS = 10


def auto(circuit: Circuit, settings: Settings, deadline: Deadline) -> Generator[list[Estimate], None, None]:
    best = [Estimate.unknown("exact", "the time ran out before its turn")] * len(circuit.roots)
    # Sampling costs the square of the precision, so a finer one justifies that much more exact work.
    patience = min(100.0, max(1.0, DEFAULT_REL_ERROR / (settings.rel_error or DEFAULT_REL_ERROR))) ** 2
    stages: list[tuple[Stage, float]] = [
        (partial(exact, effort=int(patience * _EXACT_EFFORT)), 0.3),
        (partial(_bounds, effort=_TABLE_EFFORT), 0.1),
        (_plain_sampling, 0.4),
        (_importance_sampling, 0.85),
        (_bounds, 0.5),
        (exact, 1.0),
    ]
    # An estimate may displace wide bounds in `best`, but later estimates must still agree with them.
    guaranteed = list(best)
    yield best
    for stage, share in stages:
        waiting = [index for index, estimate in enumerate(best) if not estimate.converged]
        if not waiting or deadline.expired:
            break
        before, time = list(best), deadline.share(share * deadline.remaining)
        with closing(stage(circuit.with_roots(circuit.roots[waiting]), settings, time)) as snapshots:
            for estimates in snapshots:
                best = list(before)
                for index, estimate in zip(waiting, estimates, strict=True):
                    if estimate is not None and estimate.evidence != "estimate":
                        guaranteed[index] = _better(guaranteed[index], estimate)
                    elif estimate is None or _are_apart(guaranteed[index], estimate):
                        continue
                    best[index] = _better(before[index], estimate)
                yield best
    advice = "no method reached the precision in time; raise --time-limit or --rel-error"
    yield [estimate if estimate.converged else replace(estimate, note=advice) for estimate in best]


def _better(old: Estimate, new: Estimate) -> Estimate:
    """The converged or else the narrower of the two, unless they contradict each other."""
    (old_low, old_high), (new_low, new_high) = _ends(old), _ends(new)
    if "estimate" in (old.evidence, new.evidence) and _are_apart(old, new):
        # Bounds cannot be wrong; between two estimates there is no telling.
        if old.evidence != new.evidence:
            return new if old.evidence == "estimate" else old
        return replace(new, low=min(old_low, new_low), high=max(old_high, new_high), converged=False)
    return new if new.converged or new_high - new_low < old_high - old_low else old


def _are_apart(one: Estimate, other: Estimate) -> bool:
    lows, highs = zip(_ends(one), _ends(other), strict=True)
    return max(lows) > min(highs)


def _ends(estimate: Estimate) -> tuple[float, float]:
    return estimate.low or 0.0, 1.0 if estimate.high is None else estimate.high


def _bounds(
    circuit: Circuit, settings: Settings, deadline: Deadline, effort: int | None = None
) -> Iterator[Sequence[Estimate]]:
    from treefall.exact.truth_table import truth_table

    yield from truth_table(circuit, settings, deadline, effort=effort)


def _plain_sampling(
    circuit: Circuit, settings: Settings, deadline: Deadline
) -> Iterator[Sequence[Estimate | None]]:
    """One run for all the targets that are likely enough, as a pilot with a seed of its own finds them."""
    from treefall.sampling.monte_carlo import monte_carlo_prepared

    merged = merge_events(simplify(circuit, fold_certain=True))
    edges = len(merged.inputs) + 4 * merged.event_count + 1
    trials = max(4096, int(_PILOT_WORK / edges))
    local = Settings("monte-carlo", trials=trials, seed=settings.seed ^ 1, threads=settings.threads)
    *_, pilot = monte_carlo_prepared(merged, local, deadline)
    likely = _worth_sampling(pilot.hits, pilot.trials, edges, settings)
    if not likely:
        return
    with closing(
        monte_carlo_prepared(simplify(merged, merged.roots[likely]), settings, deadline)
    ) as snapshots:
        for tallies in snapshots:
            found = dict(zip(likely, tallies, strict=True))
            yield [found.get(index) for index in range(len(circuit.roots))]


def _worth_sampling(hits: Any, trials: int, edges: int, settings: Settings) -> list[int]:
    """The targets whose plain sampling, all together, saves most over importance sampling one by one."""
    from treefall.results.intervals import normal_quantile

    # Without hits, only an absolute tolerance can be met.
    p = np.maximum(hits, _FEWEST_PILOT_HITS) / trials
    tolerance = np.array(
        [settings.tolerance(count / trials * (count >= _FEWEST_PILOT_HITS)) for count in hits]
    )
    with np.errstate(divide="ignore"):
        work = edges * p * (normal_quantile(settings.confidence) / tolerance) ** 2
    # Importance sampling pays for precision too, though at a rate that does not depend on the probability.
    alternative = _WORK_FOR_ONE_TARGET * np.maximum(
        1, (DEFAULT_REL_ERROR * p / np.maximum(tolerance, 1e-6 * p)) ** 2 / 10
    )
    order = np.argsort(work, kind="stable")
    saved = np.append(0, np.cumsum(alternative[order]) - work[order])
    chosen: list[int] = np.sort(order[: np.argmax(saved)]).tolist()
    return chosen


def _importance_sampling(
    circuit: Circuit, settings: Settings, deadline: Deadline
) -> Iterator[Sequence[Estimate]]:
    from treefall.exact.modules import collapse_modules
    from treefall.sampling.rare.solve import importance_sampling

    def shrink(target: Circuit) -> Circuit:
        return merge_events(collapse_modules(target, _MODULE_EFFORT, deadline, settings.memory_limit))

    yield from importance_sampling(circuit, settings, deadline, shrink)
