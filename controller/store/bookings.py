"""The bookings, as JSON."""

from collections.abc import Mapping
from pathlib import Path

from .database import Database


class StoredBookings(Database):
    """A row stays when its booking is over, so that no number is given twice."""

    MIGRATIONS = (
        (
            "CREATE TABLE bookings (id INTEGER PRIMARY KEY, booking TEXT NOT NULL, is_live INTEGER NOT NULL)",
            "CREATE INDEX live ON bookings (id) WHERE is_live",
        ),
    )
    FILE = "bookings.sqlite"

    def __init__(self, state_dir: Path) -> None:
        super().__init__(state_dir / self.FILE, create=True)

    def load(self) -> list[str]:
        return [text for (text,) in self.query("SELECT booking FROM bookings WHERE is_live ORDER BY id")]

    def next_id(self) -> int:
        return int(self.query("SELECT coalesce(max(id), 0) + 1 FROM bookings")[0][0])

    def save(self, rows: Mapping[int, tuple[str, bool]]) -> None:
        with self.transaction():
            for number, row in rows.items():
                self.query("INSERT OR REPLACE INTO bookings VALUES (?, ?, ?)", number, *row)
