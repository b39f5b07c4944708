"""The few operations that the driver needs of a Pluto. One link is pyadi-iio, the other the model."""

from collections.abc import Mapping
from typing import Literal, Protocol

from .interface import Samples

# pyadi-iio's property names, where it has one.
Setting = Literal[
    "tx_lo",
    "sample_rate",
    "tx_rf_bandwidth",
    "rx_rf_bandwidth",
    "rx_lo",
    "tx_hardwaregain_chan0",
    "tx_powerdown",
    "tx_int8_filter_en",
    "loopback",
    "rx_hardwaregain_chan0",
    "rx_dec8_filter_en",
    "xo_correction",
]


class Link(Protocol):
    """Failures are `OSError`, with the errno that libiio would give."""

    @property
    def context(self) -> Mapping[str, str]:
        """The context attributes, such as `hw_serial`."""

    def get(self, setting: Setting) -> float: ...

    def set(self, setting: Setting, value: float) -> None: ...

    def zero_dds(self) -> None: ...

    def start_cyclic(self, counts: Samples) -> None:
        """Repeat these samples, given in DAC counts."""

    def stop_cyclic(self) -> None: ...

    def use_manual_rx_gain(self) -> None: ...

    def capture(self, count: int) -> Samples:
        """Samples in ADC counts, none of them older than this call."""

    def close(self) -> None:
        """Destroy the buffers and drop the connection. This never raises."""
