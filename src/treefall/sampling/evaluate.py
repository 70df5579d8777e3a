"""The Eval query: the states of the events in, the value of every root out."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treefall.circuit.graph import Circuit, Words
from treefall.circuit.simplify import simplify
from treefall.errors import UsageError
from treefall.jit import kernel
from treefall.sampling.backends.devices import chosen_devices
from treefall.sampling.gates import COPY, run_gates
from treefall.sampling.schedule import STAGE, Program, Schedule, plan
from treefall.sampling.stream import TILE_WORDS
from treefall.sampling.vectors import advance, aligned_zeros, load, pointer, store
from treefall.settings import Settings

# Instructions times tiles that are worth starting a thread for: about a millisecond.
_WORK_PER_THREAD = 500_000


class Evaluator:
    """A circuit made ready for many queries. Of the settings, `threads` and `device` apply.

    Under `all` it stays on the CPU: copying states to a device takes longer than evaluating them here.
    """

    def __init__(self, circuit: Circuit, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self._event_count = circuit.event_count
        devices = [] if settings.device == "all" else chosen_devices(settings.device)
        numbered = replace(circuit, origin=np.arange(circuit.event_count, dtype=np.int32))
        self._schedule = plan(simplify(numbered), drawn=False)
        self._run: Callable[[Words, Words], None] = partial(
            _on_threads, self._schedule, settings.thread_count
        )
        if devices:
            from treefall.sampling.backends.opencl import open_evaluator

            self._run = open_evaluator(devices[0], self._schedule, settings.memory_limit)

    def __call__(self, states: ArrayLike) -> NDArray[Any]:
        """One row for each root, in the form of `states`, which has one row for each event.

        Booleans, of shape (events,) or (events, cases), give Booleans. Unsigned integers are bit-packed
        cases, in any bit order, and give the same type; padding bits are cases like any other.
        """
        given = np.asarray(states)
        if given.dtype.kind not in "bu":
            raise UsageError(f"states are {given.dtype}; give Booleans, or unsigned integers of packed bits")
        if given.ndim not in (1, 2) or len(given) != self._event_count:
            raise UsageError(f"states have shape {given.shape}; give {self._event_count} rows, one an event")
        if given.ndim == 1:
            return self(given[:, None])[:, 0]
        if given.dtype.kind == "b":
            packed = self(np.packbits(given, axis=1, bitorder="little"))
            return np.unpackbits(packed, axis=1, count=given.shape[1], bitorder="little").view(np.bool_)
        spare = -given.shape[1] % (8 // given.itemsize)
        words = np.ascontiguousarray(np.pad(given, ((0, 0), (0, spare))) if spare else given).view(np.uint64)
        out = np.empty((len(self._schedule.source), words.shape[1]), np.uint64)
        if out.size:
            self._run(words, out)
            self._schedule.fill_repeats(out)
        return out.view(given.dtype)[:, : given.shape[1]]


def evaluate(circuit: Circuit, states: ArrayLike, settings: Settings | None = None) -> NDArray[Any]:
    """One query; see `Evaluator`."""
    return Evaluator(circuit, settings)(states)


def _on_threads(schedule: Schedule, threads: int, states: Words, out: Words) -> None:
    tiles = -(-out.shape[1] // TILE_WORDS)
    threads = max(1, min(threads, tiles, tiles * len(schedule.program.code) // _WORK_PER_THREAD))
    frozen = states.view()
    frozen.flags.writeable = False  # one compiled signature, whether or not the caller's array is writable

    def run(part: int) -> None:
        rows = aligned_zeros(schedule.row_count * TILE_WORDS, np.uint64)
        first, last = tiles * part // threads, tiles * (part + 1) // threads
        spare = np.empty(TILE_WORDS, np.uint64)
        _evaluate(schedule.program, frozen, first, last, rows, spare, out.view(np.int64))

    if threads == 1:
        run(0)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, range(threads)))


@kernel
def _evaluate(
    program: Program, states: Words, first: int, last: int, rows: Words, spare: Words, out: NDArray[np.int64]
) -> None:
    stride = out.shape[1]
    for tile in range(first, last):
        width = min(TILE_WORDS, stride - tile * TILE_WORDS)
        report = advance(pointer(out), tile * TILE_WORDS)
        for stage in range(len(program.code_start) - 1):
            for place in range(program.fresh_start[stage + 1] - program.fresh_start[stage]):
                source = advance(
                    pointer(states), program.origin[stage * STAGE + place] * stride + tile * TILE_WORDS
                )
                row = advance(
                    pointer(rows), program.fresh_rows[program.fresh_start[stage] + place] * TILE_WORDS
                )
                if width == TILE_WORDS:
                    store(row, 0, load(source, 0, TILE_WORDS))
                else:
                    for word in range(width):
                        row[word] = source[word]
            at, end = program.code_start[stage], program.code_start[stage + 1]
            gates = advance(pointer(program.code), at)
            run_gates(gates, end - at, pointer(rows), COPY, pointer(spare), report, stride, width)
