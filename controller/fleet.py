"""All of a site's radios, moved together from what they do to what they should do."""

import logging
import math
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait

from mechanisms import Band
from radio import Radio, RadioInfo

from .clock import Clock
from .errors import BadFile, Mistake
from .identity import mismatch
from .site import Site
from .station import RadioReport, Station
from .store.ledger import Footprints

log = logging.getLogger(__name__)

_MOST_THREADS = 256
# A reconnection that takes longer goes on in the background, so that it holds up no round.
_RECONNECT_WAIT_S = 0.3


class Fleet:
    def __init__(
        self, site: Site, radios: Mapping[str, Radio], clock: Clock, silenced: Callable[[], bool]
    ) -> None:
        self._site = site
        self._clock = clock
        self.stations = {
            name: Station(device, radios[name], clock, lambda: site.may_transmit and not silenced())
            for name, device in site.devices.items()
        }
        self._pool = ThreadPoolExecutor(_MOST_THREADS, "radio")
        self._attempts: dict[str, Future[None]] = {}
        self._closed = False
        self._identity_lock = threading.Lock()
        self._serials: dict[str, str] = {}
        self._mismatches: list[Mistake] = []

    def each(self, action: Callable[[Station], object], stations: Iterable[Station]) -> None:
        """Act on the stations in parallel, and wait for them all."""
        futures = [self._pool.submit(action, station) for station in stations]
        wait(futures)
        for future in futures:
            future.result()

    @property
    def online(self) -> list[Station]:
        return [station for station in self.stations.values() if station.online]

    def neighbours(self, name: str) -> Iterable[str]:
        graph = self._site.problem.graph
        return (other for other in self.stations if other != name) if graph is None else graph[name]

    def connect(self) -> None:
        """Mute every radio that answers. A site that claims more than its radios have is refused."""
        self.each(lambda station: station.connect(self._objection), self.stations.values())
        if self._mismatches:
            raise BadFile(self._mismatches)

    def _objection(self, station: Station, info: RadioInfo) -> str | None:
        with self._identity_lock:
            found = mismatch(station.device, info, self._serials)
            if found is None:
                self._serials[info.serial] = station.name
                return None
            mistake = self._site.document.mistake((*station.device.key_path, found[0]), found[1])
            if mistake not in self._mismatches:
                self._mismatches.append(mistake)
            return found[1]

    def assume(self, footprints: Footprints) -> None:
        """Hold the bands on which an earlier run left radios that do not answer now."""
        for name, station in self.stations.items():
            if station.state is None:
                station.radiating = frozenset(footprints.get(name, ()))

    def footprints(self, grants: Mapping[str, Band] | None = None) -> Footprints:
        """Where each radio may be on air from now until it has moved to `grants`."""
        return {
            name: sorted(station.radiating | set(filter(None, [station.grant, (grants or {}).get(name)])))
            for name, station in self.stations.items()
        }

    def held(self) -> dict[str, tuple[Band, ...]]:
        """The bands closed to each device because a lost neighbour may still be on them."""
        closed: dict[str, set[Band]] = {}
        for lost in self.stations.values():
            if not lost.online and lost.radiating:
                for name in self.neighbours(lost.name):
                    closed.setdefault(name, set()).update(lost.radiating)
        return {name: tuple(sorted(bands)) for name, bands in closed.items()}

    def release(self, name: str) -> None:
        """Take the operator's word that a lost radio is silent."""
        if name in self.stations and not self.stations[name].online:
            self.stations[name].radiating = frozenset()

    def patrol(self) -> None:
        """Read every radio back, try the lost ones again, end the holds that have run out, and put all right."""
        self.each(Station.read, self.online)
        now_s = self._clock.now_s()
        started = []
        for name, station in self.stations.items():
            if station.online:
                continue
            # A cyclic buffer dies with its link, but a user's own program may stream for ever.
            hold_s = math.inf if station.device.transmission.external else self._site.radios.hold_s
            if station.radiating and now_s >= station.lost_at_s + hold_s:
                log.warning("%s has been lost for the whole hold time, so its band is open again.", name)
                station.radiating = frozenset()
            if now_s >= station.retry_at_s and (name not in self._attempts or self._attempts[name].done()):
                self._attempts[name] = self._pool.submit(station.connect, self._objection)
                started.append(self._attempts[name])
        wait(started, _RECONNECT_WAIT_S)
        self.settle()

    def retune(self, grants: Mapping[str, Band]) -> None:
        for name, station in self.stations.items():
            station.grant = grants.get(name)
        self.settle()

    def settle(self) -> None:
        """Break before make: every radio that is out of place is muted before any is tuned or unmuted."""
        held = self.held()
        movers = [station for station in self.online if not self._is_in_place(station, held)]
        for station in movers:
            station.radiating |= set(filter(None, [station.grant]))
        self.each(Station.mute, (station for station in movers if not station.is_muted))
        self.each(Station.tune, movers)
        # A radio lost in the last two steps may still be on a band that has been sold to its neighbour.
        held = self.held()
        clear = [station for station in movers if self._may_start(station, held)]
        self.each(Station.transmit, clear)
        for station in movers:
            if station.online:
                station.radiating = frozenset([station.grant] if station.grant and station.sending else [])

    def _is_in_place(self, station: Station, held: Mapping[str, tuple[Band, ...]]) -> bool:
        if not station.is_tuned:
            return False
        if station.is_on_air:
            return self._may_start(station, {})
        return station.is_muted and not self._may_start(station, held)

    def _may_start(self, station: Station, held: Mapping[str, tuple[Band, ...]]) -> bool:
        if station.grant is None or not station.may_transmit():
            return False
        return not any(map(station.grant.overlaps, held.get(station.name, ())))

    def mute(self) -> None:
        """Silence every radio now. Any thread may call this."""
        self.each(Station.mute, self.online)

    def report(self) -> dict[str, RadioReport]:
        return {name: station.report() for name, station in self.stations.items()}

    def close(self) -> None:
        """Mute and let go of every radio. One that may be on air out of reach gets a last try."""

        def close(station: Station) -> None:
            station.grant = None
            station.close()
            if station.radiating:
                station.connect(self._objection)
                station.close()

        if self._closed:
            return
        self._closed = True
        wait(self._attempts.values())
        try:
            self.each(close, self.stations.values())
        finally:
            self._pool.shutdown()
