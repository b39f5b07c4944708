"""The soft Viterbi decoder for the convolutional code."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .arrays import Bits, SoftBits
from .compiled import kernel

_UNLIKELY = -8000


def decode(soft: SoftBits) -> Bits:
    """The likeliest bits that start and end in the state of all zeros. Soft bits lie within ±1,000."""
    bits = np.empty(len(soft) // 2, np.uint8)
    metrics = np.full(64, _UNLIKELY, np.int16)
    metrics[0] = 0
    _kernel()(soft, metrics, bits)
    return bits


@cache
def _kernel() -> Callable[[SoftBits, SoftBits, Bits], None]:
    from .butterflies import likeliest_path

    return kernel(likeliest_path)
