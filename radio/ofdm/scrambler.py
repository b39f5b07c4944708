"""The scrambler x^7 + x^4 + 1 (17.3.5.5)."""

from functools import cache

import numpy as np

from .arrays import Bits

PERIOD = 127


@cache
def _period(seed: int) -> Bits:
    state, bits = seed, []
    for _ in range(PERIOD):
        bits.append((state >> 6 ^ state >> 3) & 1)
        state = (state << 1 | bits[-1]) & 0x7F
    return np.array(bits, np.uint8)


def sequence(seed: int, count: int) -> Bits:
    return _period(seed)[None].repeat(count // PERIOD + 1, axis=0).ravel()[:count]


def scramble(bits: Bits, seed: int) -> Bits:
    return bits ^ sequence(seed, len(bits))


def descramble(bits: Bits) -> Bits:
    """A frame's first seven bits are zeros, so once scrambled they spell out the state that follows them."""
    state = int(np.packbits(bits[:7])[0]) >> 1
    plain = np.zeros_like(bits)
    plain[7:] = scramble(bits[7:], state)
    return plain
