"""One device's radio, with what the controller knows of it."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mechanisms import Band
from radio import (
    Capture,
    LibiioUnavailable,
    Radio,
    RadioBusy,
    RadioError,
    RadioInfo,
    RadioState,
    RadioUnreachable,
    SettingRefused,
    Tuning,
)
from radio.chips import MUTE_GAIN_DB
from radio.interface import Samples

from ..clock import Clock
from ..site.model import SiteRadio
from ..site.power import PowerSection

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 30.0
_LISTENING_RATE_HZ = 20_000_000
_LEAST_LISTENING_RATE_HZ = 5_000_000


@dataclass(frozen=True)
class AirCheck:
    """What another radio heard of this one on its present grant. `evidence` is a SigMF file."""

    verdict: Literal["verified", "unverified", "outside"] = "unverified"
    center_hz: int | None = None
    width_hz: int | None = None
    listener: str | None = None
    evidence: str | None = None


@dataclass(frozen=True)
class RadioReport:
    """As read back from the radio. Of one that cannot be reached, nothing is known."""

    center_hz: int | None
    sample_rate_hz: int | None
    transmitting: bool | None
    status: str
    problem: str | None
    air_check: AirCheck


class Station:
    """Its methods do not raise `RadioError`. A radio that fails is muted if it can be, and goes offline."""

    def __init__(
        self,
        device: SiteRadio,
        radio: Radio,
        clock: Clock,
        power: PowerSection | None,
        allowed: Callable[[], bool],
    ) -> None:
        self.device = device
        self.name = device.name
        self.radio = radio
        self._clock = clock
        self._power = power
        self._allowed = allowed
        self._lock = threading.RLock()
        self.info: RadioInfo | None = None
        self.state: RadioState | None = None
        self.problem: str | None = "not connected yet"
        # The band that it has paid for, and every band on which it may be radiating.
        self.grant: Band | None = None
        self.radiating: frozenset[Band] = frozenset()
        self.sending = False
        self.gain_db = device.tx_gain_db
        self.air_check = AirCheck()
        self.needs_check = False
        # Why it may not transmit until the operator releases it.
        self.barred: str | None = None
        self.lost_at_s = self.retry_at_s = clock.now_s()
        self._retry_s = _FIRST_RETRY_S
        self._failed_on: Band | None = None

    @property
    def online(self) -> bool:
        return self.problem is None

    def may_transmit(self) -> bool:
        return self.barred is None and self._allowed()

    @property
    def is_tuned(self) -> bool:
        """Whether it reads back its grant, if it has one."""
        return self.state is not None and (self.grant is None or self.state.is_tuned_to(_tuning(self.grant)))

    @property
    def is_on_air(self) -> bool:
        """Whether it reads back as the controller left it when it went on air."""
        state, gain_db = self.state, self.gain_db
        if not (self.sending and state and state.lo_powered):
            return False
        # A user's own program may turn its gain down, but not up.
        return state.gain_db <= gain_db if self.device.transmission.external else state.gain_db == gain_db

    @property
    def is_muted(self) -> bool:
        return not self.sending and self.state is not None and self.state.muted

    def connect(self, objection: Callable[["Station", RadioInfo], str | None]) -> None:
        """Mute the radio, and bring it online unless there is an objection to the one that answered."""
        with self._guarded():
            info = self.radio.connect()
            if reason := objection(self, info):
                self._go_offline(reason)
                return
            self.radiating = frozenset()
            if self.device.xo_correction_hz:
                self.radio.correct_oscillator(self.device.xo_correction_hz)
            self._rehearse()
            self.state = self.radio.read_state()
            if self.info is not None:
                log.warning("%s is back, and muted.", self.name)
            self.info, self.problem = info, None

    def _rehearse(self) -> None:
        """Repeat, in silence, what the radio last refused, so that it is not charged only to refuse again."""
        if self._failed_on is None:
            return
        self.radio.tune(_tuning(self._failed_on))
        if self.may_transmit():
            self.radio.transmit(
                None if self.device.transmission.external else np.zeros(2, complex), MUTE_GAIN_DB
            )
            self.radio.mute()
        self._failed_on = None

    def read(self) -> None:
        with self._guarded():
            before, self.state = self.state, self.radio.read_state()
            if before not in (None, self.state):
                log.warning("%s has drifted: it was %s, and is %s.", self.name, before, self.state)
            if self.state.transmitting and not (self.sending and self.is_tuned):
                half_hz = self.state.sample_rate_hz // 2
                self.radiating |= {Band(self.state.center_hz - half_hz, self.state.center_hz + half_hz)}

    def mute(self) -> None:
        with self._guarded():
            if self.online:
                self.radio.mute()
                self.sending = False
                self.state = self.state and self.state.as_muted()

    def tune(self) -> None:
        with self._guarded():
            if self.online and self.grant is not None:
                self.state = self.radio.tune(_tuning(self.grant))

    def transmit(self, probe: Samples | None = None) -> None:
        """Send the device's own signal, or a probe, at its gain or the most that the power limit allows."""
        with self._guarded():
            # This is asked under the lock, so that a mute from another thread is never overtaken.
            if not (self.online and self.grant and self.may_transmit()):
                return
            rate_hz = self.grant.width_hz
            samples = self.device.transmission.samples(self.name, rate_hz) if probe is None else probe
            self.gain_db = min(
                self.device.tx_gain_db, self._power.most_gain_db(samples, rate_hz) if self._power else 0
            )
            self.sending, self.radiating = True, self.radiating | {self.grant}
            self.state = self.radio.transmit(samples, self.gain_db)
            self._retry_s = _FIRST_RETRY_S

    def prepare_to_listen(self, center_hz: int) -> None:
        """A radio keeps the rate of its grant, if that is fast enough. A muted one may take a faster one."""
        keeps_rate = self.grant and self.is_tuned and self.grant.width_hz >= _LEAST_LISTENING_RATE_HZ
        with self._guarded():
            if self.online and self.is_muted and not keeps_rate:
                self.state = self.radio.tune(Tuning(center_hz, _LISTENING_RATE_HZ))

    def receive(self, center_hz: int, count: int, gain_db: int) -> Capture | None:
        """None if it cannot listen now, as when a user's program holds its receiver."""
        with self._guarded(), suppress(RadioBusy, SettingRefused):
            if self.online:
                return self.radio.receive(center_hz, count, gain_db)
        return None

    def close(self) -> None:
        with self._guarded():
            self._failed_on = None
            self.radio.close()
            if self.online:
                self.sending, self.radiating, self.problem = False, frozenset(), "closed"

    def report(self) -> RadioReport:
        state, problem = self.state, self.problem or self.barred
        if state is None:
            return RadioReport(None, None, None, "lost", problem, self.air_check)
        status = "faulty" if problem else "on air" if state.transmitting else "muted"
        return RadioReport(
            state.center_hz, state.sample_rate_hz, state.transmitting, status, problem, self.air_check
        )

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except LibiioUnavailable:
                raise
            except RadioError as error:
                self.state = None
                if not isinstance(error, RadioUnreachable):
                    self._failed_on = self.grant or self._failed_on
                with suppress(RadioError):
                    self.radio.mute()
                    self.state, self.radiating = self.radio.read_state(), frozenset()
                self._go_offline(str(error))

    def _go_offline(self, problem: str) -> None:
        now_s = self._clock.now_s()
        if self.online:
            self.lost_at_s = now_s
        if problem != self.problem:
            log.warning("%s: %s", self.name, problem)
        self.problem, self.sending = problem, False
        self.retry_at_s = now_s + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)


def _tuning(band: Band) -> Tuning:
    return Tuning(band.center_hz, band.width_hz)
