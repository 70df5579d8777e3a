"""Explicit vectors and raw pointers for kernels.

A vector is an LLVM vector of unsigned lanes, which LLVM splits into whatever registers the host has. Unlike
a loop over an array it stays in those registers between statements. Vectors take `& | ^ + * << >>`, with
each other or with an integer, which stands for itself in every lane.

Pointers skip the sign checks and reference counts of arrays, and do not keep their array alive: take
them only from a kernel's arguments.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

Pointer = Any
Lanes = Any

HAS_AVX512 = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]

_CACHE_LINE = 64
_INDEX = ir.IntType(32)


def aligned_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype)


class Vector(types.Type):
    def __init__(self, bits: int, lanes: int) -> None:
        self.bits, self.lanes = bits, lanes
        super().__init__(f"Vector({bits}, {lanes})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.IntType(self.bits), self.lanes)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def as_lanes(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """For code generators: a vector as it is, or an integer in every lane."""
    if isinstance(given, Vector):
        return value
    lane = context.cast(builder, value, given, types.Integer.from_bitwidth(vector.bits, signed=False))
    first = builder.insert_element(vector.llvm(ir.Undefined), lane, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.lanes)(None))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            fits = isinstance(left, Vector) and (right == left or isinstance(right, types.Integer))
            return left if fits else None

        return typer

    @lower_builtin(operation, Vector, Vector)
    @lower_builtin(operation, Vector, types.Integer)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        right = as_lanes(context, builder, values[1], signature.args[1], signature.args[0])
        return getattr(builder, instruction)(values[0], right)


for _name, _instruction in {
    "and": "and_", "or": "or_", "xor": "xor", "add": "add", "mul": "mul", "lshift": "shl", "rshift": "lshr"
}.items():  # fmt: skip
    _define(getattr(operator, f"__{_name}__"), _instruction)
    _define(getattr(operator, f"__i{_name}__"), _instruction)


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [value.type]), name)
    return builder.call(function, [value])


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of a contiguous array's first item."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def advance(_: Any, start: Any, items: Any) -> Any:
    return start(start, types.intp), lambda context, builder, signature, values: builder.gep(
        values[0], [values[1]]
    )


@intrinsic
def opaque(_: Any, index: Any) -> Any:
    """The same index, hidden from LLVM so that it leaves a short loop rolled: less code, fewer branches."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.asm(ir.FunctionType(values[0].type, [values[0].type]), "", "=r,0", values, False)

    return types.intp(types.intp), generate


@intrinsic
def as_bytes(_: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.uint8)(start), generate


@intrinsic(prefer_literal=True)
def load(_: Any, start: Any, index: Any, lanes: Any) -> Any:
    """start[index : index + lanes], where `lanes` is a constant."""
    vector = Vector(start.dtype.bitwidth, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(builder.gep(values[0], [values[1]]), vector.llvm.as_pointer())
        return builder.load(address, align=1)

    return vector(start, types.intp, lanes), generate


@intrinsic
def store(_: Any, start: Any, index: Any, vector: Any) -> Any:
    """Write the vector's bytes from start[index] on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(builder.gep(values[0], [values[1]]), vector.llvm.as_pointer())
        builder.store(values[2], address, align=1)
        return context.get_dummy_value()

    return types.none(start, types.intp, vector), generate


@intrinsic(prefer_literal=True)
def repeat(_: Any, value: Any, bits: Any, lanes: Any) -> Any:
    vector = Vector(bits.literal_value, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return as_lanes(context, builder, values[0], value, vector)

    return vector(value, bits, lanes), generate


@intrinsic(prefer_literal=True)
def lane_numbers(_: Any, lanes: Any) -> Any:
    """0, 1, 2 and so on, in lanes of 64 bits."""
    vector = Vector(64, lanes.literal_value)
    return vector(lanes), lambda *_: vector.llvm(list(range(vector.lanes)))


@intrinsic(prefer_literal=True)
def resize(_: Any, vector: Any, bits: Any) -> Any:
    """Widen or cut each lane."""
    result = Vector(bits.literal_value, vector.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return (builder.zext if result.bits > vector.bits else builder.trunc)(values[0], result.llvm)

    return result(vector, bits), generate


@intrinsic(prefer_literal=True)
def regroup(_: Any, vector: Any, bits: Any) -> Any:
    """The same bytes, as lanes of another width."""
    result = Vector(bits.literal_value, vector.bits * vector.lanes // bits.literal_value)
    return result(vector, bits), lambda context, builder, _, values: builder.bitcast(values[0], result.llvm)


def _shuffle(builder: Any, left: Any, right: Any, picks: Iterable[int]) -> Any:
    order = list(picks)
    return builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(order))(order))


@intrinsic
def interleave(_: Any, even: Any, odd: Any) -> Any:
    result = Vector(even.bits, 2 * even.lanes)
    order = [lane // 2 + lane % 2 * even.lanes for lane in range(result.lanes)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], order)

    return result(even, odd), generate


@intrinsic
def count_ones(_: Any, vector: Any) -> Any:
    """The set bits in all the lanes, of which there are eight or more, 64 bits wide."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counts = _call(builder, f"llvm.ctpop.v{vector.lanes}i64", vector.llvm, values[0])
        # Adding the registers as half lanes hides the sum from LLVM, whose own way takes three times as long.
        halves = builder.bitcast(counts, Vector(32, 2 * vector.lanes).llvm)
        while (half := halves.type.count // 2) >= 16:
            halves = builder.add(
                *(_shuffle(builder, halves, halves, range(at, at + half)) for at in (0, half))
            )
        counts = builder.bitcast(halves, Vector(64, 8).llvm)
        return _call(builder, "llvm.vector.reduce.add.v8i64", ir.IntType(64), counts)

    return types.int64(vector), generate


@intrinsic
def count_above(_: Any, vector: Any, value: Any) -> Any:
    """How many lanes exceed an integer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.icmp_unsigned(">", values[0], as_lanes(context, builder, values[1], value, vector))
        return builder.ctpop(builder.zext(builder.bitcast(above, ir.IntType(vector.lanes)), ir.IntType(64)))

    return types.int64(vector, value), generate
