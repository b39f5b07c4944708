"""The file from which an agent makes its entity's bids."""

import logging
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..client import Client
from ..errors import BadInput
from ..site.bid import Bid, load_bids

log = logging.getLogger(__name__)

# A bill may rest on the bids as they were just before the file's last change.
_VERSIONS = 2


class BidsFile:
    def __init__(self, client: Client, path: Path) -> None:
        self.path = path
        self._client = client
        self._versions: deque[Mapping[str, Bid | None]] = deque([load_bids(path)], _VERSIONS)
        self._fault = ""

    def has_made(self, device: str, bid: Bid) -> bool:
        return any((own := each.get(device)) and own.valuation == bid.valuation for each in self._versions)

    def submit(self, devices: Sequence[str]) -> None:
        self._send(self._versions[-1], devices)

    def follow(self, devices: Sequence[str]) -> None:
        """Submit the file's bids if they have changed. While it is wrong, the earlier ones stand."""
        try:
            if (bids := load_bids(self.path)) != self._versions[-1]:
                self._send(bids, devices)
                self._versions.append(bids)
            self._fault = ""
        except BadInput as error:
            if str(error) != self._fault:
                log.warning("The earlier bids stand. %s", error)
            self._fault = str(error)

    def _send(self, bids: Mapping[str, Bid | None], devices: Sequence[str]) -> None:
        if lacking := [name for name in devices if name not in bids]:
            raise BadInput(
                f"{self.path} has no bid for {', '.join(lacking)}. Give one, or rest, for every device."
            )
        if unknown := [name for name in bids if name not in devices]:
            log.warning("This entity has no device %s, so that bid is ignored.", ", ".join(unknown))
        self._client.set_bids({name: bid.valuation for name in devices if (bid := bids[name])})
        if resting := [name for name in devices if bids[name] is None]:
            self._client.rest(*resting)
