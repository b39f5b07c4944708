"""The controller and its round.

bids ─▶ free spectrum ─▶ mechanism ─▶ check ─▶ collect payments ─▶ retune ─▶ verify ─▶ record
"""

import logging
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from itertools import count
from os import PathLike
from typing import Any, Self

from mechanisms import Valuation
from radio import Radio

from .clock import Clock, SystemClock
from .errors import StoreError
from .fleet.backends import radios_for
from .fleet.fleet import Fleet
from .fleet.handover import handover
from .fleet.report import RadioReport
from .market.enrolment import enrolled
from .market.market import Market, Sale
from .money.invoices import Agents, NoAgents
from .money.treasury import Treasury
from .reports.round_report import RoundReport, radios_json
from .sensing.watch import Watch
from .site.model import Site, state_dir_of
from .store.latch import Latch
from .store.lock import exclusive

log = logging.getLogger(__name__)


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
        self._stopping = threading.Event()
        self.fleet = Fleet(
            site, radios or radios_for(site, clock), self._clock, self._silenced, self.state_dir
        )
        self._watch = Watch(site, self.fleet, self._clock, self.latch, self.state_dir, self._stopping.is_set)
        self.lookout = self._watch.lookout

    def run_round(
        self, bids: Mapping[str, Valuation] | None = None, resting: Collection[str] = ()
    ) -> RoundReport:
        """One round. `bids` replace the site file's, by device. The devices in `resting` take no part."""
        self._watch.patrol(self.treasury.ledger)
        free = self._watch.free_spectrum()
        entrants = self._market.admit(bids or {}, resting, free, self._watch.why_closed)
        entrants, assignment = self._market.allocate(entrants)
        sale = self._market.collect(entrants, assignment)
        self.fleet.retune(sale.bands)
        self._watch.verify()
        return self._record(sale)

    def _record(self, sale: Sale) -> RoundReport:
        radios, ledger = self.radios(), self.treasury.ledger
        with ledger.transaction():
            ledger.record_readback(sale.settlement.round, radios_json(radios))
            ledger.set_footprints(self.fleet.scene.footprints({}))
        balances = self.treasury.balances_coins()
        balance_coins = {entity: balances[entity] for entity in self.site.entities}
        return RoundReport(
            sale.assignment, sale.settlement, balance_coins, radios, sale.warnings, sale.multipliers
        )

    def run(self, rounds: int | None = None, period_s: float | None = None) -> Iterator[RoundReport]:
        """Yield each round once its radios are on air, and let it last one period."""
        for _ in count() if rounds is None else range(rounds):
            if self.stopping:
                return
            yield self.run_round()
            self.watch(self.site.period_s if period_s is None else period_s)

    def watch(self, period_s: float) -> None:
        """Let a round last: obey the latch at once, listen when that is due, and correct drift."""
        self._watch.keep(period_s, self.treasury.ledger)

    def _silenced(self) -> bool:
        return self.stopping or self.latch.is_set()

    # Any thread may use what follows.

    def radios(self) -> dict[str, RadioReport]:
        return self.fleet.report()

    @property
    def stopping(self) -> bool:
        return self._stopping.is_set()

    def stop(self) -> None:
        """End `run` soon, and unmute nothing more. A signal handler may call this."""
        self._stopping.set()

    def hurry(self) -> None:
        """End the present period now."""
        self._watch.hurry()

    def silence(self) -> None:
        """Mute every radio now. It lasts only while the latch is set, or the controller is stopping."""
        self.fleet.mute()

    def __enter__(self) -> Self:
        site = self.site
        with ExitStack() as undo:
            undo.callback(self.fleet.close)
            try:
                # The lock comes first, so that a second controller does not mute the first one's radios.
                undo.enter_context(exclusive(self.state_dir, "controller"))
            except StoreError:
                self.fleet.connect()
                raise
            self.fleet.connect()
            self.treasury = undo.enter_context(Treasury(self.state_dir, site=site.name, coin=site.money.coin))
            means = undo.enter_context(enrolled(site, self.treasury, self.state_dir))
            self._market = Market(site, self.treasury, means, self.fleet, self._agents, self._silenced)
            undo.enter_context(handover(self.fleet, self.treasury.ledger))
            self._resources = undo.pop_all()
        if not site.may_transmit:
            log.warning("The radios are tuned but stay muted until the site gives radios.environment.")
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: Any) -> None:
        self._resources.__exit__(failure, *details)
