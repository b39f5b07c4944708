"""From bids to grants that are paid for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from mechanisms import Assignment, Band, Valuation

from ..fleet.fleet import Fleet
from ..money.invoices import AGENT_AWAY, UNPAID, Agents
from ..money.records import Settlement
from ..money.treasury import Treasury
from ..site import Site
from .admission import Entrants, admit, allocate, without_entities

_MUTED = "muted by the operator"


@dataclass(frozen=True)
class Sale:
    """The grants that were paid for, as the ledger has them, and warnings by entity."""

    assignment: Assignment
    settlement: Settlement
    warnings: Mapping[str, str]

    @property
    def bands(self) -> dict[str, Band]:
        return _bands(self.assignment)


class Market:
    def __init__(
        self, site: Site, treasury: Treasury, fleet: Fleet, agents: Agents, silenced: Callable[[], bool]
    ) -> None:
        self._site = site
        self._treasury = treasury
        self._fleet = fleet
        self._agents = agents
        self._silenced = silenced
        owners = {name: device.entity for name, device in site.devices.items()}
        treasury.enrol(owners, site.agent_entities, site.money.preload)

    def admit(self, bids: Mapping[str, Valuation], free: Sequence[Band]) -> Entrants:
        site = self._site
        away = {entity for entity in site.agent_entities if not self._agents.is_present(entity)}
        absent = {name: AGENT_AWAY for name, device in site.devices.items() if device.entity in away}
        absent |= self._fleet.unfit()
        if self._silenced():
            absent = dict.fromkeys(site.devices, _MUTED)
        with self._treasury.reading() as books:
            return admit(site.problem, bids, free, self._fleet.scene.held, absent, books)

    def allocate(self, entrants: Entrants) -> tuple[Entrants, Assignment]:
        return allocate(entrants, self._site.mechanism, self._treasury.books.last_without_room)

    def collect(self, entrants: Entrants, assignment: Assignment) -> Sale:
        """Enter the grants that are paid for, with their payments, in one transaction."""
        treasury = self._treasury
        owed = treasury.invoices(assignment, self._site.agent_entities)
        paid = self._agents.collect(owed, self._silenced)
        if self._silenced():
            entrants, assignment = without_entities(entrants, assignment, assignment.payments.keys(), _MUTED)
        entrants, assignment = without_entities(entrants, assignment, owed.keys() - paid.keys(), UNPAID)
        with treasury.writing():
            treasury.ledger.set_footprints(self._fleet.scene.footprints(_bands(assignment)))
            return Sale(assignment, treasury.collect(assignment, entrants.sat_out, paid), entrants.warnings)


def _bands(assignment: Assignment) -> dict[str, Band]:
    return {name: grant.band for name, grant in assignment.grants.items()}
