"""The signals that entities have sent for their devices to repeat."""

from collections.abc import Iterator
from pathlib import Path

from .database import Database


class StoredSignals(Database):
    """Samples are pairs of little-endian 32-bit floats."""

    SECRET = True
    MIGRATIONS = (
        (
            "CREATE TABLE signals "
            "(entity TEXT, device TEXT, rate_hz REAL, samples BLOB NOT NULL, PRIMARY KEY (entity, device))",
        ),
    )

    def __init__(self, state_dir: Path) -> None:
        super().__init__(state_dir / "secrets" / "signals.sqlite", create=True)

    def load(self) -> Iterator[tuple[str, str, float | None, bytes]]:
        for (row,) in self.query("SELECT rowid FROM signals"):
            yield from self.query("SELECT entity, device, rate_hz, samples FROM signals WHERE rowid = ?", row)

    def save(self, entity: str, device: str, rate_hz: float | None, samples: bytes) -> None:
        self.query("INSERT OR REPLACE INTO signals VALUES (?, ?, ?, ?)", entity, device, rate_hz, samples)

    def remove(self, entity: str, device: str) -> None:
        self.query("DELETE FROM signals WHERE entity = ? AND device = ?", entity, device)
