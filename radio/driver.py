"""The Pluto driver: the order of operations that keeps a radio silent unless it is meant to transmit."""

import errno
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from . import chips
from .adi_link import AdiLink
from .errors import RadioBusy, RadioError, RadioUnreachable, SettingRefused
from .interface import Capture, RadioInfo, RadioState, Samples, Tuning
from .link import Link, Setting
from .uri import canonical_uri


class Driver:
    """A `Radio` over any link. One lock serialises its callers; different radios run in parallel."""

    def __init__(self, address: str, open_link: Callable[[], Link]) -> None:
        self._address = address
        self._open_link = open_link
        self._lock = threading.RLock()
        self._link: Link | None = None
        self._chip = chips.AD9363
        self._known: dict[Setting, float] = {}
        self._silent = False

    def connect(self) -> RadioInfo:
        with self._lock:
            self._drop()
            try:
                self._link = self._open_link()
            except OSError as error:
                raise RadioUnreachable(
                    f"cannot connect to {self._address}: {error.strerror}. Check its cable, power and address."
                ) from error
            context = self._link.context
            self.mute()
            model = context.get("ad9361-phy,model", "")
            self._chip = chips.chip_of(model)
            return RadioInfo(
                context.get("hw_model", model),
                self._chip,
                context.get("hw_serial", ""),
                context.get("fw_version", ""),
            )

    def mute(self) -> None:
        with self._talking("mute") as link:
            link.set("tx_hardwaregain_chan0", chips.MUTE_GAIN_DB)
            link.set("tx_powerdown", 1)
            # The DAC falls back to the DDS when its buffer goes, so any tone there has to go first.
            link.zero_dds()
            link.stop_cyclic()
            if link.get("tx_hardwaregain_chan0") > chips.MUTE_GAIN_DB or not link.get("tx_powerdown"):
                raise OSError(errno.EIO, "it does not read back as muted")
            self._silent = True

    def tune(self, tuning: Tuning) -> RadioState:
        with self._talking("tune") as link:
            self._require_in_range(tuning)
            # A new rate or bandwidth starts a calibration that powers the LO for a moment.
            if not self._silent:
                self.mute()
            wanted: dict[Setting, int] = {
                "sample_rate": tuning.width_hz,
                "tx_rf_bandwidth": tuning.width_hz,
                "rx_rf_bandwidth": tuning.width_hz,
                "tx_lo": tuning.center_hz,
                "rx_lo": tuning.center_hz,
            }
            # The second pass writes what the first one wrongly took to be in place.
            for _ in range(2):
                for setting, value in wanted.items():
                    self._change(link, setting, value)
                state = self.read_state()
                if state.is_tuned_to(tuning):
                    return state
            raise SettingRefused(
                f"{self._address} was set to {tuning.center_hz} Hz, {tuning.width_hz} Hz wide, and reads back "
                f"{state.center_hz} Hz, {state.sample_rate_hz} S/s and a bandwidth of {state.bandwidth_hz} Hz. "
                "Check that no other program is setting it."
            )

    def transmit(self, samples: Samples | None, gain_db: float) -> RadioState:
        require_valid_gain(gain_db)
        counts = None if samples is None else _dac_counts(samples)
        with self._talking("transmit") as link, self._muting_on_failure():
            self._silent = False
            link.stop_cyclic()
            if counts is not None:
                # Another program may have left the samples looped back, or slowed to an eighth.
                self._switch_off(link, "loopback", "tx_int8_filter_en")
                link.start_cyclic(counts)
            # Tuning does not undo a power-down. The gain goes last.
            link.set("tx_powerdown", 0)
            link.set("tx_hardwaregain_chan0", gain_db)
            state = self.read_state()
            if state.gain_db != gain_db or not state.lo_powered:
                raise SettingRefused(
                    f"{self._address} did not come on air at {gain_db} dB. Check that no other program is setting it."
                )
            return state

    def receive(self, center_hz: int, count: int, gain_db: int) -> Capture:
        with self._talking("receive") as link:
            self._switch_off(link, "loopback", "rx_dec8_filter_en")
            tuned_hz = self._known.pop("rx_lo", None)
            link.set("rx_lo", center_hz)
            # In any other mode, the gain would be ignored.
            link.use_manual_rx_gain()
            link.set("rx_hardwaregain_chan0", gain_db)
            rate_hz, center_hz = int(link.get("sample_rate")), int(link.get("rx_lo"))
            counts = link.capture(count + count % 2)[:count]
            if tuned_hz is not None:
                self._change(link, "rx_lo", int(tuned_hz))
            return Capture(center_hz, rate_hz, gain_db, counts / chips.ADC_FULL_SCALE)

    def correct_oscillator(self, frequency_hz: int) -> None:
        with self._talking("correct its oscillator") as link:
            if link.get("xo_correction") != frequency_hz:
                link.set("xo_correction", frequency_hz)
                self._known.clear()

    def read_state(self) -> RadioState:
        with self._talking("read back") as link:
            tuned: tuple[Setting, ...] = ("tx_lo", "sample_rate", "tx_rf_bandwidth")
            self._known.update({setting: link.get(setting) for setting in tuned})
            center_hz, rate_hz, bandwidth_hz = (int(self._known[setting]) for setting in tuned)
            gain_db = link.get("tx_hardwaregain_chan0")
            state = RadioState(center_hz, rate_hz, bandwidth_hz, gain_db, not link.get("tx_powerdown"))
            self._silent &= state.muted
            return state

    def close(self) -> None:
        with self._lock:
            try:
                if self._link is not None:
                    self.mute()
            finally:
                self._drop()

    def _change(self, link: Link, setting: Setting, value: int) -> None:
        """Write only what differs: pyadi-iio reloads the FIR even for the same sample rate."""
        tolerance = {"tx_lo": chips.LO_TOLERANCE_HZ, "sample_rate": chips.RATE_TOLERANCE_HZ}.get(setting, 0)
        if setting not in self._known or abs(self._known[setting] - value) > tolerance:
            self._known.pop(setting, None)
            link.set(setting, value)
            self._known[setting] = value

    def _switch_off(self, link: Link, *settings: Setting) -> None:
        """Look at each setting once per connection, and write only if it is on."""
        for setting in settings:
            if setting not in self._known and link.get(setting):
                link.set(setting, 0)
            self._known[setting] = 0

    def _require_in_range(self, tuning: Tuning) -> None:
        # A refused rate leaves the FIR off, and too wide a bandwidth is clamped in silence.
        chip = self._chip
        for what, value, least, most in (
            ("centre", tuning.center_hz, chip.min_lo_hz, chip.max_lo_hz),
            ("width", tuning.width_hz, chips.MIN_SAMPLE_RATE_HZ, chip.max_tx_bandwidth_hz),
        ):
            if not least <= value <= most:
                raise SettingRefused(
                    f"{self._address} is an {chip.name} and cannot take a {what} of {value / 1e6:g} MHz. "
                    f"Use {least / 1e6:g} to {most / 1e6:g} MHz."
                )

    @contextmanager
    def _talking(self, action: str) -> Iterator[Link]:
        with self._lock:
            if self._link is None:
                raise RadioUnreachable(f"{self._address} is not connected. Connect to it first.")
            try:
                yield self._link
            except OSError as error:
                if error.errno == errno.EBUSY:
                    raise RadioBusy(
                        f"another program holds the sample buffer of {self._address}. Stop that program."
                    ) from error
                if error.errno == errno.EINVAL and action != "mute":
                    raise SettingRefused(
                        f"{self._address} refused a value as it was told to {action}."
                    ) from error
                # After a timeout, replies arrive one behind with no error, so the link is worthless.
                self._drop()
                raise RadioUnreachable(
                    f"{self._address} was lost as it was told to {action}: {error.strerror}. Check its cable and power."
                ) from error

    @contextmanager
    def _muting_on_failure(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RadioError) as error:
            link_works = not isinstance(error, OSError) or error.errno in (errno.EBUSY, errno.EINVAL)
            if link_works and self._link is not None:
                self.mute()
            raise

    def _drop(self) -> None:
        link, self._link = self._link, None
        self._known.clear()
        self._silent = False
        if link is not None:
            with suppress(OSError):
                link.close()


class PlutoRadio(Driver):
    """An ADALM-Pluto at a full libiio URI, driven through pyadi-iio."""

    def __init__(self, uri: str, *, timeout_s: float = 5.0) -> None:
        canonical_uri(uri)
        super().__init__(uri, lambda: AdiLink(uri, timeout_s))


def require_valid_gain(gain_db: float) -> None:
    if not chips.MUTE_GAIN_DB <= gain_db <= 0 or gain_db % chips.TX_GAIN_STEP_DB:
        raise SettingRefused(f"a gain of {gain_db} dB is not possible. Use -89.75 to 0 dB, in steps of 0.25.")


def _dac_counts(samples: Samples) -> Samples:
    """pyadi-iio casts to int16 without scaling, so ±1 would be silence and too much would wrap around."""
    samples = np.asarray(samples, dtype=np.complex128)
    if (
        samples.ndim != 1
        or not samples.size
        or not np.all(np.maximum(abs(samples.real), abs(samples.imag)) <= 1)
    ):
        raise SettingRefused("the samples cannot be sent. Give one row of them, with I and Q within ±1.")
    # The DMA moves eight bytes at a time, which is two samples.
    return np.tile((samples * chips.TX_PEAK).round(), 1 + len(samples) % 2)
