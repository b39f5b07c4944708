"""The standing bids."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pydantic import TypeAdapter, ValidationError

from mechanisms import InvalidBid

from ..site import Site
from ..site.bid import Bid
from ..store.bids import StoredBids

log = logging.getLogger(__name__)

_STORED: TypeAdapter[Bid | None] = TypeAdapter(Bid | None)


@dataclass(frozen=True)
class Order:
    """A device rests if it has no `bid`, and from `until_s` on, in seconds since 1970."""

    bid: Bid | None
    until_s: float | None = None

    def at(self, now_s: float) -> "Order":
        return self if self.until_s is None or now_s < self.until_s else Order(None)


class Bidding:
    """The site file's bids, overlaid with those made since. A bid is on disk before it is accepted."""

    def __init__(
        self, site: Site, store: StoredBids, rounds: int, now_s: Callable[[], float] = time.time
    ) -> None:
        self.now_s = now_s
        self._site = site
        self._store = store
        self._lock = threading.Lock()
        self._orders = {name: Order(device.bid) for name, device in site.devices.items()}
        self._taken_for = rounds
        self._unsaved: dict[str, Order | None] = {}
        self._saved: asyncio.Task[int] | None = None
        self._writing = asyncio.Lock()
        for (entity, name), (text, until_s) in store.load().items():
            if name in site.devices and site.devices[name].entity == entity:
                try:
                    bid = _STORED.validate_json(text)
                    self._orders[name] = Order(bid and site.checked_bid(name, bid), until_s)
                except (InvalidBid, ValidationError):
                    log.warning(
                        "The stored bid of %s no longer suits the site, so the site file's stands.", name
                    )

    def of(self, entity: str) -> dict[str, Order]:
        devices, now_s = self._site.devices, self.now_s()
        with self._lock:
            return {
                name: each.at(now_s) for name, each in self._orders.items() if devices[name].entity == entity
            }

    def take(self, round_number: int) -> dict[str, Bid]:
        """The bids for a round, of the devices that do not rest. Any that arrives from now on counts for the next."""
        now_s = self.now_s()
        with self._lock:
            self._taken_for = round_number
            return {name: bid for name, order in self._orders.items() if (bid := order.at(now_s).bid)}

    async def change(self, orders: Mapping[str, Order | None]) -> int:
        """Give orders, or with None return to the site file's. Gives the first round in which they count.

        All that arrive during one write share the next, so a crowd costs no more writes than one bidder.
        """
        self._unsaved |= orders
        self._saved = self._saved or asyncio.create_task(self._save_when_free())
        return await asyncio.shield(self._saved)

    async def _save_when_free(self) -> int:
        async with self._writing:
            batch, self._unsaved, self._saved = self._unsaved, {}, None
            return await asyncio.to_thread(self._save, batch)

    def _save(self, batch: Mapping[str, Order | None]) -> int:
        devices = self._site.devices
        self._store.save(
            {
                (devices[name].entity, name): (
                    _STORED.dump_json(order.bid, by_alias=True).decode(),
                    order.until_s,
                )
                if order
                else None
                for name, order in batch.items()
            }
        )
        with self._lock:
            self._orders |= {name: order or Order(devices[name].bid) for name, order in batch.items()}
            return self._taken_for + 1
