"""Who draws the trials of importance sampling: the CPU, devices, or all at once. The trials are the same."""

import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from treefall import clock
from treefall.errors import TreefallError
from treefall.sampling.backends.devices import Device, open_each
from treefall.sampling.rare.trainer import Map
from treefall.sampling.rare.trials import Draw, Order, Trials, draw
from treefall.settings import Settings

Batch = TypeVar("Batch")
Work = Callable[[Draw, range], list[Batch]]

_BATCHES_PER_THREAD = 2
# A GPU takes about as long over many batches as over one, so it gets as many as fit in this time.
_DEVICE_SECONDS = 0.25
_MOST_DEVICE_BATCHES = 64


class Drawers:
    """One run's targets share it, from any thread."""

    def __init__(self, settings: Settings) -> None:
        self._stride = _BATCHES_PER_THREAD * settings.thread_count
        self._uses_cpu = settings.device in ("cpu", "all")
        self._devices = open_each(settings.device, partial(_DeviceWorker, memory_limit=settings.memory_limit))

    def draw(self, order: Order) -> Trials:
        """A single order, on a device if one is to be had."""
        if not (claimed := self._claim(1)):
            return draw(order)
        return claimed[0].start(lambda draw, _: [draw(order)], range(1)).result()[0]

    def steps(self, work: Work[Batch], count: int, spread: Map) -> Iterator[list[Batch]]:
        """Batches 0 to `count` in order, a fraction of a second's worth at a time."""
        waiting = range(count)
        while waiting:
            started = []
            for device in self._claim(len(waiting)):
                taken, waiting = waiting[: device.appetite], waiting[device.appetite :]
                started.append(device.start(work, taken))
            own: list[Batch] = []
            while waiting and (self._uses_cpu or not started):
                taken, waiting = waiting[: self._stride], waiting[self._stride :]
                for batches in spread(partial(work, draw), [range(index, index + 1) for index in taken]):
                    own += batches
                if not started or any(future.done() for future in started):
                    break
            yield [batch for future in started for batch in future.result()] + own

    def _claim(self, batches: int) -> list["_DeviceWorker"]:
        """Free devices, no more than the batches need. Without the CPU to turn to, wait for the one."""
        claimed = []
        for device in self._devices:
            if batches > 0 and not device.has_failed and device.busy.acquire(blocking=not self._uses_cpu):
                claimed.append(device)
                batches -= device.appetite
        return claimed


class _DeviceWorker:
    def __init__(self, device: Device, memory_limit: float) -> None:
        from treefall.sampling.backends.opencl_trials import open_drawer

        self._draw = open_drawer(device, memory_limit)
        self._thread = ThreadPoolExecutor(1, "treefall-device")
        self.busy = threading.Lock()
        self.has_failed = False
        self.appetite = 1  # batches at once

    def start(self, work: Work[Batch], indices: range) -> Future[list[Batch]]:
        """The caller has acquired `busy`, which is released when the work is done."""
        return self._thread.submit(self._run, work, indices)

    def _run(self, work: Work[Batch], indices: range) -> list[Batch]:
        try:
            began = clock.now()
            batches = work(self._draw_or_fall_back, indices)
            if (seconds := clock.now() - began) > 2 * _DEVICE_SECONDS:
                self.appetite = max(1, int(len(indices) * _DEVICE_SECONDS / seconds))
            elif seconds < _DEVICE_SECONDS:
                self.appetite = min(_MOST_DEVICE_BATCHES, max(self.appetite, 2 * len(indices)))
            return batches
        finally:
            self.busy.release()

    def _draw_or_fall_back(self, order: Order) -> Trials:
        if not self.has_failed:
            try:
                return self._draw(order)
            except TreefallError as error:
                self.has_failed = True
                warnings.warn(f"{error}; the CPU takes over with no trial lost", RuntimeWarning, stacklevel=1)
        return draw(order)
