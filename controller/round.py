"""The controller and its round.

bids ─▶ free spectrum ─▶ mechanism ─▶ check ─▶ collect payments ─▶ retune ─▶ verify ─▶ record
"""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from itertools import count
from os import PathLike
from typing import Self

from mechanisms import Assignment, Band, Valuation
from mechanisms.band import subtract
from radio import Radio

from .admission import Entrants, admit, allocate
from .backends import radios_for
from .clock import Clock, SystemClock
from .errors import FairbandError, StoreError
from .fleet import Fleet
from .money.records import Settlement
from .money.treasury import Treasury
from .report import RoundReport, radios_json
from .sensing import air_check
from .sensing.lookout import Lookout
from .site.model import Site, state_dir_of
from .store.latch import Latch
from .store.lock import exclusive

log = logging.getLogger(__name__)

_TICK_S = 0.05
_LONGEST_PATROL_S = 5.0


class Controller:
    """Runs a site. Use it in a `with` block: the radios are muted on the way in, and on every way out."""

    def __init__(
        self,
        site: Site,
        state_dir: str | PathLike[str] | None = None,
        *,
        radios: Mapping[str, Radio] | None = None,
        clock: Clock | None = None,
    ) -> None:
        site.assign()  # An impossible site is refused before any radio is touched.
        self.site = site
        self.state_dir = state_dir_of(site.path, state_dir)
        self._latch = Latch(site.path, self.state_dir)
        self._clock = clock or SystemClock()
        self._stopping = threading.Event()
        self._fleet = Fleet(site, radios or radios_for(site, clock), self._clock, self._silenced)
        self._lookout = Lookout(site, self._fleet, self._clock) if site.sensing.enabled else None
        self._latched = False
        self._treasury: Treasury

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            undo.callback(self._fleet.close)
            try:
                # The lock comes first, so that a second controller does not mute the first one's radios.
                undo.enter_context(exclusive(self.state_dir, "controller"))
            except StoreError:
                self._fleet.connect()
                raise
            self._fleet.connect()
            self._treasury = undo.enter_context(
                Treasury(self.state_dir, site=self.site.name, coin=self.site.money.coin)
            )
            self._fleet.assume(self._treasury.ledger.footprints())
            for device in self.site.devices.values():
                if self._treasury.books.owners.get(device.name) != device.entity:
                    self._treasury.reload(device.entity, device.name, self.site.money.preload)
            self._resources = undo.pop_all()
        if not self.site.may_transmit:
            log.warning("The radios are tuned but stay muted until the site gives radios.environment.")
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._resources:
            self._fleet.close()
            footprints = self._fleet.footprints()
            # If this cannot be written, the next start only holds more than it needs to.
            with suppress(StoreError), self._treasury.ledger.transaction():
                self._treasury.ledger.set_footprints(footprints)
        if failure is None and (unsure := [name for name, bands in footprints.items() if bands]):
            raise FairbandError(
                f"{', '.join(unsure)} could not be muted, and may still be on air. "
                "Cut the power, or restore the link and run `fairband mute`."
            )

    @property
    def reaches_a_radio(self) -> bool:
        return bool(self._fleet.online)

    def run_round(self, bids: Mapping[str, Valuation] | None = None) -> RoundReport:
        """One round. `bids` replace the site file's, by device."""
        self._patrol()
        entrants = self._admit(bids or {}, self._free_spectrum())
        entrants, assignment = allocate(entrants, self.site.mechanism, self._treasury.books.last_without_room)
        settlement = self._collect(entrants, assignment)
        self._fleet.retune({name: grant.band for name, grant in assignment.grants.items()})
        self._verify()
        return self._record(entrants, assignment, settlement)

    def run(self, rounds: int | None = None, period_s: float | None = None) -> Iterator[RoundReport]:
        """Yield each round once its radios are on air, and let it last one period."""
        for _ in count() if rounds is None else range(rounds):
            if self._stopping.is_set():
                return
            yield self.run_round()
            self.watch(self.site.period_s if period_s is None else period_s)

    def watch(self, period_s: float) -> None:
        """Let a round last, obeying the latch at once and correcting drift within half the period."""
        patrol_s = min(period_s / 2, _LONGEST_PATROL_S)
        end_s, next_patrol_s = self._clock.now_s() + period_s, self._clock.now_s() + patrol_s
        while not self._stopping.is_set() and (left_s := end_s - self._clock.now_s()) > 0:
            self._obey_latch()
            self._sense()
            if self._clock.now_s() >= next_patrol_s:
                self._patrol()
                next_patrol_s = self._clock.now_s() + patrol_s
            else:
                self._clock.sleep(min(left_s, _TICK_S))

    def stop(self) -> None:
        """End `run` soon, and unmute nothing more. A signal handler may call this."""
        self._stopping.set()

    def _silenced(self) -> bool:
        return self._stopping.is_set() or self._latch.is_set()

    def _obey_latch(self) -> None:
        if self._latch.is_set() != self._latched:
            self._latched = not self._latched
            log.warning("Muted by the operator, until `fairband resume`." if self._latched else "Resumed.")
            self._fleet.settle()

    def _patrol(self) -> None:
        self._obey_latch()
        for name in self._treasury.ledger.take_releases():
            self._fleet.release(name)
        self._fleet.patrol()

    def _sense(self) -> None:
        if self._lookout:
            self._lookout.look_if_due(self._stopping.is_set)

    def _free_spectrum(self) -> tuple[Band, ...]:
        self._sense()
        return subtract(self.site.problem.free, self._lookout.closed if self._lookout else ())

    def _verify(self) -> None:
        """The retune has read each radio back. Check it over the air too, if asked, and let it go on air."""
        if self.site.sensing.verify:
            air_check.verify(self._fleet, self.state_dir / "evidence")
        self._fleet.settle()

    def _admit(self, bids: Mapping[str, Valuation], free: tuple[Band, ...]) -> Entrants:
        stations = [self._fleet.stations[name] for name in self.site.devices]
        absent = {station.name: "outside its grant" for station in stations if station.barred}
        absent |= {station.name: "radio offline" for station in stations if not station.online}
        if self._silenced():
            absent = dict.fromkeys(self.site.devices, "muted by the operator")
        with self._treasury.reading() as books:
            return admit(self.site.problem, bids, free, self._fleet.held(), absent, books)

    def _collect(self, entrants: Entrants, assignment: Assignment) -> Settlement:
        grants = {name: grant.band for name, grant in assignment.grants.items()}
        with self._treasury.writing():
            self._treasury.ledger.set_footprints(self._fleet.footprints(grants))
            return self._treasury.collect(assignment, entrants.sat_out)

    def _record(self, entrants: Entrants, assignment: Assignment, settlement: Settlement) -> RoundReport:
        radios, ledger = self._fleet.report(), self._treasury.ledger
        with ledger.transaction():
            ledger.record_outcome(settlement.round, radios_json(radios))
            ledger.set_footprints(self._fleet.footprints())
        balances = self._treasury.balances_coins()
        balance_coins = {entity: balances.get(entity, 0) for entity in self.site.entities}
        return RoundReport(
            assignment, settlement, balance_coins, radios, [*entrants.notes, *assignment.notes]
        )
