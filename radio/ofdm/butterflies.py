"""One step of the Viterbi decoder's trellis, as LLVM vector instructions. Importing this imports numba.

Left to itself, LLVM vectorises such a loop on some processors only, and is ten times slower on the rest.

A state is the last six bits, the newest lowest, so states i and i + 32 lead to 2i and 2i + 1. Both
generators tap the newest and the oldest bit, so the four branches of that butterfly share one
metric, up to its sign. Metrics wrap around, which is harmless: only their differences count, and
those stay in range.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .arrays import Bits, SoftBits

# What each generator sends on the branch from state i to 2i, as -1 or 1.
_SIGNS = [[2 * ((2 * i & taps).bit_count() % 2) - 1 for i in range(32)] for taps in (0b1101101, 0b1001111)]
_HALF = ir.VectorType(ir.IntType(16), 32)


def _lanes(numbers: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), 32), list(numbers))


def _emit(context: Any, build: Any, signature: Any, arguments: Any) -> Any:
    metrics = context.make_array(signature.args[0])(context, build, arguments[0]).data
    halves = [
        build.bitcast(build.gep(metrics, [ir.IntType(32)(first)]), _HALF.as_pointer()) for first in (0, 32)
    ]
    low, high = (build.load(half, align=2) for half in halves)
    branch = nothing = _HALF([0] * 32)
    for soft, signs in zip(arguments[1:], _SIGNS, strict=True):
        spread = build.shuffle_vector(
            build.insert_element(nothing, soft, ir.IntType(32)(0)), nothing, _lanes([0] * 32)
        )
        branch = build.add(branch, build.mul(spread, _HALF(signs)))
    best, choices = [], ir.IntType(64)(0)
    for odd, (toward, against) in enumerate(((build.add, build.sub), (build.sub, build.add))):
        from_low, from_high = toward(low, branch), against(high, branch)
        takes_high = build.icmp_signed(">", build.sub(from_high, from_low), nothing)
        best.append(build.select(takes_high, from_high, from_low))
        word = build.zext(build.bitcast(takes_high, ir.IntType(32)), choices.type)
        choices = build.or_(choices, build.shl(word, choices.type(32 * odd)))
    for half, first in zip(halves, (0, 32), strict=True):
        order = _lanes(state // 2 + 32 * (state % 2) for state in range(first, first + 32))
        build.store(build.shuffle_vector(*best, order), half, align=2)
    return choices


@intrinsic  # type: ignore[untyped-decorator]
def _advance(_: Any, metrics: Any, first: Any, second: Any) -> Any:
    """Updates the 64 metrics. Bit i + 32 * b of the result says that state 2i + b came from i + 32."""
    return types.int64(metrics, types.int16, types.int16), _emit


def likeliest_path(soft: SoftBits, metrics: SoftBits, bits: Bits) -> None:
    choices = np.empty(len(bits), np.int64)
    for step in range(len(bits)):
        choices[step] = _advance(metrics, soft[2 * step], soft[2 * step + 1])
    state = 0
    for step in range(len(bits) - 1, -1, -1):
        bits[np.uintp(step)] = state & 1
        state = state >> 1 | (choices[np.uintp(step)] >> (state >> 1 | (state & 1) << 5) & 1) << 5
