"""Derivative counts on any back end.

The program that traces derivatives is straight-line Boolean code, so it is itself a circuit, and its counts
are the hits of that circuit's roots. Devices and clusters need no kernel of their own for it.
"""

from bisect import bisect_right
from collections.abc import Callable, Generator

import numpy as np

from treefall.circuit.graph import PARITY, TRUE, Circuit, Indices
from treefall.circuit.simplify import simplify
from treefall.clock import Deadline
from treefall.jit import kernel
from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.backends.crew import Crew
from treefall.sampling.derivatives.program import AND, CRITICAL, MAJORITY, XOR, Program, TooEntangled
from treefall.sampling.derivatives.tracing import FALLS, REGARDLESS, RISES
from treefall.sampling.ledger import Ledger, Tally
from treefall.sampling.schedule import Counts, plan_job
from treefall.sampling.stream import TILE
from treefall.settings import MAX_TRIALS, Settings

_MOST_INSTRUCTIONS = 4_000_000  # as a circuit, a longer program would take gigabytes to prepare
_REPORT_EVERY = 0.1


class _Looks:
    """A rule that only records the counts at each look, and leaves the decision to whoever reads them."""

    def __init__(self, next_look: Callable[[int], int], trials: int | None) -> None:
        self.most_trials = trials or MAX_TRIALS
        self.reached: list[Tally] = []
        self._ends = [trials or TILE]
        while self._ends[-1] < self.most_trials:
            self._ends.append(min(self.most_trials, next_look(self._ends[-1])))

    def boundary(self, trials: int) -> int:
        return self._ends[bisect_right(self._ends, trials)]

    def is_met(self, hits: Counts, trials: int) -> bool:
        if trials and self.boundary(trials - 1) == trials:
            self.reached.append(Tally(trials, hits))
        return trials == self.most_trials


def spread_counts(
    circuit: Circuit,
    program: Program,
    settings: Settings,
    deadline: Deadline,
    next_look: Callable[[int], int],
) -> Generator[tuple[int, int, Counts], None, None]:
    """Ever more trials, with the root's hits and the counts that `Tracer.count` gives for all of them.

    They come at every look, and several times a second in between. The looks are at `settings.trials`, or
    else at one tile and each `next_look` from there. Close the generator to stop before the deadline.
    """
    if len(program.code) > _MOST_INSTRUCTIONS:
        raise TooEntangled("the logic has too many reconverging paths for a device or cluster; use the CPU")
    job = plan_job(simplify(_as_circuit(circuit, program)), settings.seed)
    looks = _Looks(next_look, settings.trials)
    ledger = Ledger(Tally.empty(len(job.schedule.source)), looks, deadline)
    crew, reported, is_running = Crew(job, settings, ledger), 0, True
    try:
        crew.start()
        while is_running:
            is_running = not crew.wait(_REPORT_EVERY) and ledger.is_open
            with ledger.lock:
                tallies = [*looks.reached, ledger.tally]
                looks.reached.clear()
            for trials, ones in tallies:
                if trials > reported:
                    reported = trials
                    yield trials, *_as_counts(ones, program.events, circuit.event_count)
    finally:
        crew.stop()
    if not reported:
        trials = min(TILE, looks.most_trials)
        yield trials, *_as_counts(CpuCounter(job)(range(trials)), program.events, circuit.event_count)


def _as_counts(ones: Counts, events: Indices, event_count: int) -> tuple[int, Counts]:
    hits, (rises, falls, decisive) = int(ones[0]), ones[1:].reshape(3, -1)
    counts = np.zeros((3, event_count), np.int64)
    counts[RISES, events], counts[FALLS, events], counts[REGARDLESS, events] = rises, falls, -decisive
    counts[REGARDLESS] += hits
    return hits, counts


def _as_circuit(circuit: Circuit, program: Program) -> Circuit:
    """Roots: the program's own; then for each event where it is critical and the root follows it; where
    the root opposes it; and where the root is true."""
    events, steps = len(program.events), len(program.code)
    drawn = np.arange(2, 2 * events + 2, 2, dtype=np.int32)
    held = np.zeros((CRITICAL + 1) * program.nodes, np.int32)
    held[1 : events + 1] = drawn
    held[CRITICAL * program.nodes + (program.root >> 1)] = TRUE
    inputs = _rename(program.code, held, events + 1)
    thresholds = np.zeros(4, np.int32)
    thresholds[[AND, XOR, MAJORITY]] = 3, PARITY, 2

    top = np.full(events, held[program.root >> 1] ^ (program.root & 1))
    critical = held[CRITICAL * program.nodes + 1 :][:events]
    opposed = 2 * (1 + events + steps + np.arange(events))
    pairs = np.concatenate(
        [[top, drawn], [critical, opposed ^ 1], [critical, opposed], [critical, top]], axis=1
    )
    threshold = np.concatenate(
        [thresholds[program.code[:, 0] & 3], np.repeat([PARITY, 2], [events, 3 * events])]
    )
    start = np.concatenate([3 * np.arange(steps), 3 * steps + 2 * np.arange(4 * events + 1)])
    roots = np.append(
        held[program.root >> 1] ^ (program.root & 1), 2 * (1 + 2 * events + steps + np.arange(3 * events))
    )
    structure = threshold, start, np.append(inputs, pairs.T), roots
    chosen = program.events
    return Circuit(
        circuit.p[chosen],
        circuit.q[chosen],
        circuit.origin[chosen],
        *(part.astype(np.int32) for part in structure),
    )


@kernel
def _rename(code: Indices, held: Indices, first_gate: int) -> Indices:
    """Make each instruction a gate of its own. `held` follows which literal each row holds."""
    inputs = np.zeros(3 * len(code), np.int32)
    for step in range(len(code)):
        for place in range(3):
            operand = code[step, 1 + place]
            inputs[3 * step + place] = held[operand >> 1] ^ (operand & 1)
        held[code[step, 0] >> 2] = 2 * (first_gate + step)
    return inputs
