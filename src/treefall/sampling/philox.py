"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3", 2011)."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from treefall.sampling.vectors import Vector, as_lanes

_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_ROUNDS = 10


@intrinsic
def philox(_: Any, c0: Any, c1: Any, c2: Any, c3: Any, k0: Any, k1: Any) -> Any:
    """For kernels: the four 32-bit words of a counter and a key, each in a uint64.

    Only the low 32 bits of each argument count. If any is a vector of 64-bit lanes, so are the results.
    Plain sampling never sets the top bit of `c3`; a method that sets it has a stream of its own.
    """
    given = (c0, c1, c2, c3, k0, k1)
    word = next((kind for kind in given if isinstance(kind, Vector)), types.uint64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def widen(value: Any, kind: Any) -> Any:
            if isinstance(word, Vector):
                return as_lanes(context, builder, value, kind, word)
            return context.cast(builder, value, kind, word)

        def constant(number: int) -> Any:
            return widen(context.get_constant(types.uint64, number), types.uint64)

        low, half = constant(0xFFFFFFFF), constant(32)
        a, b, c, d, *key = map(widen, values, given)
        # The high halves are left to hold rubbish, since a 32-bit multiply ignores them for free.
        for _ in range(_ROUNDS):
            first = builder.mul(builder.and_(a, low), constant(_MULTIPLIERS[0]))
            second = builder.mul(builder.and_(c, low), constant(_MULTIPLIERS[1]))
            a = builder.xor(builder.lshr(second, half), builder.xor(b, key[0]))
            c = builder.xor(builder.lshr(first, half), builder.xor(d, key[1]))
            b, d = second, first
            key = [builder.add(part, constant(step)) for part, step in zip(key, _KEY_STEPS, strict=True)]
        words = [builder.and_(value, low) for value in (a, b, c, d)]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(word, 4)(*given), generate
