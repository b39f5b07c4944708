"""The DATA field: service bits, the PSDU, the tail and padding, all scrambled (17.3.5)."""

import numpy as np

from .arrays import Bits
from .modes import SERVICE_BITS, TAIL_BITS, Mode
from .scrambler import descramble, scramble, sequence


def data_bits(psdu: bytes, mode: Mode, seed: int) -> Bits:
    end = SERVICE_BITS + 8 * len(psdu)
    bits = np.zeros(mode.symbols_for(len(psdu)) * mode.bits_per_symbol, np.uint8)
    bits[SERVICE_BITS:end] = np.unpackbits(np.frombuffer(psdu, np.uint8), bitorder="little")
    bits = scramble(bits, seed)
    # The tail must reach the encoder as zeros, to bring it to a known state.
    bits[end : end + TAIL_BITS] = 0
    return bits


def parse_data(bits: Bits) -> bytes:
    """The PSDU in a field that ends with its tail."""
    return np.packbits(descramble(bits)[SERVICE_BITS:-TAIL_BITS], bitorder="little").tobytes()


def padded(bits: Bits, mode: Mode) -> Bits:
    """A field that ends with its tail, and the padding that its sender must have added."""
    state = int(np.packbits(bits[:7])[0]) >> 1
    whole = len(bits) + -len(bits) % mode.bits_per_symbol
    return np.concatenate((bits, sequence(state, whole - 7)[len(bits) - 7 :]))
