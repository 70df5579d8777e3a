"""The text of the OpenCL programs. It needs no driver, so an offline compiler can be given it."""

import os
import struct
import zlib
from collections.abc import Iterator
from importlib import resources

from treefall.errors import TreefallError
from treefall.sampling import schedule, stream
from treefall.sampling.backends import segments
from treefall.sampling.backends.devices import Device
from treefall.sampling.rare import blocks, network, walk

GROUP_VARIABLE = "TREEFALL_OPENCL_GROUP"

GROUP_SIZES = (1, 64)  # at 64, a work-item has 128 bits of each row
COVER_SETS = 256  # that one work-item tries on its trials

_FILES = ("philox.cl", "sampler.cl", "reals.cl", "walk.cl", "trials.cl")
_CONSTANTS = {
    schedule: "KIND ARITY OUTPUT SLOT HEADER AND AND_NOT_LAST XOR ZERO_ROW COUNTER_ROWS",
    stream: "TILE COUNT_BLOCK POSITION_BLOCKS DIGIT_BLOCKS DIGITS WHOLE_WIDTH FRACTION_WIDTH GUIDE_BITS",
    segments: "DRAW",
    blocks: "GAMMA FIRST_MULTIPLIER SECOND_MULTIPLIER EVENT_STRIDE",
    network: "FAINTEST",
    walk: "NO_START LOOK_BACK LEFT_TO_CHANCE DARING DARING_SHARE",
}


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


def _bits(number: float) -> str:
    """A double as reals.cl holds it."""
    return f"0x{struct.pack('>d', number).hex()}ul"


def _defines(group: int) -> Iterator[str]:
    for module, names in _CONSTANTS.items():
        for name in names.split():
            value = getattr(module, name)
            if isinstance(value, tuple):
                yield f"{name} {{{', '.join(map(_bits, value))}}}"
            elif isinstance(value, float):
                yield f"{name} {_bits(value)}"
            else:
                yield f"{name} ({value})" if isinstance(value, int) else f"{name} {value}ul"
    yield from (f"SCALE_UP {_bits(walk.RESCALE)}", f"SCALE_DOWN {_bits(1 / walk.RESCALE)}")
    yield from (f"COVER_SETS ({COVER_SETS})", f"GROUP ({group})", f"WIDTH {16 if group == 1 else 4}")


def sampler_source(group: int) -> str:
    """The kernels of both samplers, and one that tells which source a binary was built from."""
    files = ((resources.files(__package__) / name).read_text(encoding="utf-8") for name in _FILES)
    source = "\n".join([*(f"#define {define}" for define in _defines(group)), "", *files])
    identify = f"answer[0] = GROUP, answer[1] = {zlib.crc32(source.encode())}u;"
    return f"{source}\n__kernel void identify(__global uint *answer) {{ {identify} }}\n"
