"""Independent models and targets, solved at the same time."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from treefall.analysis.methods import Snapshots, chosen_method, solver
from treefall.circuit.graph import Circuit, Indices
from treefall.clock import Deadline
from treefall.errors import Interrupted, TreefallError
from treefall.results.estimate import Estimate
from treefall.settings import Settings

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Each model may still use every core, so more at once would leave a hard one little of its time.
_MOST_LOCAL_MODELS = 4
_SECONDS_TO_STOP = 2.0
_POLL = 0.2  # an endless wait would keep Ctrl-C out on Windows


class SideBySide:
    """Maps over models on threads. The function must call `check` often, so that Ctrl-C reaches it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stopping = threading.Event()
        self._width = 1

    @contextmanager
    def options(self, models: int) -> Iterator[dict[str, Any]]:
        """Choose how many models run at once, and give the settings that each must override for that."""
        # Sampling keeps every core busy with one model; a decision diagram is built by one core.
        if chosen_method(self._settings) not in ("monte-carlo", "importance-sampling"):
            self._width = min(models, self._settings.thread_count, _MOST_LOCAL_MODELS)
        if self._settings.scheduler is None:
            yield {"memory_limit": self._settings.memory_limit / self._width} if self._width > 1 else {}
            return
        from treefall.sampling.backends.cluster import connect

        with connect(self._settings.scheduler) as client:
            if chosen_method(self._settings) != "monte-carlo":
                self._width = min(models, _worker_threads(client))
            yield {"scheduler": client}

    def check(self) -> None:
        if self._stopping.is_set():
            raise KeyboardInterrupt

    def __call__(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        if self._width == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(self._width)
        futures, done = [pool.submit(function, item) for item in items], 0
        try:
            for future in futures:
                while not wait([future], _POLL).done:
                    pass
                done += 1
                yield future.result()
        except KeyboardInterrupt:
            self._stopping.set()
            started = [future for future in futures[done:] if not future.cancel()]
            finished = wait(started, _SECONDS_TO_STOP).done
            for future in (future for future in started if future in finished):
                if isinstance(error := future.exception(), Interrupted):
                    yield error.results
                elif error is None:
                    yield future.result()
            raise
        finally:
            self._stopping.set()
            pool.shutdown(wait=False, cancel_futures=True)


def targets_on_cluster(circuit: Circuit, settings: Settings, deadline: Deadline) -> Snapshots:
    """Deal the roots out to the workers' threads. Neighbours stay together, since they share most logic."""
    from treefall.sampling.backends.cluster import ClusterLost, connect, on_worker, spread

    roots = circuit.roots
    estimates = [Estimate.unknown(settings.method, "its worker has not answered")] * len(roots)
    with connect(settings.scheduler) as client:
        parts = min(len(roots), _worker_threads(client))
        shares = [
            slice(len(roots) * part // parts, len(roots) * (part + 1) // parts) for part in range(parts)
        ]
        job = (circuit, replace(on_worker(settings), time_limit=max(deadline.remaining, 1e-3)))
        waiting = dict(enumerate(shares))

        def is_hopeless() -> bool:
            # A worker keeps its own time, which starts later and leaves out compiling.
            return deadline.expired and not client.nthreads()

        try:
            for part, found in spread(client, _solve, job, [roots[share] for share in shares], is_hopeless):
                estimates[waiting.pop(part)] = found
                yield list(estimates)
        except (ClusterLost, OSError) as error:
            message = f"the cluster failed, and this machine's CPU takes over: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        else:
            if waiting:
                warnings.warn("the scheduler lost all its workers", RuntimeWarning, stacklevel=1)
                yield estimates
            return
    left = [index for share in waiting.values() for index in range(len(roots))[share]]
    for local in solver(circuit, roots[left], replace(settings, scheduler=None, device="cpu"))(deadline):
        for index, estimate in zip(left, local, strict=True):
            estimates[index] = estimate
        yield list(estimates)


def _solve(job: tuple[Circuit, Settings], roots: Indices) -> list[Estimate]:
    circuit, settings = job
    *_, final = solver(circuit, roots, settings)(Deadline(settings.time_limit))
    return list(final)


def _worker_threads(client: Any) -> int:
    try:
        client.wait_for_workers(1, timeout=30)
    except TimeoutError:
        raise TreefallError("the scheduler has no workers; start some with `dask worker ADDRESS`") from None
    return max(1, sum(client.nthreads().values()))
