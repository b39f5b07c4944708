"""The standing bids."""

import asyncio
import logging
import threading
from collections.abc import Mapping

from pydantic import ValidationError

from mechanisms import InvalidBid

from ..site import Site
from ..site.bid import Bid
from ..store.bids import StoredBids

log = logging.getLogger(__name__)


class Bidding:
    """The site file's bids, overlaid with those made since. A bid is on disk before it is accepted."""

    def __init__(self, site: Site, store: StoredBids, rounds: int) -> None:
        self._site = site
        self._store = store
        self._lock = threading.Lock()
        self._bids = {name: device.bid for name, device in site.devices.items()}
        self._taken_for = rounds
        self._unsaved: dict[str, Bid | None] = {}
        self._saved: asyncio.Task[int] | None = None
        self._writing = asyncio.Lock()
        for (entity, name), text in store.load().items():
            if name in site.devices and site.devices[name].entity == entity:
                try:
                    self._bids[name] = site.checked_bid(name, Bid.model_validate_json(text))
                except (InvalidBid, ValidationError):
                    log.warning(
                        "The stored bid of %s no longer suits the site, so the site file's stands.", name
                    )

    def of(self, entity: str) -> dict[str, Bid]:
        with self._lock:
            return {
                name: bid for name, bid in self._bids.items() if self._site.devices[name].entity == entity
            }

    def take(self, round_number: int) -> dict[str, Bid]:
        """The bids for a round. Any that arrives from now on counts for the next."""
        with self._lock:
            self._taken_for = round_number
            return dict(self._bids)

    async def change(self, bids: Mapping[str, Bid | None]) -> int:
        """Set bids, or with None return to the site file's. Gives the first round in which they count.

        All the bids that arrive during one write share the next, so a crowd costs no more writes than one bidder.
        """
        self._unsaved |= bids
        self._saved = self._saved or asyncio.create_task(self._save_when_free())
        return await asyncio.shield(self._saved)

    async def _save_when_free(self) -> int:
        async with self._writing:
            batch, self._unsaved, self._saved = self._unsaved, {}, None
            return await asyncio.to_thread(self._save, batch)

    def _save(self, batch: Mapping[str, Bid | None]) -> int:
        devices = self._site.devices
        self._store.save(
            {
                (devices[name].entity, name): None if bid is None else bid.model_dump_json(by_alias=True)
                for name, bid in batch.items()
            }
        )
        with self._lock:
            self._bids |= {name: devices[name].bid if bid is None else bid for name, bid in batch.items()}
            return self._taken_for + 1
