"""The bids that entities have made through the service, as JSON."""

from collections.abc import Mapping
from pathlib import Path

from .database import Database


class StoredBids(Database):
    SECRET = True
    MIGRATIONS = (
        ("CREATE TABLE bids (entity TEXT, device TEXT, bid TEXT NOT NULL, PRIMARY KEY (entity, device))",),
    )

    def __init__(self, state_dir: Path) -> None:
        super().__init__(state_dir / "secrets" / "bids.sqlite", create=True)

    def load(self) -> dict[tuple[str, str], str]:
        return {(entity, device): bid for entity, device, bid in self.query("SELECT * FROM bids")}

    def save(self, bids: Mapping[tuple[str, str], str | None]) -> None:
        """By entity and device. None withdraws a bid."""
        with self.transaction():
            for key, bid in bids.items():
                if bid is None:
                    self.query("DELETE FROM bids WHERE entity = ? AND device = ?", *key)
                else:
                    self.query("INSERT OR REPLACE INTO bids VALUES (?, ?, ?)", *key, bid)
