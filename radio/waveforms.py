"""What a radio sends when it has nothing of its own to say."""

import zlib

import numpy as np

from .chips import FLAT_SHARE
from .interface import Samples

_CARRIERS = 256
_PREFIX = 16
_SYMBOLS = 32


def ofdm_waveform(name: str = "") -> Samples:
    """QPSK on OFDM, with data that differs by `name`. It repeats without a seam, and peaks at 1.

    Its whole spectrum lies within the share of the sample rate that the Pluto's filter passes.
    """
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    offsets = abs(np.fft.fftfreq(_CARRIERS))
    used = (offsets > 0) & (offsets < FLAT_SHARE / 2 - 2 / _CARRIERS)
    qpsk = np.exp(0.5j * np.pi * (rng.integers(4, size=(_SYMBOLS, _CARRIERS)) + 0.5))
    symbols = np.fft.ifft(qpsk * used)
    return confine(np.hstack([symbols[:, -_PREFIX:], symbols]).ravel())


def confine(samples: Samples) -> Samples:
    """Cut a repeating signal off where the Pluto's filter stops being flat, and scale its peak to 1."""
    spectrum = np.fft.fft(samples)
    spectrum[abs(np.fft.fftfreq(len(samples))) >= FLAT_SHARE / 2] = 0
    confined = np.fft.ifft(spectrum)
    return np.asarray(confined / (abs(confined).max() * (1 + 1e-12)), dtype=np.complex128)
