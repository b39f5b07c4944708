"""The OFDM modem of IEEE 802.11a/g (802.11-2020, clause 17), clocked at any sample rate.

A mode is named by its Mb/s at 20 MS/s. Nothing here knows the rate: times are in samples, and
frequencies are shares of the sample rate.

>>> from radio import ofdm
>>> samples = ofdm.burst([ofdm.with_fcs(b"hello"), ofdm.with_fcs(b"world")], mode=24)
>>> [(frame.sample, frame.mode, frame.psdu[:-4]) for frame in ofdm.receive(samples)]
[(0, 24, b'hello'), (560, 24, b'world')]

`Receiver` does the same for a stream, block by block. The first reception on a machine takes a few
seconds, while numba compiles the inner loops. Transmitting needs only numpy.
"""

from .fcs import with_fcs
from .frame import Frame
from .modes import MODES, frame_samples
from .receiver import Receiver, receive
from .transmitter import burst, transmit

__all__ = ["MODES", "Frame", "Receiver", "burst", "frame_samples", "receive", "transmit", "with_fcs"]
