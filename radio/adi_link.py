"""The link to a real or emulated Pluto. This is the only module that imports pyadi-iio or libiio."""

import errno
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import LibiioUnavailable
from .interface import Samples
from .link import Setting

INSTALL_LIBIIO = "sudo apt-get install libiio0"


def libiio_version() -> tuple[int, int]:
    """The version of the C library, if Fairband can use it."""
    try:
        import iio
    # pylibiio loads the C library as it is imported, and fails in any of these ways.
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise LibiioUnavailable(
            f"libiio 0.x could not be loaded ({error}). Install it (on Debian or Ubuntu: {INSTALL_LIBIIO}), "
            "with the bindings 'pylibiio>=0.25,<1'."
        ) from error
    major, minor = iio.version[:2]
    if major != 0:
        raise LibiioUnavailable(
            f"libiio {major}.{minor} is installed, and with 1.x a cyclic transmission may not stop. "
            "Install libiio 0.24 or a later 0.x, with the bindings 'pylibiio>=0.25,<1'."
        )
    return major, minor


class AdiLink:
    def __init__(self, uri: str, timeout_s: float) -> None:
        if libiio_version() < (0, 24) and uri.startswith("ip:") and uri.count(":") == 2:
            raise LibiioUnavailable(f"{uri} names a port, which needs libiio 0.24 or later. Upgrade libiio.")
        import adi

        try:
            self._sdr: Any = adi.Pluto(uri)
        except Exception as error:
            # pyadi-iio reports every failure to connect, and even Ctrl-C, as "No device found".
            cause = error.__context__
            if isinstance(cause, KeyboardInterrupt | SystemExit):
                raise cause from None
            if isinstance(cause, OSError):
                raise OSError(cause.errno, cause.strerror) from error
            raise OSError(errno.ENODEV, f"it does not answer as a Pluto ({cause or error})") from error
        self._sdr.ctx.set_timeout(round(timeout_s * 1000))
        self._sdr.tx_cyclic_buffer = True
        self.context: Mapping[str, str] = dict(self._sdr.ctx.attrs)

    def _raw(self, setting: Setting) -> Any:
        """The libiio attribute behind a setting for which pyadi-iio has no property."""
        if setting == "tx_powerdown":
            return (
                self._sdr.ctx.find_device("ad9361-phy").find_channel("altvoltage1", True).attrs["powerdown"]
            )
        if setting == "xo_correction":
            return self._sdr.ctx.find_device("ad9361-phy").attrs["xo_correction"]
        return None

    def get(self, setting: Setting) -> float:
        try:
            raw = self._raw(setting)
            return float(raw.value if raw else getattr(self._sdr, setting))
        except (KeyError, TypeError, ValueError) as error:
            raise OSError(
                errno.EPROTO, f"no usable answer for {setting}; is the firmware current?"
            ) from error

    def set(self, setting: Setting, value: float) -> None:
        # pyadi-iio takes Python's own int and float only: not 650e6 for a frequency, nor numpy's types.
        plain = float(value) if "gain" in setting else int(value)
        try:
            if raw := self._raw(setting):
                raw.value = str(plain)
            else:
                setattr(self._sdr, setting, plain)
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise OSError(errno.EPROTO, f"{setting} could not be set; is the firmware current?") from error

    def zero_dds(self) -> None:
        self._sdr.dds_scales = [0] * len(self._sdr.ctx.find_device("cf-ad9361-dds-core-lpc").channels)

    def start_cyclic(self, counts: Samples) -> None:
        self._sdr.tx(counts)

    def stop_cyclic(self) -> None:
        self._sdr.tx_destroy_buffer()

    def use_manual_rx_gain(self) -> None:
        self._sdr.gain_control_mode_chan0 = "manual"

    def capture(self, count: int) -> Samples:
        # An open buffer ignores a new size, and holds up to four blocks from before the last retune.
        self._sdr.rx_buffer_size = count
        try:
            return np.asarray(self._sdr.rx(), dtype=np.complex128)
        finally:
            self._sdr.rx_destroy_buffer()

    def close(self) -> None:
        # pyadi-iio's own close() would leave a cyclic transmission running.
        self._sdr.tx_destroy_buffer()
        self._sdr.rx_destroy_buffer()
        self._sdr.close()
        self._sdr = None
