"""Plain Monte Carlo: every root tallied from the same trials."""

from collections.abc import Generator

import numpy as np
from numpy.typing import ArrayLike

from treefall.circuit.graph import TRUE, Circuit
from treefall.circuit.simplify import simplify
from treefall.clock import Deadline
from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.backends.crew import Crew
from treefall.sampling.checkpoint import Checkpoint
from treefall.sampling.ledger import Ledger, Tally
from treefall.sampling.schedule import plan_job
from treefall.sampling.stopping import StoppingRule
from treefall.sampling.stream import TILE
from treefall.sampling.tallies import Tallies
from treefall.settings import Settings

Batches = Generator[Tallies, None, None]

_FIRST_REPORT = 0.03  # seconds
_REPORT_EVERY = 0.15


def prepare(circuit: Circuit, literals: ArrayLike) -> Circuit:
    """The circuit to sample for these literals. No event is merged, so no count depends on the others."""
    return simplify(circuit, literals, fold_certain=True)


def monte_carlo(circuit: Circuit, literals: ArrayLike, settings: Settings, deadline: Deadline) -> Batches:
    asked = circuit.with_roots(literals)
    yield from monte_carlo_prepared(prepare(circuit, literals), settings, deadline, source=asked)


def monte_carlo_prepared(
    circuit: Circuit, settings: Settings, deadline: Deadline, *, source: Circuit | None = None
) -> Batches:
    """The estimates of the roots, several times a second. The last are final; closing stops the work.

    A checkpoint is tied to `source`, the circuit that was prepared, so that it outlives a better simplifier.
    """
    constant = circuit.roots <= TRUE
    rule = StoppingRule(settings, constant)
    checkpoint = None
    if settings.checkpoint is not None:
        checkpoint = Checkpoint(settings.checkpoint, source or circuit, settings)
    start = checkpoint.resume() if checkpoint else Tally.empty(len(constant))
    if constant.all():
        trials = settings.trials or TILE
        yield Tallies(circuit.roots.astype(np.int64) * trials, trials, constant, rule)
        return
    job = plan_job(circuit, settings.seed)
    ledger = Ledger(start, rule, deadline)
    crew = Crew(job, settings, ledger)
    try:
        crew.start()
        pause = _FIRST_REPORT
        while not crew.wait(pause) and ledger.is_open:
            trials, hits = tally = ledger.tally
            if checkpoint:
                checkpoint.save_if_due(tally)
            if trials:
                yield Tallies(hits, trials, constant, rule)
                pause = _REPORT_EVERY
    finally:
        try:
            crew.stop()
        finally:
            if checkpoint:
                checkpoint.save(ledger.tally)
    trials, hits = ledger.tally
    if not trials:  # the time was up before any range was done, but one tile says more than none
        trials = min(TILE, rule.most_trials)
        hits = CpuCounter(job)(range(trials))
    yield Tallies(hits, trials, constant, rule)
