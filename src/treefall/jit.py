"""How every kernel is compiled: cached on disk, free of the GIL, and off the solving clock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from treefall import clock

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper shortens the first run."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


class _PauseClock(event.Listener):
    def on_start(self, _: object) -> None:
        clock.pause()

    def on_end(self, _: object) -> None:
        clock.resume()


class _Announce(event.Listener):
    def on_start(self, _: object) -> None:
        announce, clock.on_compile = clock.on_compile, None
        if announce is not None:
            announce()

    def on_end(self, _: object) -> None:
        pass


# The lock is held while loading from the cache too; "compile" fires on a cache miss alone.
event.register("numba:compiler_lock", _PauseClock())
event.register("numba:compile", _Announce())
