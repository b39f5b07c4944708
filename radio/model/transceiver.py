"""The AD936x as its kernel driver presents it: limits, rounding, and what it does without being asked."""

import errno
import os
import re
from collections.abc import Callable
from dataclasses import dataclass

from .. import chips
from . import attributes as files

_MIN_RATE_WITHOUT_FIR_HZ = 25_000_000 // 12
_GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")


def refusal(code: int = errno.EINVAL) -> OSError:
    return OSError(code, os.strerror(code))


def require(condition: bool) -> None:
    if not condition:
        raise refusal()


@dataclass(frozen=True)
class Register:
    """An attribute with behaviour. Without `write` it is read-only."""

    read: Callable[[], object]
    write: Callable[[str], None] | None = None


def _divider(frequency_hz: int, lowest_vco_hz: float) -> int:
    divider = 2
    while frequency_hz * divider <= lowest_vco_hz:
        divider *= 2
    return divider


def _synthesised_lo_hz(wanted_hz: int) -> int:
    """A fractional-N loop at 6 to 12 GHz, divided down. The kernel keeps half the frequency, so it is even."""
    step_hz = 80e6 / 8_388_593 / _divider(wanted_hz, 6e9)
    return int(round(wanted_hz / step_hz) * step_hz) // 2 * 2


def _synthesised_rate_hz(wanted_hz: int) -> int:
    step_hz = 40e6 / 2_088_960 / _divider(wanted_hz, 715e6)
    return int(round(wanted_hz / step_hz) * step_hz)


