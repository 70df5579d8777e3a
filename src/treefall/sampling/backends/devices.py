"""Finding OpenCL devices, and reading `--device`."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from treefall import clock
from treefall.errors import TreefallError, UsageError

Opened = TypeVar("Opened")

_NO_EXTRA = "OpenCL needs an extra: pip install 'treefall[opencl]'"
_NO_DRIVER = (
    "no OpenCL device was found. Install your GPU's driver with its OpenCL runtime or, to try OpenCL on the "
    "CPU, PoCL (on Debian and Ubuntu: apt install pocl-opencl-icd)"
)
_KINDS = ("GPU", "accelerator", "CPU")  # fastest first, as a rule


@dataclass(frozen=True)
class Device:
    name: str  # what --device takes
    kind: str
    model: str
    platform: str
    compute_units: int
    memory: int  # bytes
    largest_buffer: int
    handle: Any  # PyOpenCL's

    def __str__(self) -> str:
        return f"{self.name} ({self.model})"


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For compiling on a device or a worker, which no time limit counts."""
    clock.pause()
    try:
        yield
    finally:
        clock.resume()


def find_devices() -> list[Device]:
    """Every usable OpenCL device, GPUs first. If there is none, the error says what to install."""
    try:
        import pyopencl as cl
    except ModuleNotFoundError:
        raise TreefallError(_NO_EXTRA) from None
    except ImportError as error:  # the package is there, but not the library that it loads
        raise TreefallError(f"{_NO_DRIVER} [{error}]") from None
    try:
        platforms = cl.get_platforms()
    except cl.Error:
        platforms = []
    handles = []
    for platform in platforms:
        try:
            handles += [
                handle for handle in platform.get_devices() if handle.available and handle.endian_little
            ]
        except cl.Error:
            continue  # a driver whose hardware is absent
    if not handles:
        raise TreefallError(_NO_DRIVER)

    def rank(handle: Any) -> int:
        return 0 if handle.type & cl.device_type.GPU else 2 if handle.type & cl.device_type.CPU else 1

    return [
        Device(
            f"opencl:{index}",
            _KINDS[rank(handle)],
            handle.name.strip(),
            handle.platform.name.strip(),
            handle.max_compute_units,
            handle.global_mem_size,
            handle.max_mem_alloc_size,
            handle,
        )
        for index, handle in enumerate(sorted(handles, key=rank))
    ]


def check_device_name(name: str) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"cpu|all|opencl(:[0-9]{1,9})?", name)):
        raise UsageError(
            f"--device is {name!r}; choose cpu, opencl, opencl:N or all (see `treefall devices`)"
        )


def chosen_devices(name: str) -> list[Device]:
    """The OpenCL devices that `--device` names: none for `cpu`, and for `all` as many as there are."""
    check_device_name(name)
    if name == "cpu":
        return []
    try:
        devices = find_devices()
    except TreefallError as error:
        if name != "all":
            raise
        warnings.warn(f"only the CPU is used: {error}", RuntimeWarning, stacklevel=1)
        return []
    if name == "all":
        return devices
    index = int(name.partition(":")[2] or 0)
    if index >= len(devices):
        raise UsageError(f"--device is {name}, but there is only {', '.join(map(str, devices))}")
    return [devices[index]]


def open_each(name: str, prepare: Callable[[Device], Opened]) -> list[Opened]:
    """The devices that `--device` names, made ready. `all` does without those that cannot be."""
    opened = []
    for device in chosen_devices(name):
        try:
            opened.append(prepare(device))
        except TreefallError as error:
            if name != "all":
                raise
            warnings.warn(f"{error}; it is left out", RuntimeWarning, stacklevel=1)
    return opened
