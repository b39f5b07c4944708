"""From bytes to samples."""

from collections.abc import Iterable

import numpy as np

from ..interface import Samples
from . import preamble
from .coding import to_points
from .data_field import data_bits
from .errors import BadModemArgument, octets, whole_number
from .modes import SIGNAL_MODE, checked_length, mode_named
from .signal_field import signal_bits
from .symbols import to_samples, with_pilots

_SEED = 0x5D
# Just under 1, so that rounding to single precision cannot carry a peak over.
_PEAK = 1 - 1e-6


def transmit(psdu: bytes, mode: int, *, seed: int = _SEED) -> Samples:
    """One frame, on the standard's scale: its mean power is 52/4096. `psdu` includes its FCS."""
    psdu, scheme = octets("The PSDU", psdu), mode_named(mode)
    seed = whole_number("The seed", seed, 1, 127, "Give the scrambler's seven bits, not all zero.")
    signal = to_points(signal_bits(scheme, checked_length(len(psdu))), SIGNAL_MODE)
    data = to_points(data_bits(psdu, scheme, seed), scheme)
    bins = with_pilots(np.concatenate((signal, data)))
    prefixes = np.concatenate((preamble.PREFIXES, np.full(len(bins), 16)))
    return to_samples(np.concatenate((preamble.ROWS, bins)), prefixes)


def burst(psdus: Iterable[bytes], mode: int, *, gap: int = 80) -> Samples:
    """Frames ready for a radio: each is followed by `gap` zeros, and the highest peak is at full scale."""
    mode_named(mode)
    if isinstance(psdus, bytes | bytearray | memoryview | str) or not isinstance(psdus, Iterable):
        raise BadModemArgument("A burst takes several PSDUs. For one, pass a list: burst([psdu], mode).")
    silence = np.zeros(whole_number("The gap", gap, 0, 2**27, "Give it in samples."), np.complex128)
    frames = [transmit(psdu, mode, seed=(_SEED - 1 + number) % 127 + 1) for number, psdu in enumerate(psdus)]
    if not frames:
        return silence[:0]
    samples = np.concatenate([part for frame in frames for part in (frame, silence)])
    samples *= _PEAK / np.abs(samples).max()
    return samples
