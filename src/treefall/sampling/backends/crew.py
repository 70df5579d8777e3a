"""The threads that work on one ledger: on the CPU itself, or driving a device or a cluster."""

import queue
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.backends.devices import Device, open_each
from treefall.sampling.ledger import Ledger, Pace, work
from treefall.sampling.schedule import Job
from treefall.sampling.stream import TILE
from treefall.settings import Settings

Worker = Callable[[Ledger], None]

# Seconds a range: long enough to hide the Python around it, short enough to stop at once and, on a GPU,
# to keep the desktop alive.
_CPU_SECONDS = 0.03
_DEVICE_SECONDS = 0.05
_GRACE = 2.0  # seconds to wait, at the end, for a device or cluster that may have hung


class Crew:
    """A worker with a name is one that the run can do without; the CPU's threads have none."""

    def __init__(self, job: Job, settings: Settings, ledger: Ledger) -> None:
        self._job, self._settings, self._ledger = job, settings, ledger
        self._threads: list[tuple[threading.Thread, float | None]] = []
        self._ended: queue.SimpleQueue[tuple[str | None, Exception | None]] = queue.SimpleQueue()
        self._running = 0
        self._resources = ExitStack()

    def start(self) -> None:
        settings = self._settings
        if settings.scheduler is not None:
            from treefall.sampling.backends.cluster import connect

            client = self._resources.enter_context(connect(settings.scheduler))
            from treefall.sampling.backends.cluster_ranges import ClusterRanges  # needs the extra

            self._launch("the cluster", ClusterRanges(client, self._job, settings))
            return
        # All are made ready first, since compiling is off the clock.
        workers = self._device_workers()
        if settings.device in ("cpu", "all"):
            workers += self._cpu_workers()
        for name, worker in workers:
            self._launch(name, worker)

    def wait(self, seconds: float) -> bool:
        """Whether the work has ended, after about `seconds`. The CPU stands in when all else has failed."""
        while self._running:
            try:
                name, error = self._ended.get(timeout=seconds)
            except queue.Empty:
                return False
            self._running -= 1
            if error is None:
                continue
            if name is None:
                raise error
            successor = "the others take" if self._running else "this machine's CPU takes"
            message = f"{name} failed, and {successor} over with no count lost: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
            if not self._running and self._ledger.is_open:
                for name, worker in self._cpu_workers():
                    self._launch(name, worker)
        return True

    def stop(self) -> None:
        self._ledger.close()
        with self._resources:
            for thread, patience in self._threads:
                thread.join(patience)

    def _cpu_workers(self) -> list[tuple[str | None, Worker]]:
        room = int(self._settings.memory_limit * 2**30) // (self._job.schedule.row_count * TILE // 8)
        counters = [CpuCounter(self._job) for _ in range(max(1, min(self._settings.thread_count, room)))]
        counters[0](range(0))  # compiles here, where Ctrl-C can reach it
        return [(None, partial(work, counter=counter, pace=Pace(_CPU_SECONDS))) for counter in counters]

    def _device_workers(self) -> list[tuple[str | None, Worker]]:
        def as_worker(device: Device) -> tuple[str | None, Worker]:
            from treefall.sampling.backends.opencl import open_counter

            counter = open_counter(device, self._job, self._settings.memory_limit)
            return str(device), partial(work, counter=counter, pace=Pace(_DEVICE_SECONDS, counter.wave))

        return open_each(self._settings.device, as_worker)

    def _launch(self, name: str | None, worker: Worker) -> None:
        def run() -> None:
            try:
                worker(self._ledger)
            except Exception as error:
                self._ended.put((name, error))
            else:
                self._ended.put((name, None))

        thread = threading.Thread(target=run, name="treefall-sampler", daemon=True)
        thread.start()
        self._threads.append((thread, None if name is None else _GRACE))
        self._running += 1
