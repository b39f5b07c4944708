"""Radios: one interface, the pyadi-iio driver for the ADALM-Pluto, and a mock that needs no libiio."""

from .chips import AD9363, AD9364, Chip
from .driver import PlutoRadio
from .errors import BadRecording, LibiioUnavailable, RadioBusy, RadioError, RadioUnreachable, SettingRefused
from .interface import Capture, Radio, RadioInfo, RadioState, Tuning
from .mock import MockRadio
from .model.air import Air
from .model.faults import Fault
from .model.pluto import PlutoModel
from .waveforms import ofdm_waveform

__all__ = [
    "AD9363",
    "AD9364",
    "Air",
    "BadRecording",
    "Capture",
    "Chip",
    "Fault",
    "LibiioUnavailable",
    "MockRadio",
    "PlutoModel",
    "PlutoRadio",
    "Radio",
    "RadioBusy",
    "RadioError",
    "RadioInfo",
    "RadioState",
    "RadioUnreachable",
    "SettingRefused",
    "Tuning",
    "ofdm_waveform",
]
