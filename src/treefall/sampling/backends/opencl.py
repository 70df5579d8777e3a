"""Counting trials, and the Eval query, on an OpenCL device. Only counts come back from sampling."""

import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyopencl as cl

from treefall.circuit.graph import CircuitBuilder, Words
from treefall.errors import TreefallError
from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.backends.devices import Device, off_the_clock
from treefall.sampling.backends.opencl_program import context_of, reported, sampler_program, upload
from treefall.sampling.backends.segments import Segment, split
from treefall.sampling.schedule import Counts, Job, Schedule, plan_job
from treefall.sampling.stream import TILE, TILE_WORDS

_ROW_BYTES = TILE // 8
_BANKS = 4
# A work-group waits on memory about once for each word of code, so this many take a GPU some 30 ms.
_SEGMENT_WORDS = 2**16
_GROUPS_PER_UNIT = {"CPU": 4, "GPU": 16, "accelerator": 16}  # enough to have work while others wait
_MOST_TRIALS = 2**31  # between collections, since the counts have 32 bits
_COLLECTORS = 64


class _Interpreter:
    """A schedule's code and rows on a device, with as many work-groups as its limits allow."""

    def __init__(
        self, device: Device, schedule: Schedule, memory_limit: float, bytes_per_report: int
    ) -> None:
        self._device, self._schedule = device, schedule
        self._program, self._group = sampler_program(device)
        self._queue = cl.CommandQueue(context_of(device))
        buffer_rows = device.largest_buffer // _ROW_BYTES
        self._segments = split(schedule.program, len(schedule.events), min(_SEGMENT_WORDS, buffer_rows // 2))

        rows = schedule.row_count + 1  # the last carries a result between segments
        shift = buffer_rows.bit_length() - 1 if rows > buffer_rows else 30
        bank_rows = min(rows, 1 << shift)
        banks = -(-rows // bank_rows)
        if banks > _BANKS or rows * _ROW_BYTES > device.memory:
            raise TreefallError(
                f"{device}: has too little memory for this model's {rows * _ROW_BYTES:,} bytes of rows"
            )
        traffic = bytes_per_report * max(
            max(len(part.roots), len(part.targets), 1) for part in self._segments
        )
        group_bytes = banks * bank_rows * _ROW_BYTES + 2 * traffic + 4 * len(schedule.source)
        self._groups = max(1, min(
            device.compute_units * _GROUPS_PER_UNIT[device.kind],
            device.largest_buffer // max(bank_rows * _ROW_BYTES, traffic),
            int(min(device.memory // 2, memory_limit * 2**30)) // group_bytes,
        ))  # fmt: skip
        sizes = [bank_rows] * (banks - 1) + [
            rows - (banks - 1) * bank_rows if self._groups == 1 else bank_rows
        ]
        buffers = [self._buffer(self._groups * size * _ROW_BYTES) for size in sizes]
        layout = *buffers, *[buffers[0]] * (_BANKS - banks), np.int32(shift), np.int32(bank_rows)
        # The arguments that both kernels start with, for each segment.
        self._heads = [
            (
                upload(device, part.code),
                np.int32(len(part.code)),
                np.int32(not index),
                np.int32(rows - 1),
                *layout,
            )
            for index, part in enumerate(self._segments)
        ]

    def _buffer(self, size: int) -> Any:
        return cl.Buffer(context_of(self._device), cl.mem_flags.READ_WRITE, max(1, size))

    def _launch(self, kernel: Any, tiles: int, *arguments: Any) -> None:
        kernel.set_args(*arguments)
        items = min(tiles, self._groups) * self._group
        cl.enqueue_nd_range_kernel(self._queue, kernel, (items,), (self._group,))


class DeviceCounter(_Interpreter):
    def __init__(self, device: Device, job: Job, memory_limit: float) -> None:
        super().__init__(device, job.schedule, memory_limit, bytes_per_report=4)
        self.wave = self._groups * TILE  # the trials that keep the whole device busy
        self._sample, self._collect = (cl.Kernel(self._program, name) for name in ("sample", "collect"))
        shared = upload(device, job.rates.whole_tails), upload(device, job.rates.guide)
        self._draws = [self._upload_draws(job, part, shared) for part in self._segments]
        self._counts = [
            upload(device, np.zeros(self._groups * len(part.roots), np.uint32)) for part in self._segments
        ]
        self._totals = self._buffer(4 * max(len(part.roots) for part in self._segments))

    def __call__(self, trials: range) -> Counts:
        """The hits of each root."""
        ones = np.zeros(len(self._schedule.source), np.int64)
        for part in _pieces(trials, _MOST_TRIALS):
            # Rows outlive a launch only if each group keeps to one tile.
            for wave in _pieces(part, self.wave) if len(self._segments) > 1 else [part]:
                self._enqueue(wave)
            self._add_counts(ones)
        return self._schedule.hits(ones, len(trials))

    def _upload_draws(self, job: Job, part: Segment, shared: tuple[Any, Any]) -> tuple[Any, ...]:
        rate, rates = job.rate[part.events], job.rates
        used, own = np.unique(rate, return_inverse=True)
        fields = (
            part.targets,
            job.schedule.program.origin[part.events],
            rates.coarse[rate],
            rates.whole[rate],
            own,
        )
        events = upload(self._device, np.stack(fields, axis=1).astype(np.int32))
        return events, *shared, upload(self._device, rates.fraction_tails[used]), np.uint64(job.seed)

    def _enqueue(self, trials: range) -> None:
        tiles = (trials.stop - 1) // TILE - trials.start // TILE + 1
        ends = np.uint64(trials.start), np.uint64(trials.stop)
        for part, head, draws, counts in zip(
            self._segments, self._heads, self._draws, self._counts, strict=True
        ):
            self._launch(self._sample, tiles, *head, *draws, *ends, counts, np.int32(len(part.roots)))

    def _add_counts(self, ones: Counts) -> None:
        for part, counts in zip(self._segments, self._counts, strict=True):
            if roots := len(part.roots):
                totals = np.empty(roots, np.uint32)
                self._collect.set_args(counts, np.int32(self._groups), np.int32(roots), self._totals)
                size = min(_COLLECTORS, self._device.handle.max_work_group_size)
                cl.enqueue_nd_range_kernel(self._queue, self._collect, (-(-roots // size) * size,), (size,))
                cl.enqueue_copy(self._queue, totals, self._totals)
                ones[part.roots] += totals


class DeviceEvaluator(_Interpreter):
    def __init__(self, device: Device, schedule: Schedule, memory_limit: float) -> None:
        super().__init__(device, schedule, memory_limit, bytes_per_report=_ROW_BYTES)
        self._evaluate = cl.Kernel(self._program, "evaluate")
        self._targets = [upload(device, part.targets) for part in self._segments]
        self._states = self._buffer(
            self._groups * _ROW_BYTES * max(len(part.targets) for part in self._segments)
        )
        self._values = self._buffer(
            self._groups * _ROW_BYTES * max(len(part.roots) for part in self._segments)
        )

    def __call__(self, states: Words, out: Words) -> None:
        """Fill the rows of `out` that the schedule reports."""
        origin = self._schedule.program.origin
        for first in range(0, out.shape[1], self._groups * TILE_WORDS):
            width = min(self._groups * TILE_WORDS, out.shape[1] - first)
            tiles = -(-width // TILE_WORDS)
            for part, head, targets in zip(self._segments, self._heads, self._targets, strict=True):
                given = np.zeros((len(part.targets), tiles * TILE_WORDS), np.uint64)
                given[:, :width] = states[origin[part.events], first : first + width]
                values = np.empty((len(part.roots), tiles * TILE_WORDS), np.uint64)
                if given.size:
                    cl.enqueue_copy(self._queue, self._states, given)
                self._launch(self._evaluate, tiles, *head, targets, self._states, self._values)
                if values.size:
                    cl.enqueue_copy(self._queue, values, self._values)
                out[part.roots, first : first + width] = values[:, :width]


def open_counter(device: Device, job: Job, memory_limit: float) -> DeviceCounter:
    with reported(device):
        _check_agreement(device)
        return DeviceCounter(device, job, memory_limit)


def open_evaluator(device: Device, schedule: Schedule, memory_limit: float) -> Callable[[Words, Words], None]:
    with reported(device):
        _check_agreement(device)
        evaluator = DeviceEvaluator(device, schedule, memory_limit)
    lock = threading.Lock()  # there is one set of rows

    def run(states: Words, out: Words) -> None:
        with lock, reported(device):
            evaluator(states, out)

    return run


def sampler_binary(device: Device) -> bytes:
    with reported(device):
        _check_agreement(device)
        return bytes(sampler_program(device)[0].binaries[0])


def _check_agreement(device: Device) -> None:
    """Drivers do miscompile, so a device must first match the CPU on a circuit that has everything."""
    _check_program(device, sampler_program(device)[0].int_ptr)


@functools.cache
def _check_program(device: Device, _program: int) -> None:
    builder = CircuitBuilder()
    events = [builder.event(p) for p in np.linspace(0.001, 0.99, 40)]
    votes = [builder.at_least(needed, events[3:]) for needed in (2, 17, 25)]
    mixed = builder.all_of([builder.parity(events[4:9]), builder.any_of(events[:3]) ^ 1])
    job, trials = (
        plan_job(builder.build([*events[3:], *votes, mixed]), 2**64 - 5),
        range(2**50 - 99, 2**50 + 77),
    )
    with off_the_clock():  # some drivers finish compiling at the first launch
        if not np.array_equal(DeviceCounter(device, job, 1.0)(trials), CpuCounter(job)(trials)):
            raise TreefallError(f"{device}: gives wrong counts on a test circuit; update its driver")


def _pieces(trials: range, size: int) -> Iterator[range]:
    """Runs of `size` trials at most, cut between tiles."""
    for first in range(trials.start // TILE * TILE, trials.stop if trials else 0, size):
        yield range(max(first, trials.start), min(first + size, trials.stop))
