"""The threads that work on one ledger: on the CPU itself, or driving a device or a cluster."""

import queue
import threading
import warnings
from collections.abc import Callable
from functools import partial

from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.ledger import Ledger, work
from treefall.sampling.schedule import Job
from treefall.sampling.stream import TILE
from treefall.settings import Settings

Worker = Callable[[Ledger], None]

# Long enough to hide the Python between ranges, short enough to stop at once.
_CPU_SECONDS = 0.03


class Crew:
    def __init__(self, job: Job, settings: Settings, ledger: Ledger) -> None:
        self._job, self._settings, self._ledger = job, settings, ledger
        self._threads: list[threading.Thread] = []
        self._ended: queue.SimpleQueue[tuple[str | None, Exception | None]] = queue.SimpleQueue()
        self._running = 0

    def start(self) -> None:
        self._start_cpu()

    def wait(self, seconds: float) -> bool:
        """Whether the work has ended, after `seconds` at most. The CPU stands in when all else has failed."""
        while self._running:
            try:
                name, error = self._ended.get(timeout=seconds)
            except queue.Empty:
                return False
            self._running -= 1
            if error is not None:
                if name is None:
                    raise error
                successor = "the other devices take" if self._running else "this machine's CPU takes"
                message = f"{name} failed, and {successor} over with no count lost: {error}"
                warnings.warn(message, RuntimeWarning, stacklevel=1)
                if not self._running and self._ledger.is_open:
                    self._start_cpu()
        return True

    def stop(self) -> None:
        self._ledger.close()
        for thread in self._threads:
            thread.join()

    def _start_cpu(self) -> None:
        room = int(self._settings.memory_limit * 2**30) // (self._job.schedule.row_count * TILE // 8)
        counters = [CpuCounter(self._job) for _ in range(max(1, min(self._settings.thread_count, room)))]
        counters[0](range(0))  # compiles here, where Ctrl-C can reach it
        for counter in counters:
            self._launch(None, partial(work, counter=counter, seconds=_CPU_SECONDS))

    def _launch(self, name: str | None, worker: Worker) -> None:
        """A worker with a name is one that the run can do without."""

        def run() -> None:
            try:
                worker(self._ledger)
            except Exception as error:
                self._ended.put((name, error))
            else:
                self._ended.put((name, None))

        thread = threading.Thread(target=run, name="treefall-sampler", daemon=True)
        thread.start()
        self._threads.append(thread)
        self._running += 1
