"""The short and long training fields that open every frame (17.3.3)."""

import numpy as np

from .arrays import Points


def _bins(signs: str, spacing: int) -> Points:
    bins = np.zeros(64, np.complex128)
    bins[spacing * (np.arange(len(signs)) - len(signs) // 2)] = ["-0+".index(sign) - 1 for sign in signs]
    return bins


SHORT = _bins("+-+--+0--++++", 4) * (1 + 1j) * (13 / 6) ** 0.5
LONG = _bins("++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++", 1)
# The preamble as four rows of 80 samples, and how far before the start of its period each begins.
ROWS = np.array([SHORT, SHORT, LONG, LONG])
PREFIXES = np.array([0, 48, 32, 16])
# Where the first of the two long symbols starts.
LONG_START = 192
