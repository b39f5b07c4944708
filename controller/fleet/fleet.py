"""All of a site's radios, moved together from what they do to what they should do."""

import logging
import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait

from mechanisms import Band
from radio import Radio, RadioInfo

from ..clock import Clock
from ..errors import BadFile, Mistake
from ..site import Site
from ..store.ledger import Footprints
from .identity import mismatch
from .station import AirCheck, RadioReport, Station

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
            name: Station(
                device, radios[name], clock, site.power, lambda: site.may_transmit and not silenced()
            )
            for name, device in site.all_radios.items()
        }
        self._pool = ThreadPoolExecutor(_MOST_THREADS, "radio")
        self._attempts: dict[str, Future[None]] = {}
        self._strays: dict[str, Sequence[Band]] = {}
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

    @property
    def monitors(self) -> list[Station]:
        return [self.stations[name] for name in self._site.monitors]

    def unfit(self) -> dict[str, str]:
        """The devices whose radios cannot take part in a round, with the reason."""
        stations = [self.stations[name] for name in self._site.devices]
        barred = {station.name: "outside its grant" for station in stations if station.barred}
        return barred | {station.name: "radio offline" for station in stations if not station.online}

    def neighbours(self, name: str) -> Iterable[str]:
        graph = self._site.problem.graph
        if graph is None:
            return (other for other in self._site.devices if other != name)
        return graph.adj.get(name, ())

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
        # Of a radio that has left the site, neither its neighbours nor what feeds it are known any more.
        self._strays = {name: bands for name, bands in footprints.items() if name not in self.stations}
        for name, bands in self._strays.items():
            log.warning(
                "%s is no longer in the site, but may be on air. %s stays closed until `fairband release`.",
                name,
                ", ".join(map(str, bands)),
            )
        for name, station in self.stations.items():
            if station.state is None:
                station.radiating = frozenset(footprints.get(name, ()))

    def footprints(self, grants: Mapping[str, Band] | None = None) -> Footprints:
        """Where each radio may be on air from now until it has moved to `grants`."""
        return self._strays | {
            name: sorted(station.radiating | set(filter(None, [station.grant, (grants or {}).get(name)])))
            for name, station in self.stations.items()
        }

    def held(self) -> dict[str, tuple[Band, ...]]:
        """The bands closed to each device because a lost neighbour may still be on them."""
        for_all = {band for bands in self._strays.values() for band in bands}
        closed = {name: set(for_all) for name in self.stations if for_all}
        for lost in self.stations.values():
            if not lost.online and lost.radiating:
                for name in self.neighbours(lost.name):
                    closed.setdefault(name, set()).update(lost.radiating)
        return {name: tuple(sorted(bands)) for name, bands in closed.items()}

    def release(self, name: str) -> None:
        """Take the operator's word that a lost radio is silent, or that a barred one is mended."""
        self._strays.pop(name, None)
        if station := self.stations.get(name):
            station.barred = None
            if not station.online:
                station.radiating = frozenset()

    def patrol(self) -> None:
        """Read every radio back, retry the lost ones, end expired holds, and mute what is out of place."""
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
        self._move()

    def retune(self, grants: Mapping[str, Band]) -> None:
        """Give the radios their new grants. Those that move are left tuned, and muted until `settle`."""
        for name, station in self.stations.items():
            if station.grant != grants.get(name):
                station.grant, station.needs_check = grants.get(name), self._site.sensing.verify
                station.air_check = station.air_check if station.barred else AirCheck()
        self._move()

    def revoke(self, is_closed: Callable[[Band], bool]) -> None:
        for station in self.stations.values():
            if station.grant and is_closed(station.grant):
                log.warning("%s is muted: its band, %s, is no longer free.", station.name, station.grant)
                station.grant = None
        self.settle()

    def settle(self) -> None:
        """Put every radio on its grant, and on air if it may be and needs no check first."""
        self._move()
        self.each(Station.transmit, (station for station in self.waiting() if not station.needs_check))
        for station in self.online:
            station.radiating = frozenset([station.grant] if station.grant and station.sending else [])

    def _move(self) -> None:
        """Break before make: every radio that is out of place is muted before any is tuned or unmuted."""
        movers = [station for station in self.online if not self._is_in_place(station)]
        for station in movers:
            station.radiating |= set(filter(None, [station.grant]))
        self.each(Station.mute, (station for station in movers if not station.is_muted))
        self.each(Station.tune, movers)

    def waiting(self) -> list[Station]:
        """The radios that are tuned and muted, and free to go on air."""
        # A radio lost in mid-retune may still be on a band that has been sold to its neighbour.
        held = self.held()
        return [
            station
            for station in self.online
            if station.grant
            and station.is_muted
            and station.is_tuned
            and station.may_transmit()
            and not any(map(station.grant.overlaps, held.get(station.name, ())))
        ]

    @staticmethod
    def _is_in_place(station: Station) -> bool:
        rightly_on_air = station.is_on_air and station.grant is not None and station.may_transmit()
        return station.is_tuned and (station.is_muted or rightly_on_air)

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
