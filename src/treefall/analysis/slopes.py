"""The derivatives of each root by every event, by whichever method suits it."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from treefall.analysis.drivers import ADVICE, tries_exact
from treefall.circuit.cofactors import Switch, with_switches
from treefall.circuit.graph import FALSE, Circuit
from treefall.circuit.simplify import simplify
from treefall.clock import Deadline
from treefall.exact.budget import Exhausted
from treefall.exact.each import compile_each
from treefall.exact.slopes import Reduction, exact_slopes
from treefall.results.estimate import Evidence
from treefall.results.slopes import HIGH, LOW, Slopes, precise
from treefall.sampling.derivatives.program import TooEntangled
from treefall.settings import Settings

# The pilot that chooses between the samplers takes about a tenth of a second.
_PILOT_WORK = 2e10  # trials times edges
_MOST_PILOT_TRIALS = 2**24
_ENOUGH_HITS = 1000  # most events are critical far more seldom than the root is true
_ROUNDING = 1e-12


def solve_slopes(
    circuit: Circuit, settings: Settings, deadline: Deadline, switches: Sequence[Switch] = ()
) -> Iterator[tuple[int, Slopes]]:
    """The index of a root, and what is now known of it. The columns are the events, then the switches."""
    hard, columns = list(range(len(circuit.roots))), circuit.event_count + len(switches)
    if tries_exact(settings):
        hard = []
        for index, root in enumerate(compile_each(circuit, settings, deadline)):
            if not isinstance(root, Exhausted):
                yield index, exact_slopes(root, circuit, switches)
            elif settings.method == "exact":
                yield index, Slopes.unknown("exact", columns, f"{root}; {ADVICE}")
            else:
                hard.append(index)
    switched = with_switches(circuit, switches) if hard else circuit
    for done, index in enumerate(hard):
        if deadline.expired and done:
            return
        share = deadline.share(deadline.remaining / (len(hard) - done))
        try:
            with closing(
                sampled_slopes(switched.with_roots(switched.roots[index]), settings, share)
            ) as steps:
                yield from ((index, slopes) for slopes in steps)
        except TooEntangled as error:
            yield index, Slopes.unknown(settings.method, columns, str(error))


def sampled_slopes(circuit: Circuit, settings: Settings, deadline: Deadline) -> Generator[Slopes, None, None]:
    """Ever better slopes of one root; the last are final. Its easy modules are solved exactly."""
    from treefall.sampling.derivatives.plain import plain_slopes

    reduction = Reduction(circuit, settings, deadline)
    top = reduction.circuit
    if not top.gate_count:
        (root,) = compile_each(top, replace(settings, method="exact", trials=None), Deadline(float("inf")))
        assert not isinstance(root, Exhausted)
        yield reduction.expand(exact_slopes(root, top))
        return
    method = plain_slopes
    # Plain trials never finish showing that a probability is 0; the other sampler proves it.
    is_impossible = settings.trials is None and simplify(top, fold_certain=True).roots[0] == FALSE
    if is_impossible or sampler_for(top, settings) == "importance-sampling":
        from treefall.sampling.derivatives.weighted import weighted_slopes as method
    with closing(method(top, settings, deadline)) as steps:
        for slopes in map(reduction.expand, steps):
            for span in (slopes.absent, slopes.present, slopes.birnbaum):
                # An end can be a certainty, times a module's figure that has been rounded.
                span[LOW] -= _ROUNDING * np.abs(span[LOW])
                span[HIGH] += _ROUNDING * np.abs(span[HIGH])
            if settings.trials is None:
                yield replace(slopes, converged=precise(slopes.total, slopes.birnbaum, settings))
            else:
                yield slopes


def sampler_for(circuit: Circuit, settings: Settings, fewest_hits: int = _ENOUGH_HITS) -> str:
    """The method asked for or, under `auto`, plain trials if a short run of them sees every root often."""
    if settings.method != "auto":
        return settings.method
    if settings.trials is not None or settings.scheduler is not None:
        return "monte-carlo"
    from treefall.sampling.backends.cpu import CpuCounter
    from treefall.sampling.monte_carlo import prepare
    from treefall.sampling.schedule import plan_job

    prepared = prepare(circuit, circuit.roots)
    trials = min(_MOST_PILOT_TRIALS, int(_PILOT_WORK / (1 + len(prepared.inputs))))
    # Not the run's own seed, or the choice would favour the trials that it then counts.
    is_seen = (
        prepared.gate_count
        and CpuCounter(plan_job(prepared, settings.seed ^ 1))(range(trials)).min() >= fewest_hits
    )
    return "monte-carlo" if is_seen else "importance-sampling"


def evidence_of(parts: Sequence[Slopes]) -> tuple[str, Evidence, int | None, str | None]:
    """The method, the evidence, the trials and the note of a sum: those of its weakest term."""
    weakest = max(parts, key=lambda part: ("exact", "estimate", "bounds").index(part.evidence))
    trials = max(part.trials or 0 for part in parts) or None
    return weakest.method, weakest.evidence, trials, next((part.note for part in parts if part.note), None)
