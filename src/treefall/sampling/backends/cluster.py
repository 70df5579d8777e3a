"""Reaching a Dask cluster, and spreading independent pieces of work over it."""

import pickle
import queue
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from treefall.errors import TreefallError, UsageError
from treefall.settings import Settings
from treefall.version import __version__

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 5.0
_INSTALL = f"install treefall {__version__} on every worker"
_POLL = 0.2  # seconds


class ClusterLost(TreefallError):
    """The scheduler or the workers failed, rather than the work."""


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A Client for an address, closed afterwards, or the caller's own, left open."""
    try:
        from distributed import Client
    except ImportError:
        raise TreefallError("--scheduler needs an extra: pip install 'treefall[dask]'") from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise UsageError("the scheduler's Client must be connected, and not asynchronous")
        yield scheduler
        return
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise UsageError(
            f"--scheduler is {scheduler!r}; give an address such as tcp://HOST:8786, or a Client"
        )
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise TreefallError(f"--scheduler {scheduler}: no Dask scheduler answers there ({error})") from None
    try:
        yield client
    finally:
        client.close(timeout=_CONNECT_SECONDS)


def send_once(client: Any, value: object) -> Any:
    """A future of the value, packed for `unpack`. Workers copy it from each other.

    It is a task rather than scattered data, so the scheduler can supply it again if they all die.
    """
    import dask

    packed = zlib.compress(pickle.dumps(value, protocol=4), 1)
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        return client.submit(bytes, packed, pure=False)


def unpack(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise TreefallError(f"a worker has treefall {__version__}; install {version} on every worker")
    return pickle.loads(zlib.decompress(packed))


def on_worker(settings: Settings) -> Settings:
    """The settings for work inside one task, which has one of its worker's threads."""
    return replace(settings, scheduler=None, checkpoint=None, threads=1)


def spread(
    scheduler: Any,
    function: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Iterable[Item],
    is_hopeless: Callable[[], bool] = lambda: False,
) -> Iterator[tuple[int, Outcome]]:
    """Each item's index and `function(shared, item)`, as the workers finish them.

    `function` must be importable, and `shared` travels once. A lost worker's items are run again, an error
    in `function` is raised here, and closing the iterator cancels the rest. So does `is_hopeless`, which is
    asked while waiting: Dask itself would wait for ever for a worker to replace the last one.
    """
    with connect(scheduler) as client:
        packed = send_once(client, (function, shared))
        parcels = [pickle.dumps(item) for item in items]  # so that Dask does not look inside for tasks
        futures = client.map(_apply, parcels, packed=packed, version=__version__, pure=False)
        index = {future.key: place for place, future in enumerate(futures)}
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(landed.put)
        try:
            while index:
                try:
                    future = landed.get(timeout=_POLL)
                except queue.Empty:
                    if client.status != "running":
                        raise ClusterLost("the connection to the scheduler was lost") from None
                    if is_hopeless():
                        return
                else:
                    yield index.pop(future.key), _outcome(future)
        finally:
            if client.status == "running":
                client.cancel(futures)


def _apply(parcel: bytes, packed: bytes, version: str) -> Any:
    function, shared = unpack(packed, version)
    return function(shared, pickle.loads(parcel))


def _outcome(future: Any) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return future.result()
    except ImportError as error:
        raise TreefallError(f"a worker cannot run the task ({error}); {_INSTALL}") from error
    except (KilledWorker, CancelledError, OSError) as error:
        raise ClusterLost(f"the cluster lost a task: {error}") from error
