"""One radio's I/O. It takes steps, and keeps the state that they lead to."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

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
from . import states
from .states import NOWHERE, Footprint, Mute, Muted, Offline, OnAir, State, Step, Transmit, Tune, Tuned

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 30.0
_LISTENING_RATE_HZ = 20_000_000
_LEAST_LISTENING_RATE_HZ = 5_000_000

Objection = Callable[[SiteRadio, RadioInfo], str | None]


class Station:
    """Its methods do not raise `RadioError`. A radio that fails is muted if it can be, and goes offline."""

    def __init__(
        self,
        device: SiteRadio,
        radio: Radio,
        clock: Clock,
        power: PowerSection | None,
        may_transmit: Callable[[], bool],
    ) -> None:
        self.device = device
        self.name = device.name
        self._radio = radio
        self._clock = clock
        self._power = power
        self._may_transmit = may_transmit
        # An exchange with the radio may take seconds. A change of state alone must not wait for one.
        self._exchange_lock, self._state_lock = threading.RLock(), threading.Lock()
        self._state: State = Offline("not connected yet", clock.now_s())
        self._has_connected = False
        self._retry_at_s, self._retry_s = -math.inf, _FIRST_RETRY_S

    @property
    def state(self) -> State:
        return self._state

    @property
    def online(self) -> bool:
        return not isinstance(self._state, Offline)

    @property
    def is_muted(self) -> bool:
        return isinstance(self._state, Muted | Tuned)

    @property
    def is_on_air(self) -> bool:
        return isinstance(self._state, OnAir)

    @property
    def rate_hz(self) -> int:
        """0 if it is not known."""
        readback = self._state.readback
        return readback.sample_rate_hz if readback else 0

    @property
    def retry_is_due(self) -> bool:
        return not self.online and self._clock.now_s() >= self._retry_at_s

    def _change(self, event: Callable[[State], State]) -> None:
        with self._state_lock:
            self._state = event(self._state)

    def _become(self, state: State) -> None:
        self._change(lambda _: state)

    def presume_on(self, footprint: Footprint) -> None:
        self._change(lambda state: states.presumed_on(state, footprint))

    def settle(self) -> None:
        self._change(states.settled)

    def connect(self, objection: Objection) -> None:
        """Mute the radio, and bring it online unless there is an objection to the one that answered."""
        with self._exchange():
            info = self._radio.connect()
            if reason := objection(self.device, info):
                self._fail(reason)
                return
            self.presume_on(NOWHERE)
            if self.device.xo_correction_hz:
                self._radio.correct_oscillator(self.device.xo_correction_hz)
            if isinstance(self._state, Offline) and self._state.refused:
                self._rehearse(self._state.refused)
            self._become(states.connected(self._radio.read_state()))
            if self._has_connected:
                log.warning("%s is back, and muted.", self.name)
            self._has_connected = True

    def _rehearse(self, band: Band) -> None:
        """Repeat, in silence, what the radio last refused, so that it is not charged only to refuse again."""
        self._radio.tune(states.tuning_of(band))
        if self._may_transmit():
            self._radio.transmit(
                None if self.device.transmission.external else np.zeros(2, complex), MUTE_GAIN_DB
            )
            self._radio.mute()

    def read(self) -> None:
        with self._exchange():
            if not isinstance(state := self._state, Offline):
                readback = self._radio.read_state()
                if readback != state.readback:
                    log.warning("%s has drifted: it was %s, and is %s.", self.name, state.readback, readback)
                self._become(states.read_back(state, readback, external=self.device.transmission.external))

    def take(self, step: Step, probe: Samples | None = None) -> None:
        """Take a step if it can be taken now. A `probe` is sent instead of the device's own signal."""
        with self._exchange(step.band):
            state = self._state
            if isinstance(state, Offline) or not states.can_take(state, step):
                return
            # This is asked under the lock, so that a mute from another thread is never overtaken.
            if isinstance(step, Transmit) and not self._may_transmit():
                return
            self._become(state := states.begin(state, step))
            match step:
                case Mute():
                    self._radio.mute()
                    readback = state.readback.as_muted()
                case Tune():
                    readback = self._radio.tune(states.tuning_of(step.band))
                case Transmit():
                    readback = self._transmit(step.band, probe)
            self._become(states.finish(state, step, readback))

    def _transmit(self, band: Band, probe: Samples | None) -> RadioState:
        """At the device's gain, or the most that the power limit allows."""
        samples = self.device.transmission.samples(self.name, band.width_hz) if probe is None else probe
        most_db = self._power.most_gain_db(samples, band.width_hz) if self._power else 0
        readback = self._radio.transmit(samples, min(self.device.tx_gain_db, most_db))
        self._retry_s = _FIRST_RETRY_S
        return readback

    def mute(self) -> None:
        self.take(Mute())

    def prepare_to_listen(self, center_hz: int, grant: Band | None) -> None:
        """A radio keeps the rate of its grant, if that is fast enough. A muted one may take a faster one."""
        with self._exchange():
            state = self._state
            if (
                isinstance(state, Tuned)
                and state.band == grant
                and grant.width_hz >= _LEAST_LISTENING_RATE_HZ
            ):
                return
            if isinstance(state, Muted | Tuned):
                readback = self._radio.tune(Tuning(center_hz, _LISTENING_RATE_HZ))
                self._become(states.read_back(state, readback, external=False))

    def receive(self, center_hz: int, count: int, gain_db: int) -> Capture | None:
        """None if it cannot listen now, as when a user's program holds its receiver."""
        with self._exchange(), suppress(RadioBusy, SettingRefused):
            if self.online:
                return self._radio.receive(center_hz, count, gain_db)
        return None

    def close(self) -> None:
        with self._exchange():
            self._radio.close()
            now_s, state = self._clock.now_s(), self._state
            if isinstance(state, Offline):
                self._become(Offline(state.problem, state.since_s, state.footprint, state.readback))
            else:
                self._become(Offline("closed", now_s, readback=state.readback.as_muted()))

    @contextmanager
    def _exchange(self, band: Band | None = None) -> Iterator[None]:
        with self._exchange_lock:
            try:
                yield
            except LibiioUnavailable:
                raise
            except RadioError as error:
                readback = None
                with suppress(RadioError):
                    self._radio.mute()
                    readback = self._radio.read_state()
                self._fail(str(error), readback, None if isinstance(error, RadioUnreachable) else band)

    def _fail(self, problem: str, readback: RadioState | None = None, refused: Band | None = None) -> None:
        now_s, before = self._clock.now_s(), self._state
        if not (isinstance(before, Offline) and before.problem == problem):
            log.warning("%s: %s", self.name, problem)
        self._change(lambda state: states.fail(state, problem, now_s, readback, refused))
        self._retry_at_s = now_s + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
