"""Building OpenCL programs, or loading them ready built, once for each device."""

import functools
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyopencl as cl
from numpy.typing import NDArray

from treefall.errors import TreefallError
from treefall.sampling.backends.devices import Device, off_the_clock
from treefall.sampling.backends.opencl_source import GROUP_SIZES, group_size, sampler_source

BINARY_VARIABLE = "TREEFALL_OPENCL_BINARY"


@contextmanager
def reported(device: Device) -> Iterator[None]:
    """Turn a driver's error into a message for the user."""
    try:
        yield
    except cl.Error as error:
        raise TreefallError(f"{device}: {' '.join(str(error).split())}") from error


@functools.cache
def context_of(device: Device) -> Any:
    return cl.Context([device.handle])


def upload(device: Device, array: NDArray[Any]) -> Any:
    """A buffer that starts as a copy of the array. OpenCL has no empty buffers, so none is."""
    filled = np.ascontiguousarray(array) if array.size else np.zeros(1, array.dtype)
    return cl.Buffer(context_of(device), cl.mem_flags.COPY_HOST_PTR, hostbuf=filled)


@functools.cache
def build(device: Device, source: str) -> Any:
    """PyOpenCL keeps built programs on disk, unless the driver has a cache of its own."""
    with off_the_clock(), warnings.catch_warnings():
        warnings.simplefilter("ignore", cl.CompilerWarning)
        return cl.Program(context_of(device), source).build("-cl-std=CL1.2")


def sampler_program(device: Device) -> tuple[Any, int]:
    """The sampler's kernels for this device, and their work-group size."""
    if path := os.environ.get(BINARY_VARIABLE):
        return _load_binary(device, path)
    group = group_size(device)
    return build(device, sampler_source(group)), group


@functools.cache
def _load_binary(device: Device, path: str) -> tuple[Any, int]:
    try:
        binary = Path(path).read_bytes()
    except OSError as error:
        raise TreefallError(f"{BINARY_VARIABLE}: {path}: cannot be read: {error.strerror}") from error
    answer, context = np.zeros(2, np.uint32), context_of(device)
    try:
        with off_the_clock():
            program = cl.Program(context, [device.handle], [binary]).build()
            queue, buffer = cl.CommandQueue(context), upload(device, answer)
            cl.Kernel(program, "identify")(queue, (1,), (1,), buffer)
            cl.enqueue_copy(queue, answer, buffer)
    except cl.Error as error:
        raise TreefallError(f"{BINARY_VARIABLE}: {path}: is not a treefall program for {device}") from error
    group, checksum = answer.tolist()
    if group not in GROUP_SIZES or f"answer[1] = {checksum}u;" not in sampler_source(group):
        raise TreefallError(f"{BINARY_VARIABLE}: {path}: is from another version of treefall; build it again")
    return program, group
