"""When each incumbent was last heard, so that a restart does not open its channel early."""

from collections.abc import Iterable
from pathlib import Path

from .database import Database

Row = tuple[int, int, float]


class StoredHoldoffs(Database):
    """A row is a band's edges, and a time in seconds since 1970."""

    MIGRATIONS = (
        ("CREATE TABLE heard (low_hz INTEGER NOT NULL, high_hz INTEGER NOT NULL, at_s REAL NOT NULL)",),
    )

    def __init__(self, state_dir: Path) -> None:
        super().__init__(state_dir / "holdoffs.sqlite", create=True)

    def load(self) -> list[Row]:
        return self.query("SELECT * FROM heard")

    def save(self, rows: Iterable[Row]) -> None:
        with self.transaction():
            self.query("DELETE FROM heard")
            for row in rows:
                self.query("INSERT INTO heard VALUES (?, ?, ?)", *row)
