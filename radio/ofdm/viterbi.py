"""The soft Viterbi decoder for the convolutional code.

A state is the last six bits, the newest lowest, so states i and i + 32 lead to 2i and 2i + 1. Both
generators tap the newest and the oldest bit, so the four branches of that butterfly share one
metric, up to its sign.
"""

import numpy as np

from .arrays import Bits, SoftBits
from .compiled import kernel

# What each generator sends on the branch from state i to 2i, as -1 or 1.
_FIRST, _SECOND = (
    np.array([2 * ((2 * state & taps).bit_count() % 2) - 1 for state in range(32)], np.int16)
    for taps in (0b1101101, 0b1001111)
)
_UNLIKELY = -8000


def decode(soft: SoftBits) -> Bits:
    """The likeliest bits that start and end in the state of all zeros. Soft bits lie within ±1,000."""
    steps = len(soft) // 2
    bits = np.empty(steps, np.uint8)
    metrics = np.full(128, _UNLIKELY, np.int16)
    metrics[0] = 0
    _decode(soft, metrics, np.empty(64 * steps, np.uint8), bits)
    return bits


@kernel
def _decode(soft: SoftBits, metrics: SoftBits, choices: Bits, bits: Bits) -> None:
    # numba widens every sum to 64 bits. Narrowing each at once lets LLVM do sixteen in an instruction.
    # Metrics wrap around, which is harmless: only their differences count, and those stay in range.
    for step in range(len(bits)):
        first, second = soft[2 * step], soft[2 * step + 1]
        for state in range(32):
            branch = np.int16(first * _FIRST[state] + second * _SECOND[state])
            low, high = metrics[state], metrics[state + 32]
            even = np.int16(high - low - 2 * branch)
            odd = np.int16(high - low + 2 * branch)
            metrics[64 + 2 * state] = low + branch + (even if even > 0 else np.int16(0))
            metrics[65 + 2 * state] = low - branch + (odd if odd > 0 else np.int16(0))
            choices[np.uintp(64 * step + 2 * state)] = 32 if even > 0 else 0
            choices[np.uintp(64 * step + 2 * state + 1)] = 32 if odd > 0 else 0
        for state in range(64):
            metrics[state] = metrics[64 + state]
    state = 0
    for step in range(len(bits) - 1, -1, -1):
        bits[np.uintp(step)] = state & 1
        state = state >> 1 | choices[np.uintp(64 * step + state)]
