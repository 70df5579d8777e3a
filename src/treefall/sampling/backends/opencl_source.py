"""The text of the OpenCL programs. It needs no driver, so an offline compiler can be given it."""

import os
import zlib
from collections.abc import Mapping
from importlib import resources

from treefall.errors import TreefallError
from treefall.sampling import schedule, stream
from treefall.sampling.backends.devices import Device
from treefall.sampling.backends.segments import DRAW

GROUP_VARIABLE = "TREEFALL_OPENCL_GROUP"

GROUP_SIZES = (1, 64)  # at 64, a work-item has 128 bits of each row
_SCHEDULE_CONSTANTS = "KIND ARITY OUTPUT SLOT HEADER AND AND_NOT_LAST XOR ZERO_ROW COUNTER_ROWS"
_STREAM_CONSTANTS = (
    "TILE COUNT_BLOCK POSITION_BLOCKS DIGIT_BLOCKS DIGITS WHOLE_WIDTH FRACTION_WIDTH GUIDE_BITS"
)


def group_size(device: Device | None) -> int:
    """A CPU is fastest with one work-item and wide vectors, and anything else with many work-items."""
    if asked := os.environ.get(GROUP_VARIABLE):
        if asked not in map(str, GROUP_SIZES):
            raise TreefallError(f"{GROUP_VARIABLE} is {asked!r}; it must be 1 or 64")
        return int(asked)
    if device is None:
        return GROUP_SIZES[-1]
    most = 1 if device.kind == "CPU" else device.handle.max_work_group_size
    return max(size for size in GROUP_SIZES if size <= most)


def read_source(package: str, name: str, constants: Mapping[str, int]) -> str:
    """A file of kernels, complete with its constants and Philox."""
    files = resources.files(__package__) / "philox.cl", resources.files(package) / name
    defines = "".join(f"#define {constant} ({value})\n" for constant, value in constants.items())
    return "\n".join([defines, *(file.read_text(encoding="utf-8") for file in files)])


def sampler_source(group: int) -> str:
    """The sampler's kernels, and one that tells which source a binary was built from."""
    constants = {name: getattr(schedule, name) for name in _SCHEDULE_CONSTANTS.split()}
    constants |= {name: getattr(stream, name) for name in _STREAM_CONSTANTS.split()}
    body = read_source(__package__, "sampler.cl", {**constants, "DRAW": DRAW, "GROUP": group})
    source = f"#define WIDTH {16 if group == 1 else 4}\n{body}"
    identify = f"answer[0] = GROUP, answer[1] = {zlib.crc32(source.encode())}u;"
    return f"{source}\n__kernel void identify(__global uint *answer) {{ {identify} }}\n"
