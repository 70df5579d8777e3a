"""Counting a range of trials on one thread."""

import numpy as np

from treefall.circuit.graph import Circuit, Indices, Words
from treefall.jit import kernel
from treefall.sampling.drawing import Queue, draw_stage, new_queue
from treefall.sampling.gates import COPY, COUNT, COUNT_MASKED, run_gates
from treefall.sampling.schedule import Counts, Job, Program, plan_job
from treefall.sampling.stream import TILE, TILE_WORDS, Rates
from treefall.sampling.vectors import advance, aligned_zeros, pointer


class CpuCounter:
    """Holds one thread's rows, so each thread needs its own."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._rows = aligned_zeros(job.schedule.row_count * TILE_WORDS, np.uint64)
        self._mask = aligned_zeros(TILE_WORDS, np.uint64)
        self._queue = new_queue()

    def __call__(self, trials: range) -> Counts:
        """The hits of each root."""
        ones = aligned_zeros(len(self._job.schedule.source), np.int64)
        self._run(trials, ones, 0)
        return self._job.schedule.hits(ones, len(trials))

    def rows(self, tiles: range) -> Words:
        """The packed value of each root in these tiles: shape (roots, 128 words a tile)."""
        schedule = self._job.schedule
        out = np.empty((len(schedule.source), len(tiles) * TILE_WORDS), np.uint64)
        if out.size:
            self._run(range(tiles.start * TILE, tiles.stop * TILE), out.view(np.int64).ravel(), out.shape[1])
        schedule.fill_repeats(out)
        return out

    def _run(self, trials: range, out: Counts, stride: int) -> None:
        job = self._job
        seed = job.seed - (job.seed >> 63 << 64)  # the same bits, as the kernel's signed integer
        scratch = self._rows, self._mask, self._queue
        _sample(
            job.schedule.program, job.rates, job.rate, seed, trials.start, trials.stop, *scratch, out, stride
        )


def event_rows(circuit: Circuit, seed: int, tiles: range) -> Words:
    """The states of the circuit's events in the very trials that plain sampling counts.

    The shape is (events, 128 words a tile); trial j is bit j % 64 of word j // 64. To draw many ranges, keep
    `CpuCounter(plan_job(circuit.with_roots(literals), seed))` and call its `rows`.
    """
    events = circuit.with_roots(2 * np.arange(1, circuit.first_gate))
    return CpuCounter(plan_job(events, seed)).rows(tiles)


@kernel
def _sample(
    program: Program,
    rates: Rates,
    rate: Indices,
    seed: int,
    first: int,
    last: int,
    rows: Words,
    mask: Words,
    queue: Queue,
    out: Counts,
    stride: int,
) -> None:
    """Count the roots' set bits in trials `first` up to `last` or, given a stride, copy out their rows."""
    code, code_start = pointer(program.code), pointer(program.code_start)
    for tile in range(first // TILE, (last + TILE - 1) // TILE):
        mode, report = COUNT, pointer(out)
        if stride:
            mode, report = COPY, advance(report, (tile - first // TILE) * TILE_WORDS)
        elif tile * TILE < first or (tile + 1) * TILE > last:
            mode = COUNT_MASKED
            for word in range(TILE_WORDS):
                mask[word] = 0
            for trial in range(max(0, first - tile * TILE), min(TILE, last - tile * TILE)):
                mask[trial >> 6] |= np.uint64(1 << (trial & 63))
        for stage in range(len(program.code_start) - 1):
            draw_stage(program, rates, rate, stage, tile, seed, pointer(rows), queue)
            gates, length = advance(code, code_start[stage]), code_start[stage + 1] - code_start[stage]
            run_gates(gates, length, pointer(rows), mode, pointer(mask), report, stride, TILE_WORDS)
