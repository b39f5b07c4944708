"""What a device transmits."""

import logging
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from radio import BadRecording, ofdm_waveform
from radio.interface import Samples
from radio.recordings import Recording, read_recording
from radio.waveforms import fit_to_rate

log = logging.getLogger(__name__)

# 16 MiB on the radio, and about a second over its USB link at each retune.
MAX_CYCLIC_SAMPLES = 2**22
_TOLERABLE_LOSS = 0.01

_test_waveform = lru_cache(maxsize=128)(ofdm_waveform)


@dataclass(frozen=True)
class Transmission:
    """The test waveform by default. `external` samples come from the user's own program."""

    external: bool = False
    path: Path | None = None
    recording: Recording | None = None

    def samples(self, name: str, rate_hz: int) -> Samples | None:
        if self.external:
            return None
        return _test_waveform(name) if self.recording is None else _fitted(self.recording, name, rate_hz)


def read_transmission(written: str, folder: Path, widest_hz: int) -> Transmission:
    if written in ("test", "external"):
        return Transmission(external=written == "external")
    path = (folder / written).resolve()
    recording = read_recording(path, MAX_CYCLIC_SAMPLES)
    if recording.rate_hz and len(recording.samples) / recording.rate_hz * widest_hz > MAX_CYCLIC_SAMPLES:
        raise BadRecording(
            f"{written} is too long for the radio's memory at this device's widest band. "
            f"Cut it to {1000 * MAX_CYCLIC_SAMPLES // widest_hz} ms, or lower mechanism.max_width."
        )
    return Transmission(path=path, recording=recording)


@lru_cache(maxsize=8)
def _fitted(recording: Recording, name: str, rate_hz: int) -> Samples:
    samples, lost = fit_to_rate(recording.samples, recording.rate_hz or rate_hz, rate_hz)
    if lost > _TOLERABLE_LOSS:
        log.warning(
            "%.0f%% of the power in %s's recording is too wide for its band, and is cut off.",
            100 * lost,
            name,
        )
    return samples
