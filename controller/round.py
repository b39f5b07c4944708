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

from .clock import Clock, SystemClock
from .errors import FairbandError, StoreError
from .fleet.backends import radios_for
from .fleet.fleet import Fleet
from .fleet.station import RadioReport
from .market.admission import Entrants, admit, allocate, without_entities
from .money.invoices import AGENT_AWAY, UNPAID, Agents, NoAgents
from .money.records import Settlement
from .money.treasury import Treasury
from .reports.round_report import RoundReport, radios_json
from .sensing import air_check
from .sensing.lookout import Lookout
from .site.model import Site, state_dir_of
from .store.latch import Latch
from .store.lock import exclusive

log = logging.getLogger(__name__)

_MUTED = "muted by the operator"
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
        agents: Agents | None = None,
    ) -> None:
        site.assign()  # An impossible site is refused before any radio is touched.
        self.site = site
        self.state_dir = state_dir_of(site.path, state_dir)
        self.latch = Latch(site.path, self.state_dir)
        self.treasury: Treasury
        self._clock = clock or SystemClock()
        self._agents = agents or NoAgents()
        self._stopping, self._hurried = threading.Event(), threading.Event()
        self._latched = False
        self._fleet = Fleet(site, radios or radios_for(site, clock), self._clock, self._silenced)
        self.lookout = Lookout(site, self._fleet, self._clock) if site.sensing.enabled else None

    def run_round(self, bids: Mapping[str, Valuation] | None = None) -> RoundReport:
        """One round. `bids` replace the site file's, by device."""
        self._patrol()
        entrants = self._admit(bids or {}, self._free_spectrum())
        entrants, assignment = allocate(entrants, self.site.mechanism, self.treasury.books.last_without_room)
        assignment, settlement = self._collect(entrants, assignment)
        self._fleet.retune(_bands(assignment))
        self._verify()
        return self._record(entrants, assignment, settlement)

    def _patrol(self) -> None:
        self._obey_latch()
        for name in self.treasury.ledger.take_releases():
            self._fleet.release(name)
        self._fleet.patrol()
        self._verify()

    def _free_spectrum(self) -> tuple[Band, ...]:
        self._sense()
        return subtract(self.site.problem.free, self.lookout.closed if self.lookout else ())

    def _admit(self, bids: Mapping[str, Valuation], free: tuple[Band, ...]) -> Entrants:
        away = {entity for entity in self.site.agent_entities if not self._agents.is_present(entity)}
        absent = {name: AGENT_AWAY for name, device in self.site.devices.items() if device.entity in away}
        absent |= self._fleet.unfit()
        if self._silenced():
            absent = dict.fromkeys(self.site.devices, _MUTED)
        with self.treasury.reading() as books:
            return admit(self.site.problem, bids, free, self._fleet.held(), absent, books)

    def _collect(self, entrants: Entrants, assignment: Assignment) -> tuple[Assignment, Settlement]:
        """Enter the grants that are paid for, with their payments, in one transaction."""
        owed = self.treasury.invoices(assignment, self.site.agent_entities)
        paid = self._agents.collect(owed, self._silenced)
        if self._silenced():
            entrants, assignment = without_entities(entrants, assignment, assignment.payments.keys(), _MUTED)
        entrants, assignment = without_entities(entrants, assignment, owed.keys() - paid.keys(), UNPAID)
        with self.treasury.writing():
            self.treasury.ledger.set_footprints(self._fleet.footprints(_bands(assignment)))
            return assignment, self.treasury.collect(assignment, entrants.sat_out, paid)

    def _verify(self) -> None:
        """Let the radios that read back their grants go on air, after a check over the air if the site asks."""
        air_check.verify(self._fleet, self.state_dir / "evidence")
        self._fleet.settle()

    def _record(self, entrants: Entrants, assignment: Assignment, settlement: Settlement) -> RoundReport:
        radios, ledger = self.radios(), self.treasury.ledger
        with ledger.transaction():
            ledger.record_readback(settlement.round, radios_json(radios))
            ledger.set_footprints(self._fleet.footprints())
        balances = self.treasury.balances_coins()
        balance_coins = {entity: balances[entity] for entity in self.site.entities}
        return RoundReport(assignment, settlement, balance_coins, radios, entrants.warnings)

    def run(self, rounds: int | None = None, period_s: float | None = None) -> Iterator[RoundReport]:
        """Yield each round once its radios are on air, and let it last one period."""
        for _ in count() if rounds is None else range(rounds):
            if self.stopping:
                return
            yield self.run_round()
            self.watch(self.site.period_s if period_s is None else period_s)

    def watch(self, period_s: float) -> None:
        """Let a round last: obey the latch at once, listen when that is due, and correct drift."""
        patrol_s = min(period_s / 2, _LONGEST_PATROL_S)
        end_s, next_patrol_s = self._clock.now_s() + period_s, self._clock.now_s() + patrol_s
        while not (self.stopping or self._hurried.is_set()) and self._clock.now_s() < end_s:
            self._obey_latch()
            self._sense()
            if self._clock.now_s() >= next_patrol_s:
                self._patrol()
                next_patrol_s = self._clock.now_s() + patrol_s
            self._clock.sleep(min(max(0, end_s - self._clock.now_s()), _TICK_S))
        self._hurried.clear()

    def _sense(self) -> None:
        if self.lookout:
            self.lookout.look_if_due(self._stopping.is_set)

    def _silenced(self) -> bool:
        return self.stopping or self.latch.is_set()

    def _obey_latch(self) -> None:
        if self.latch.is_set() != self._latched:
            self._latched = not self._latched
            log.warning("Muted by the operator, until `fairband resume`." if self._latched else "Resumed.")
            self._fleet.settle()

    # Any thread may use what follows.

    def radios(self) -> dict[str, RadioReport]:
        return self._fleet.report()

    @property
    def stopping(self) -> bool:
        return self._stopping.is_set()

    def stop(self) -> None:
        """End `run` soon, and unmute nothing more. A signal handler may call this."""
        self._stopping.set()

    def hurry(self) -> None:
        """End the present period now."""
        self._hurried.set()

    def silence(self) -> None:
        """Mute every radio now. It lasts only while the latch is set, or the controller is stopping."""
        self._fleet.mute()

    def __enter__(self) -> Self:
        site = self.site
        with ExitStack() as undo:
            undo.callback(self._fleet.close)
            try:
                # The lock comes first, so that a second controller does not mute the first one's radios.
                undo.enter_context(exclusive(self.state_dir, "controller"))
            except StoreError:
                self._fleet.connect()
                raise
            self._fleet.connect()
            self.treasury = undo.enter_context(Treasury(self.state_dir, site=site.name, coin=site.money.coin))
            self._fleet.assume(self.treasury.ledger.footprints())
            owners = {name: device.entity for name, device in site.devices.items()}
            self.treasury.enrol(owners, site.agent_entities, site.money.preload)
            self._resources = undo.pop_all()
        if not site.may_transmit:
            log.warning("The radios are tuned but stay muted until the site gives radios.environment.")
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._resources:
            self._fleet.close()
            footprints = self._fleet.footprints()
            # If this cannot be written, the next start only holds more than it needs to.
            with suppress(StoreError), self.treasury.ledger.transaction():
                self.treasury.ledger.set_footprints(footprints)
        if unsure := [name for name, bands in footprints.items() if bands]:
            message = (
                f"{', '.join(unsure)} could not be muted, and may still be on air. "
                "Cut the power, or restore the link and run `fairband mute`."
            )
            if failure is None:
                raise FairbandError(message)
            log.error(message)


def _bands(assignment: Assignment) -> dict[str, Band]:
    return {name: grant.band for name, grant in assignment.grants.items()}