class Transceiver:
    """`calibrate` is called where the chip would run a calibration, which powers the TX LO for a moment."""

    def __init__(self, chip: chips.Chip, calibrate: Callable[[], None]) -> None:
        self.chip = chip
        self._calibrate = calibrate
        self.tx_lo_hz = 2_450_000_000
        self.rx_lo_hz = 2_400_000_000
        self.rate_hz = 30_720_000
        self.tx_bandwidth_hz = self.rx_bandwidth_hz = 18_000_000
        self.tx_gain_db = -10.0
        self.tx_powered = True
        self.rx_gain_db = 71
        self.rx_gain_mode = "slow_attack"
        self.xo_correction_hz = chips.NOMINAL_XO_HZ
        self.loopback = 0
        self.fir_on = False
        self._fir_taps = self._fir_factor = 0

    def registers(self) -> dict[str, Register]:
        lo_range = Register(lambda: f"[{self.chip.min_lo_hz} 1 {self.chip.max_lo_hz}]")
        rate = Register(lambda: self.rate_hz, self._set_rate)
        rate_range = Register(lambda: f"[{self._min_rate_hz} 1 {chips.MAX_SAMPLE_RATE_HZ}]")
        fir = Register(lambda: int(self.fir_on), self._switch_fir)
        xo_hz = chips.NOMINAL_XO_HZ
        return {
            files.TX_LO: Register(lambda: self.tx_lo_hz, self._set_tx_lo),
            files.RX_LO: Register(lambda: self.rx_lo_hz, self._set_rx_lo),
            f"{files.TX_LO}_available": lo_range,
            f"{files.RX_LO}_available": lo_range,
            files.TX_POWERDOWN: Register(lambda: int(not self.tx_powered), self._set_powerdown),
            files.TX_GAIN: Register(lambda: f"{self.tx_gain_db:.6f} dB", self._set_tx_gain),
            files.RX_GAIN: Register(lambda: f"{self.rx_gain_db:.6f} dB", self._set_rx_gain),
            f"{files.RX_GAIN}_available": Register(
                lambda: "[{} 1 {}]".format(*chips.rx_gain_range_db(self.rx_lo_hz))
            ),
            files.RX_GAIN_MODE: Register(lambda: self.rx_gain_mode, self._set_gain_mode),
            files.TX_BANDWIDTH: Register(lambda: self.tx_bandwidth_hz, self._set_tx_bandwidth),
            files.RX_BANDWIDTH: Register(lambda: self.rx_bandwidth_hz, self._set_rx_bandwidth),
            files.RX_RATE: rate,
            files.TX_RATE: rate,
            f"{files.RX_RATE}_available": rate_range,
            f"{files.TX_RATE}_available": rate_range,
            files.FIR_SWITCH: fir,
            "in_voltage_filter_fir_en": fir,
            "out_voltage_filter_fir_en": fir,
            "filter_fir_config": Register(
                lambda: (
                    f"FIR Rx: {self._fir_taps},{self._fir_factor} Tx: {self._fir_taps},{self._fir_factor}"
                ),
                self._load_fir,
            ),
            "rx_path_rates": Register(lambda: self._path_rates("ADC", "R")),
            "tx_path_rates": Register(lambda: self._path_rates("DAC", "T")),
            "xo_correction": Register(lambda: self.xo_correction_hz, self._set_xo),
            "xo_correction_available": Register(
                lambda: f"[{xo_hz - chips.XO_RANGE_HZ} 1 {xo_hz + chips.XO_RANGE_HZ}]"
            ),
            "loopback": Register(lambda: self.loopback, self._set_loopback),
        }

    def _lo_hz(self, text: str) -> int:
        require(self.chip.min_lo_hz <= int(text) <= self.chip.max_lo_hz)
        return _synthesised_lo_hz(int(text))

    def _set_tx_lo(self, text: str) -> None:
        self.tx_lo_hz = self._lo_hz(text)

    def _set_rx_lo(self, text: str) -> None:
        self.rx_lo_hz = self._lo_hz(text)
        least, most = chips.rx_gain_range_db(self.rx_lo_hz)
        self.rx_gain_db = min(max(self.rx_gain_db, least), most)

    def _set_powerdown(self, text: str) -> None:
        self.tx_powered = not int(text)

    def _set_tx_gain(self, text: str) -> None:
        gain_db = float(text.removesuffix("dB"))
        require(chips.MUTE_GAIN_DB <= gain_db <= 0)
        self.tx_gain_db = int(gain_db / chips.TX_GAIN_STEP_DB) * chips.TX_GAIN_STEP_DB

    def _set_rx_gain(self, text: str) -> None:
        if self.rx_gain_mode != "manual":
            raise refusal(errno.EOPNOTSUPP)
        gain_db = float(text.removesuffix("dB"))
        least, most = chips.rx_gain_range_db(self.rx_lo_hz)
        require(least <= gain_db <= most)
        self.rx_gain_db = int(gain_db)

    def _set_gain_mode(self, text: str) -> None:
        require(text in _GAIN_MODES)
        self.rx_gain_mode = text

    def _set_tx_bandwidth(self, text: str) -> None:
        self.tx_bandwidth_hz = min(max(int(text), chips.MIN_BANDWIDTH_HZ), self.chip.max_tx_bandwidth_hz)
        self._calibrate()

    def _set_rx_bandwidth(self, text: str) -> None:
        self.rx_bandwidth_hz = min(max(int(text), chips.MIN_BANDWIDTH_HZ), self.chip.max_rx_bandwidth_hz)
        self._calibrate()

    @property
    def _min_rate_hz(self) -> int:
        return _MIN_RATE_WITHOUT_FIR_HZ // (self._fir_factor if self.fir_on else 1)

    def _set_rate(self, text: str) -> None:
        # The kernel reads the whole number and ignores what follows, such as the ".0" of a float.
        rate_hz = int(text.partition(".")[0])
        require(self._min_rate_hz <= rate_hz <= chips.MAX_SAMPLE_RATE_HZ)
        self.rate_hz = _synthesised_rate_hz(rate_hz)
        self._calibrate()

    def _load_fir(self, text: str) -> None:
        factor = re.search(r"\bDEC ([124])\b", text)
        taps = len(re.findall(r"^-?\d+(?:,\s*-?\d+)?\s*$", text, re.M))
        if factor is None or not 0 < taps <= 128 or taps % 16:
            raise refusal()
        self._fir_taps, self._fir_factor = taps, int(factor[1])

    def _switch_fir(self, text: str) -> None:
        wanted = bool(int(text))
        require(self._fir_taps > 0 if wanted else self.rate_hz + 1 >= _MIN_RATE_WITHOUT_FIR_HZ)
        self.fir_on = wanted

    def _path_rates(self, converter: str, side: str) -> str:
        filtered = self.rate_hz * (self._fir_factor if self.fir_on else 1)
        stages = [min(filtered * factor, 320_000_000) for factor in (8, 4, 2)]
        return (
            f"BBPLL:{self.rate_hz * _divider(self.rate_hz, 715e6)} {converter}:{stages[0]} {side}2:{stages[1]} "
            f"{side}1:{stages[2]} {side}F:{filtered} {side}XSAMP:{self.rate_hz}"
        )

    def _set_xo(self, text: str) -> None:
        require(abs(int(text) - chips.NOMINAL_XO_HZ) <= chips.XO_RANGE_HZ)
        self.xo_correction_hz = int(text)

    def _set_loopback(self, text: str) -> None:
        require(int(text) in (0, 1, 2))
        self.loopback = int(text)
