"""The convolutional code, with generators 133 and 171 in octal, and its puncturing (17.3.5.6)."""

import numpy as np

from .arrays import Bits


def encode(bits: Bits) -> Bits:
    """Two bits for each one, starting from the state of all zeros."""
    padded = np.concatenate((np.zeros(6, np.uint8), bits))
    ago = [padded[6 - delay : len(padded) - delay] for delay in range(7)]
    shared = ago[0] ^ ago[2] ^ ago[3] ^ ago[6]
    return np.stack((shared ^ ago[5], shared ^ ago[1]), axis=1).ravel()


def puncture(coded: Bits, pattern: tuple[bool, ...]) -> Bits:
    return coded.reshape(-1, len(pattern))[:, np.flatnonzero(pattern)].ravel()
