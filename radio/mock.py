"""The mock radio: the real driver on the model, with no libiio and no sockets."""

import errno

from .chips import MIN_SAMPLE_RATE_HZ
from .driver import Driver
from .interface import Samples
from .link import Setting
from .model import attributes as files
from .model.connection import Connection
from .model.pluto import PlutoModel
from .model.registers import refusal

_FILES: dict[Setting, str] = {
    "tx_lo": files.TX_LO,
    "rx_lo": files.RX_LO,
    "sample_rate": files.RX_RATE,
    "tx_rf_bandwidth": files.TX_BANDWIDTH,
    "rx_rf_bandwidth": files.RX_BANDWIDTH,
    "tx_hardwaregain_chan0": files.TX_GAIN,
    "rx_hardwaregain_chan0": files.RX_GAIN,
    "tx_powerdown": files.TX_POWERDOWN,
    "xo_correction": "xo_correction",
    "loopback": "loopback",
}
_FILTERS_BY_EIGHT: dict[Setting, tuple[str, str]] = {
    "tx_int8_filter_en": (files.DAC, files.TX_RATE),
    "rx_dec8_filter_en": (files.ADC, files.RX_RATE),
}
# The model heeds a FIR's length and decimation, but not its taps.
_FIR = "DEC 4\n" + "0,0\n" * 128


class ModelLink:
    """Does to the model what pyadi-iio does to a Pluto. As in libiio, each buffer has its own connection."""

    def __init__(self, model: PlutoModel, timeout_s: float) -> None:
        self._model = model
        self._timeout_s = timeout_s
        self._control = self._connect()
        self._cyclic: Connection | None = None
        self.context = model.context

    def _connect(self) -> Connection:
        return Connection(self._model, self._wait)

    def _wait(self, seconds: float) -> None:
        if seconds > self._timeout_s:
            raise refusal(errno.ETIMEDOUT)

    def get(self, setting: Setting) -> float:
        if setting in _FILTERS_BY_EIGHT:
            return int(self._control.read(*_FILTERS_BY_EIGHT[setting])) < self.get("sample_rate")
        return float(self._control.read(files.PHY, _FILES[setting]).split()[0])

    def set(self, setting: Setting, value: float) -> None:
        if setting in _FILTERS_BY_EIGHT:
            rate_hz = int(self.get("sample_rate")) // (8 if value else 1)
            self._control.write(*_FILTERS_BY_EIGHT[setting], str(rate_hz))
            return
        if setting == "sample_rate" and value >= MIN_SAMPLE_RATE_HZ:
            self._control.write(files.PHY, "filter_fir_config", _FIR)
            self._control.write(files.PHY, files.FIR_SWITCH, "1")
        self._control.write(files.PHY, _FILES[setting], str(value if "gain" in setting else int(value)))

    def zero_dds(self) -> None:
        for tone in range(len(files.DDS_TONES)):
            self._control.write(files.DAC, files.dds_file(tone, "scale"), "0")

    def start_cyclic(self, counts: Samples) -> None:
        self._cyclic = self._connect()
        self._cyclic.open_buffer(files.DAC, len(counts), cyclic=True)
        self._cyclic.push(counts)

    def stop_cyclic(self) -> None:
        if self._cyclic is not None:
            self._cyclic.close_buffer()
        self._cyclic = None

    def use_manual_rx_gain(self) -> None:
        self._control.write(files.PHY, files.RX_GAIN_MODE, "manual")

    def capture(self, count: int) -> Samples:
        stream = self._connect()
        try:
            stream.open_buffer(files.ADC, count, cyclic=False)
            return stream.pull()
        finally:
            stream.close_buffer()

    def close(self) -> None:
        self.stop_cyclic()


class MockRadio(Driver):
    """A simulated Pluto in this process, with the real one's limits, rounding and errors. It never sleeps."""

    def __init__(self, model: PlutoModel | None = None, *, timeout_s: float = 5.0) -> None:
        self.model = model or PlutoModel()
        super().__init__(f"mock:{self.model.name}", lambda: ModelLink(self.model, timeout_s))
