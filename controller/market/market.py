"""From bids to grants that are paid for."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from mechanisms import Assignment, Band, Valuation

from ..fleet.fleet import Fleet
from ..money.arrears import BARRED, UNPAID
from ..money.books import NO_ROOM
from ..money.invoices import AGENT_AWAY, Agents
from ..money.records import Settlement
from ..money.treasury import Treasury
from ..site import Site
from .admission import Entrants, admit, allocate, without_entities
from .bars import bar_notice
from .means import Pacer, Purses

log = logging.getLogger(__name__)

RESTING = "resting"
_MUTED = "muted by the operator"


@dataclass(frozen=True)
class Sale:
    """The grants that were paid for, as the ledger has them, with warnings and multipliers by entity."""

    assignment: Assignment
    settlement: Settlement
    warnings: Mapping[str, str]
    multipliers: Mapping[str, float]

    @property
    def bands(self) -> dict[str, Band]:
        return _bands(self.assignment)


class Market:
    def __init__(
        self,
        site: Site,
        treasury: Treasury,
        means: Pacer | Purses,
        fleet: Fleet,
        agents: Agents,
        silenced: Callable[[], bool],
    ) -> None:
        self._site = site
        self._treasury = treasury
        self._means = means
        self._fleet = fleet
        self._agents = agents
        self._silenced = silenced

    def admit(
        self,
        bids: Mapping[str, Valuation],
        resting: Collection[str],
        free: Sequence[Band],
        why_closed: str | None,
    ) -> Entrants:
        with self._treasury.reading():
            bars = self._bars()
        absent = self._absent(bids, resting, bars)
        return self._means.limit(
            admit(
                self._site.everyone, bids, free, self._fleet.scene.held, absent, bars, why_closed or NO_ROOM
            )
        )

    def _bars(self) -> dict[str, str]:
        notices = ((entity, bar_notice(self._treasury.books, entity)) for entity in self._site.agent_entities)
        return {entity: notice for entity, notice in notices if notice}

    def _absent(
        self, bids: Collection[str], resting: Collection[str], barred: Collection[str]
    ) -> dict[str, str]:
        """Of several reasons, the last one here is given."""
        devices = self._site.devices
        if self._silenced():
            return dict.fromkeys(devices, _MUTED)
        away = {entity for entity in self._site.agent_entities if not self._agents.is_present(entity)}
        return (
            {name: AGENT_AWAY for name, device in devices.items() if device.entity in away}
            | {name: BARRED for name, device in devices.items() if device.entity in barred}
            | self._fleet.unfit()
            | {
                name: RESTING
                for name, each in devices.items()
                if name in resting or not (each.bid or name in bids)
            }
        )

    def allocate(self, entrants: Entrants) -> tuple[Entrants, Assignment]:
        return allocate(entrants, self._site.mechanism, self._treasury.books.last_without_room)

    def collect(self, entrants: Entrants, assignment: Assignment) -> Sale:
        """Enter the grants that are paid for, with their payments, in one transaction."""
        treasury = self._treasury
        owed = {
            entity: replace(invoice, multiplier=entrants.multipliers.get(entity, 1.0))
            for entity, invoice in treasury.invoices(assignment, self._site.agent_entities).items()
        }
        paid = self._agents.collect(owed, self._silenced)
        if self._silenced():
            entrants, assignment = without_entities(entrants, assignment, assignment.payments.keys(), _MUTED)
        entrants, assignment = without_entities(entrants, assignment, owed.keys() - paid.keys(), UNPAID)
        with treasury.writing():
            treasury.ledger.set_footprints(self._fleet.scene.footprints(_bands(assignment)))
            settlement = treasury.collect(assignment, entrants.sat_out, paid)
        new_bars = {entity: notice for entity, notice in self._bars().items() if entity in owed}
        for notice in new_bars.values():
            log.warning("%s", notice)
        return Sale(assignment, settlement, {**entrants.warnings, **new_bars}, entrants.multipliers)


def _bands(assignment: Assignment) -> dict[str, Band]:
    return {name: grant.band for name, grant in assignment.grants.items()}
