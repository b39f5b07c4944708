"""Signals in the simulated air, and what each looks like to a receiver. Amplitudes are in √mW."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..chips import FLAT_SHARE
from ..interface import Samples
from ..spectra import Floats

_STOP_SHARE = 2 - FLAT_SHARE
_HALF_BAND_STOP_SHARE = 1.4


@dataclass(frozen=True)
class Filter:
    """The FIR, flat to 0.9 of the rate and shut at 1.1, behind a third-order Butterworth analogue filter.

    Without the `fir`, half-band filters take its place, which are taken to be flat to 0.6 and shut at 1.4.
    """

    rate_hz: float
    corner_hz: float
    fir: bool = True

    @property
    def _stop_share(self) -> float:
        return _STOP_SHARE if self.fir else _HALF_BAND_STOP_SHARE

    @property
    def reach_hz(self) -> float:
        return self._stop_share * self.rate_hz / 2

    def gain(self, offsets_hz: Floats) -> Floats:
        flat_share = 2 - self._stop_share
        slope = (2 * abs(offsets_hz) / self.rate_hz - flat_share) / (self._stop_share - flat_share)
        fir = (1 + np.cos(np.pi * slope.clip(0, 1))) / 2
        return np.asarray(fir / np.sqrt(1 + (offsets_hz / self.corner_hz) ** 6))


@dataclass(frozen=True)
class Window:
    """`count` samples from `start_s` on, by a receiver that is really tuned to `center_hz`."""

    center_hz: float
    filter: Filter
    start_s: float
    count: int

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(self.count, dtype=np.float64) / self.filter.rate_hz


class Signal(Protocol):
    def render(self, window: Window, rng: np.random.Generator) -> Samples | None:
        """The receiver's samples of this signal, or None if it lies outside the receiver's filter."""


@dataclass(frozen=True)
class Carrier:
    frequency_hz: float
    amplitude: complex

    def render(self, window: Window, rng: np.random.Generator) -> Samples | None:
        offset_hz = self.frequency_hz - window.center_hz
        if abs(offset_hz) >= window.filter.reach_hz:
            return None
        amplitude = self.amplitude * window.filter.gain(np.array([offset_hz]))[0]
        return np.asarray(amplitude * np.exp(2j * np.pi * offset_hz * window.times_s))


@dataclass(frozen=True, eq=False)
class Loop:
    """A block of samples repeated for ever, which is a comb of spectral lines."""

    center_hz: float
    filter: Filter
    block: Samples
    amplitude: float

    def render(self, window: Window, rng: np.random.Generator) -> Samples | None:
        from scipy.signal import zoom_fft

        shift_hz = self.center_hz - window.center_hz
        spacing_hz = self.filter.rate_hz / len(self.block)
        low_hz = max(-self.filter.reach_hz, -window.filter.reach_hz - shift_hz)
        high_hz = min(self.filter.reach_hz, window.filter.reach_hz - shift_hz)
        # Lines past half the rate are the DAC's images, as far as the filter lets them out.
        lines = np.arange(int(np.ceil(low_hz / spacing_hz)), int(np.floor(high_hz / spacing_hz)) + 1)
        if not len(lines):
            return None
        offsets_hz = lines.astype(np.float64) * spacing_hz
        weights = np.fft.fft(self.block, norm="forward")[lines % len(self.block)] * self.amplitude
        weights *= self.filter.gain(offsets_hz) * window.filter.gain(offsets_hz + shift_hz)
        # Summing evenly spaced lines at evenly spaced times is a chirp-z transform: exact resampling.
        first = -(spacing_hz * window.start_s % 1)
        last = first - spacing_hz * window.count / window.filter.rate_hz
        summed = zoom_fft(weights, [first, last], window.count, fs=1)
        return np.asarray(summed * np.exp(2j * np.pi * (offsets_hz[0] + shift_hz) * window.times_s))


@dataclass(frozen=True)
class Noise:
    """Gaussian noise that is flat from `low_hz` to `high_hz`."""

    low_hz: float
    high_hz: float
    density_mw_per_hz: float

    def render(self, window: Window, rng: np.random.Generator) -> Samples | None:
        rate_hz = window.filter.rate_hz
        offsets_hz = np.asarray(np.fft.fftfreq(window.count, 1 / rate_hz), dtype=np.float64)
        inside = (offsets_hz >= self.low_hz - window.center_hz) & (
            offsets_hz < self.high_hz - window.center_hz
        )
        if not inside.any():
            return None
        spectrum = np.zeros(window.count, dtype=np.complex128)
        draws = rng.standard_normal(2 * int(inside.sum())).view(np.complex128)
        spectrum[inside] = draws * window.filter.gain(offsets_hz[inside])
        return np.asarray(np.fft.ifft(spectrum, norm="ortho") * np.sqrt(self.density_mw_per_hz * rate_hz / 2))
