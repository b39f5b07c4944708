"""The mock radio: the real driver on the model, with no libiio and no sockets."""

from .chips import MIN_SAMPLE_RATE_HZ
from .driver import Driver
from .interface import Samples
from .link import Setting
from .model import attributes as files
from .model.pluto import PlutoModel

_FILES: dict[Setting, str] = {
    "tx_lo": files.TX_LO,
    "rx_lo": files.RX_LO,
    "sample_rate": files.RX_RATE,
    "tx_rf_bandwidth": files.TX_BANDWIDTH,
    "rx_rf_bandwidth": files.RX_BANDWIDTH,
    "tx_hardwaregain_chan0": files.TX_GAIN,
    "tx_powerdown": files.TX_POWERDOWN,
    "loopback": "loopback",
}
_FILTERS_BY_EIGHT: dict[Setting, tuple[str, str]] = {"tx_int8_filter_en": (files.DAC, files.TX_RATE)}
# The model heeds a FIR's length and decimation, but not its taps.
_FIR = "DEC 4\n" + "0,0\n" * 128


class ModelLink:
    """Does to the model what pyadi-iio does to a Pluto."""

    def __init__(self, model: PlutoModel) -> None:
        self._pluto = model
        self.context = model.context

    def get(self, setting: Setting) -> float:
        if setting in _FILTERS_BY_EIGHT:
            return int(self._pluto.read(*_FILTERS_BY_EIGHT[setting])) < self.get("sample_rate")
        return float(self._pluto.read(files.PHY, _FILES[setting]).split()[0])

    def set(self, setting: Setting, value: float) -> None:
        if setting in _FILTERS_BY_EIGHT:
            rate_hz = int(self.get("sample_rate")) // (8 if value else 1)
            self._pluto.write(*_FILTERS_BY_EIGHT[setting], str(rate_hz))
            return
        if setting == "sample_rate" and value >= MIN_SAMPLE_RATE_HZ:
            self._pluto.write(files.PHY, "filter_fir_config", _FIR)
            self._pluto.write(files.PHY, files.FIR_SWITCH, "1")
        self._pluto.write(files.PHY, _FILES[setting], str(value if "gain" in setting else int(value)))

    def zero_dds(self) -> None:
        for tone in range(len(files.DDS_TONES)):
            self._pluto.write(files.DAC, files.dds_file(tone, "scale"), "0")

    def start_cyclic(self, counts: Samples) -> None:
        self._pluto.open_buffer(self, files.DAC, len(counts), cyclic=True)
        self._pluto.push(self, counts)

    def stop_cyclic(self) -> None:
        self._pluto.close_buffers(self)

    def close(self) -> None:
        self.stop_cyclic()


class MockRadio(Driver):
    """A simulated Pluto in this process, with the real one's limits, rounding and errors."""

    def __init__(self, model: PlutoModel | None = None) -> None:
        self.model = model or PlutoModel()
        super().__init__(f"mock:{self.model.name}", lambda: ModelLink(self.model))
