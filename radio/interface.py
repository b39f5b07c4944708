"""What a radio can do, whatever drives it."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .chips import LO_TOLERANCE_HZ, MUTE_GAIN_DB, RATE_TOLERANCE_HZ, Chip

Samples = NDArray[np.complex128]


@dataclass(frozen=True)
class RadioInfo:
    model: str
    chip: Chip
    serial: str
    firmware: str


@dataclass(frozen=True)
class Tuning:
    """The sample rate and the RF bandwidth both equal `width_hz`."""

    center_hz: int
    width_hz: int


@dataclass(frozen=True)
class RadioState:
    """What the radio's own registers say."""

    center_hz: int
    sample_rate_hz: int
    bandwidth_hz: int
    gain_db: float
    lo_powered: bool

    @property
    def transmitting(self) -> bool:
        return self.lo_powered and self.gain_db > MUTE_GAIN_DB

    @property
    def muted(self) -> bool:
        return not self.lo_powered and self.gain_db <= MUTE_GAIN_DB

    def as_muted(self) -> "RadioState":
        return replace(self, gain_db=MUTE_GAIN_DB, lo_powered=False)

    def is_tuned_to(self, tuning: Tuning) -> bool:
        return (
            abs(self.center_hz - tuning.center_hz) <= LO_TOLERANCE_HZ
            and abs(self.sample_rate_hz - tuning.width_hz) <= RATE_TOLERANCE_HZ
            and abs(self.bandwidth_hz - tuning.width_hz) <= RATE_TOLERANCE_HZ
        )


class Radio(Protocol):
    """Methods raise only `RadioError`. After `RadioUnreachable`, call `connect` again."""

    def connect(self) -> RadioInfo:
        """Open a new link, and mute the radio before anything else."""

    def mute(self) -> None:
        """Silence the radio, and confirm it by reading back."""

    def tune(self, tuning: Tuning) -> RadioState:
        """Move the radio, muted, and return what it reads back."""

    def transmit(self, samples: Samples, gain_db: float) -> RadioState:
        """Repeat `samples`, whose I and Q lie within ±1, on the tuned band."""

    def read_state(self) -> RadioState:
        """Read the registers. This writes nothing."""

    def close(self) -> None:
        """Mute the radio if it is connected, and let go of it."""
