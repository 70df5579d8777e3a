"""Solving time: wall time less the time spent compiling kernels, which no limit counts."""

import threading
import time
from collections.abc import Callable

_lock = threading.Lock()
_pauses = 0
_paused_at = 0.0
_paused_total = 0.0

# The command sets this, to say why the first run is slow.
on_compile: Callable[[], None] | None = None


def now() -> float:
    with _lock:
        return (_paused_at if _pauses else time.perf_counter()) - _paused_total


def pause() -> None:
    """Stop the clock until the matching `resume`. Pauses may nest and overlap between threads."""
    global _pauses, _paused_at
    with _lock:
        if not _pauses:
            _paused_at = time.perf_counter()
        _pauses += 1


def resume() -> None:
    global _pauses, _paused_total
    with _lock:
        _pauses -= 1
        if not _pauses:
            _paused_total += time.perf_counter() - _paused_at


class Deadline:
    """The moment to stop and report what is known."""

    def __init__(self, seconds: float, within: "Deadline | None" = None) -> None:
        self._end = now() + seconds
        self._within = within

    @property
    def remaining(self) -> float:
        own = max(0.0, self._end - now())
        return own if self._within is None else min(own, self._within.remaining)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def share(self, seconds: float) -> "Deadline":
        """A deadline for one step: after `seconds`, or with this one if that comes first."""
        return Deadline(seconds, self)

    def cancel(self) -> None:
        """Expire now, and every share with it; this is how Ctrl-C reaches worker threads."""
        self._end = float("-inf")
