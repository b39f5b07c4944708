"""The interleaver, which spreads each symbol's coded bits over its subcarriers (17.3.5.7)."""

from functools import cache

import numpy as np

from .arrays import Bits, Indices


@cache
def sources(bits_per_point: int) -> Indices:
    """For each bit of an interleaved symbol, where it stood before."""
    count, axis_bits = 48 * bits_per_point, max(bits_per_point // 2, 1)
    before = np.arange(count)
    spread = count // 16 * (before % 16) + before // 16
    after = axis_bits * (spread // axis_bits) + (spread + count - 16 * spread // count) % axis_bits
    return np.argsort(after)


def interleave(coded: Bits, bits_per_point: int) -> Bits:
    order = sources(bits_per_point)
    return coded.reshape(-1, len(order))[:, order].ravel()
