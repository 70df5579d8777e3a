"""Ranges of trials as Dask tasks."""

import contextlib
import queue
import threading
import warnings
from collections import Counter as Census
from collections import defaultdict
from concurrent.futures import CancelledError
from time import perf_counter, sleep
from typing import Any

from distributed import KilledWorker

from treefall.errors import TreefallError
from treefall.sampling.backends.cluster import send_once, unpack
from treefall.sampling.backends.cpu import CpuCounter
from treefall.sampling.backends.devices import check_device_name, chosen_devices, find_devices, off_the_clock
from treefall.sampling.ledger import Counter, Ledger, Pace
from treefall.sampling.schedule import Counts, Job
from treefall.settings import Settings
from treefall.version import __version__

# A task costs a few milliseconds of the scheduler's and the client's one thread each, so a larger cluster
# gets longer tasks.
_TASK_SECONDS = 0.4
_SECONDS_PER_THREAD = 0.02
_TASKS_PER_THREAD = 2  # one runs while the last one's counts travel
_CENSUS_EVERY = 1.0  # seconds
_PATIENCE = 0.05
_WARM_UP_SECONDS = 60.0

_on_this_thread = threading.local()


class ClusterRanges:
    """Keeps every worker supplied from a ledger, including those that join later.

    A range belongs to one future, which is delivered once however often Dask had to run it.
    """

    def __init__(self, client: Any, job: Job, settings: Settings) -> None:
        check_device_name(settings.device)
        self._client = client
        self._job = send_once(client, (job, settings.device, settings.memory_limit))
        self._threads: dict[str, int] = client.nthreads()
        self._counted_at = perf_counter()
        self._paces: dict[str, Pace] = defaultdict(lambda: Pace(_TASK_SECONDS))
        self._flying: dict[Any, tuple[range, str]] = {}
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._warm_up()

    def __call__(self, ledger: Ledger) -> None:
        try:
            while ledger.is_open:
                if self._client.status != "running":
                    raise ConnectionError("the connection to the scheduler was lost")
                self._supply(ledger)
                self._receive(ledger)
        finally:
            # Dropping a future cancels its task.
            while self._flying:
                future, (trials, _) = self._flying.popitem()
                ledger.give_back(trials)
                future.release()

    def _warm_up(self) -> None:
        """Have the workers compile, off the clock, and learn now if they cannot run at all."""
        if not self._threads:
            message = "the scheduler has no workers yet; waiting for some until the time limit"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        futures = [self._submit(range(0), worker) for worker in self._threads]
        give_up = perf_counter() + _WARM_UP_SECONDS
        with off_the_clock():
            while not all(future.done() for future in futures) and perf_counter() < give_up:
                sleep(0.005)
        for future in futures:
            if future.status == "error" and not isinstance(future.exception(), KilledWorker):
                raise TreefallError(f"a worker cannot sample: {future.exception()}")

    def _submit(self, trials: range, worker: str) -> Any:
        arguments = self._job, self._job.key, __version__, trials.start, trials.stop
        return self._client.submit(_count, *arguments, workers=[worker], allow_other_workers=True, pure=False)

    def _supply(self, ledger: Ledger) -> None:
        if perf_counter() - self._counted_at > _CENSUS_EVERY:
            self._threads, self._counted_at = self._client.nthreads(), perf_counter()
        seconds = max(_TASK_SECONDS, _SECONDS_PER_THREAD * sum(self._threads.values()))
        load = Census(worker for _, worker in self._flying.values())
        for depth in range(1, _TASKS_PER_THREAD + 1):
            for worker, threads in self._threads.items():
                self._paces[worker].seconds = seconds
                while load[worker] < depth * threads:
                    trials = ledger.claim(self._paces[worker].size, wait=False)
                    if trials is None:
                        return
                    try:
                        future = self._submit(trials, worker)
                    except BaseException:
                        ledger.give_back(trials)
                        raise
                    self._flying[future] = trials, worker
                    future.add_done_callback(self._landed.put)
                    load[worker] += 1

    def _receive(self, ledger: Ledger) -> None:
        landed = []
        with contextlib.suppress(queue.Empty):
            landed.append(self._landed.get(timeout=_PATIENCE))
            while True:
                landed.append(self._landed.get_nowait())
        for future in landed:
            if future.status == "error" and not isinstance(future.exception(), KilledWorker):
                raise future.exception()
        finished = [future for future in landed if future.status == "finished"]
        try:
            outcomes = dict(zip(finished, self._client.gather(finished), strict=True))
        except (KilledWorker, CancelledError):
            outcomes = {}
        for future in landed:
            trials, worker = self._flying.pop(future)
            if future in outcomes:
                hits, seconds = outcomes[future]
                self._paces[worker].record(len(trials), seconds)
                ledger.deliver(trials, hits)
            else:
                ledger.give_back(trials)
            future.release()


def _count(packed: bytes, key: str, version: str, first: int, last: int) -> tuple[Counts, float]:
    """The task: the hits in a range, and the seconds that they took. A thread keeps its last job ready."""
    if getattr(_on_this_thread, "job", (None,))[0] != key:
        _on_this_thread.job = key, _counter(*unpack(packed, version))
    began = perf_counter()
    return _on_this_thread.job[1](range(first, last)), perf_counter() - began


def _counter(job: Job, device_name: str, memory_limit: float) -> Counter:
    """With `all`, a worker uses its best OpenCL device, unless that is only its CPU again."""
    devices = []
    if device_name != "all":
        devices = chosen_devices(device_name)
    else:
        with contextlib.suppress(TreefallError):
            devices = [device for device in find_devices() if device.kind != "CPU"]
    if not devices:
        return CpuCounter(job)
    from treefall.sampling.backends.opencl import open_counter

    return open_counter(devices[0], job, memory_limit)
