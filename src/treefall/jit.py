"""How every kernel is compiled: cached on disk, free of the GIL, and off the solving clock."""

import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.runtime import rtsys

from treefall import clock

Function = TypeVar("Function", bound=Callable[..., Any])

# For an index that is passed on inside a kernel: each width of integer would compile the callee again.
wide: Callable[[Any], int] = cast(Any, numba.int64)
# An unsigned index spares Numba's test for a negative one.
unsigned: Callable[[Any], int] = cast(Any, numba.uint64)

# `_load_quickly` uses Numba's private parts, so it is kept to the version that it was tested with.
_QUICK_LOAD_VERSION = (0, 68)
_PACKAGE = Path(__file__).parent
_KERNEL_IMPORT = re.compile(
    rb"^from treefall\.((?:circuit|sampling|exact)[\w.]*) import \(?\s*(\w+)", re.MULTILINE
)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba checks a cached kernel against its own file only, so after an upgrade it could keep an old
    # callee from another. The cache file is named after the function: put the callees' files in the name.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename)):08x}"
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
    if numba.version_info.short == _QUICK_LOAD_VERSION and not numba.config.DISABLE_JIT:
        compiled._cache.load_overload = functools.partial(_load_quickly, compiled._cache)
    return cast(Function, compiled)


def _load_quickly(cache: Any, signature: Any, context: Any) -> Any:
    """Numba imports its whole compiler and scipy.linalg before reading its cache: a third of a short run.

    Our kernels are plain loops, and need only its allocator.
    """
    rtsys.initialize(context)
    try:
        return cache._load_overload(signature, context)
    except OSError:
        return None


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper shortens the first run."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


@functools.cache
def _checksum(file: Path) -> int:
    """Of the solver modules that this file imports at its top, directly or not."""
    checksum = 0
    for module, name in _KERNEL_IMPORT.findall(_source(file)):
        stem = _PACKAGE.joinpath(*module.decode().split("."))
        imported = (stem / name.decode() if stem.is_dir() else stem).with_suffix(".py")
        checksum = zlib.crc32(_source(imported), checksum ^ _checksum(imported))
    return checksum


def _source(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""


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
