"""Between the converters and the antenna: what a Pluto's settings put on air, and what they let it hear."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from .. import chips
from ..interface import Samples
from .air import Emission
from .cores import DDS, SAMPLES, Dac
from .signals import Carrier, Filter, Loop, Noise, Signal, Window
from .transceiver import Transceiver

# Assumed levels. None was measured on a radio.
NOISE_FIGURE_DB = 5.0
NOISE_DBM_PER_HZ = -174 + NOISE_FIGURE_DB
_LO_LEAKAGE_DB = -50.0
_DC_OFFSET_COUNTS = 2.0
_AGC_TARGET_DBFS = -12.0
# The analogue filters' corners, as multiples of half the RF bandwidth.
_TX_CORNER, _RX_CORNER = 1.6, 1.4
_PRBS = np.random.default_rng(0).uniform(-1, 1, 2048).view(np.complex128) * chips.DAC_FULL_SCALE


def _columns(dac: Dac) -> tuple[complex, complex]:
    """What one count of I, and one of Q, comes out as after the DAC's correction of scale and phase."""
    return complex(dac.scales[0], dac.phases[1]), complex(dac.phases[0], dac.scales[1])


def _corrected(dac: Dac, block: Samples) -> Samples:
    on_i, on_q = (
        column * (source == SAMPLES) for column, source in zip(_columns(dac), dac.sources, strict=True)
    )
    return block if (on_i, on_q) == (1, 1j) else block.real * on_i + block.imag * on_q


def _dds_lines(dac: Dac) -> list[tuple[float, complex]]:
    """A sine on I or on Q is a line on each side of the LO. The two of a quadrature pair cancel on one side."""
    lines: dict[float, complex] = {}
    for at, tone in enumerate(dac.tones):
        for side in (1, -1) if dac.sources[at // 2] == DDS else ():
            phase = math.radians(tone.phase_millidegrees / 1000 - 90)
            amplitude = tone.scale / 2 * cmath.exp(1j * side * phase) * _columns(dac)[at // 2]
            lines[side * tone.frequency_hz] = lines.get(side * tone.frequency_hz, 0) + amplitude
    return [(offset_hz, amplitude) for offset_hz, amplitude in lines.items() if abs(amplitude) > 1e-9]


def _sent(chip: Transceiver, dac: Dac) -> tuple[Samples | None, list[tuple[float, complex]]]:
    """The block and the tones that reach the antenna. Port B is not connected, and a loopback takes the samples away."""
    if chip.tx_port != "A" or chip.loopback:
        return None, []
    if test := chip.debug.test_signal:
        share, amplitude = test
        return (_PRBS, []) if share is None else (None, [(share * chip.rate_hz, amplitude)])
    block = dac.playing
    return None if block is None else _corrected(dac, block), _dds_lines(dac)


def emission(chip: Transceiver, dac: Dac, speed: float, error_hz: float) -> Emission:
    """`speed` is the true frequency of the radio's clocks over their nominal one."""
    center_hz = chip.tx_lo_hz * speed + error_hz
    amplitude = 10 ** ((chips.FULL_OUTPUT_DBM + chip.tx_gain_db) / 20)
    corner_hz = _TX_CORNER * max(chip.tx_bandwidth_hz, chips.NARROWEST_TX_FILTER_HZ) / 2
    shaping = Filter(dac.rate_hz * speed, corner_hz, fir=chip.fir_on or dac.rate_hz < chip.rate_hz)
    signals: list[Signal] = [
        Carrier(center_hz, 10 ** ((chips.FULL_OUTPUT_DBM + gain_db + _LO_LEAKAGE_DB) / 20))
        for gain_db in chip.tx_gains_db
    ]
    offsets_hz = []
    block, lines = _sent(chip, dac)
    if block is not None:
        signals.append(Loop(center_hz, shaping, block, amplitude / chips.DAC_FULL_SCALE))
        offsets_hz += [side * chips.FLAT_SHARE * dac.rate_hz / 2 for side in (-1, 1)]
    for offset_hz, weight in lines:
        signals.append(
            Carrier(
                center_hz + offset_hz * speed, amplitude * weight * shaping.gain(np.array([offset_hz]))[0]
            )
        )
        offsets_hz.append(offset_hz)
    occupied_hz = (center_hz + min(offsets_hz), center_hz + max(offsets_hz)) if offsets_hz else None
    return Emission(center_hz, chip.tx_gain_db, tuple(signals), occupied_hz)


def looped_back(dac: Dac, first: int, count: int) -> Samples:
    """The ADC's counts with the digital loopback on: the top 12 bits of the DAC's."""
    positions = first + np.arange(count)
    if (block := dac.playing) is not None:
        return block[positions % len(block)] / 16
    samples = np.zeros(count, dtype=np.complex128)
    for offset_hz, weight in _dds_lines(dac):
        samples += weight * np.exp(2j * np.pi * offset_hz / dac.rate_hz * positions)
    return _quantise(samples * chips.ADC_FULL_SCALE)


@dataclass(frozen=True)
class Scene:
    """A receiver's settings and the signals at its antenna, at one instant. No gain means the AGC."""

    center_hz: float
    filter: Filter
    gain_db: int | None
    signals: tuple[tuple[Signal, float], ...]

    @classmethod
    def of(
        cls, chip: Transceiver, rate_hz: int, speed: float, signals: tuple[tuple[Signal, float], ...]
    ) -> "Scene":
        shaping = Filter(rate_hz * speed, _RX_CORNER * chip.rx_bandwidth_hz / 2)
        return cls(
            chip.rx_lo_hz * speed,
            shaping,
            chip.rx_gain_db if chip.rx_gain_mode == "manual" else None,
            signals if chip.is_running else (),
        )

    def sample(self, first: int, count: int, rng: np.random.Generator) -> tuple[Samples, int]:
        """The ADC's counts, and the gain at which they were taken. At 0 dB of gain, 0 dBm is full scale."""
        window = Window(self.center_hz, self.filter, first / self.filter.rate_hz, count)
        total = np.zeros(count, dtype=np.complex128)
        for signal, factor in (*self.signals, (Noise(0, math.inf, 10 ** (NOISE_DBM_PER_HZ / 10)), 1.0)):
            if (samples := signal.render(window, rng)) is not None:
                total += factor * samples
        gain_db = self.gain_db
        if gain_db is None:
            least, most = chips.rx_gain_range_db(self.center_hz)
            gain_db = min(
                max(round(_AGC_TARGET_DBFS - 10 * math.log10(np.mean(abs(total) ** 2))), least), most
            )
        return _quantise(total * 10 ** (gain_db / 20) * chips.ADC_FULL_SCALE + _DC_OFFSET_COUNTS), gain_db


def _quantise(counts: Samples) -> Samples:
    limited = counts.view(np.float64).round().clip(-chips.ADC_FULL_SCALE, chips.ADC_FULL_SCALE - 1)
    return limited.view(np.complex128)
