"""The public file: sealed entries, what the radios did in each round, and where they may be on air."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mechanisms import Band, InvalidProblem

from .database import Database

_PAGE = 500

Footprints = Mapping[str, Sequence[Band]]


@dataclass(frozen=True)
class Sealed:
    """Entries count from 1. `body` is an entry's JSON."""

    number: int
    body: str
    seal: str


class Ledger(Database):
    MIGRATIONS = (
        (
            "CREATE TABLE entries (number INTEGER PRIMARY KEY, body TEXT NOT NULL, seal TEXT NOT NULL)",
            "CREATE TABLE rounds (round INTEGER PRIMARY KEY, entry INTEGER NOT NULL, radios TEXT NOT NULL)",
            "CREATE TABLE footprints (device TEXT NOT NULL, low_hz INTEGER NOT NULL, high_hz INTEGER NOT NULL)",
            "CREATE TABLE releases (device TEXT PRIMARY KEY)",
        ),
    )

    def __init__(self, state_dir: Path, *, create: bool = False) -> None:
        super().__init__(state_dir / "ledger.sqlite", create=create)

    def entries(self, after: int = 0) -> Iterator[Sealed]:
        """Read a page at a time, so that a long read never keeps the controller from writing."""
        select = "SELECT number, body, seal FROM entries WHERE number > ? ORDER BY number LIMIT ?"
        while rows := self.query(select, after, _PAGE):
            yield from (Sealed(number, str(body), str(seal)) for number, body, seal in rows)
            after = rows[-1][0]

    def append(self, entry: Sealed) -> None:
        self.query("INSERT INTO entries VALUES (?, ?, ?)", entry.number, entry.body, entry.seal)

    def index_round(self, round_number: int, entry: int) -> None:
        self.query("INSERT OR REPLACE INTO rounds VALUES (?, ?, '{}')", round_number, entry)

    def record_readback(self, round_number: int, radios: Mapping[str, Any]) -> None:
        self.query("UPDATE rounds SET radios = ? WHERE round = ?", json.dumps(radios), round_number)

    def rounds(self, after: int, limit: int) -> list[tuple[str, str]]:
        """Each round's entry and readback, as JSON."""
        select = "SELECT body, radios FROM rounds JOIN entries ON number = entry WHERE round > ? ORDER BY round LIMIT ?"
        return self.query(select, after, limit)

    def issues(self) -> list[str]:
        """The entries that are not rounds."""
        return [
            body
            for (body,) in self.query(
                "SELECT body FROM entries WHERE number NOT IN (SELECT entry FROM rounds) ORDER BY number"
            )
        ]

    def footprints(self) -> Footprints:
        """The bands on which each radio may be transmitting. After a crash, these are held."""
        bands: dict[str, list[Band]] = {}
        try:
            for device, low_hz, high_hz in self.query("SELECT * FROM footprints"):
                bands.setdefault(device, []).append(Band(low_hz, high_hz))
        except (InvalidProblem, TypeError) as error:
            raise self.damaged(error) from None
        return bands

    def set_footprints(self, footprints: Footprints) -> None:
        """Call this inside a transaction."""
        self.query("DELETE FROM footprints")
        for device, bands in footprints.items():
            for band in bands:
                self.query("INSERT INTO footprints VALUES (?, ?, ?)", device, band.low_hz, band.high_hz)

    def release(self, device: str) -> None:
        """Leave word for the controller, running or not, that a lost radio is silent."""
        self.query("INSERT OR IGNORE INTO releases VALUES (?)", device)

    def take_releases(self) -> list[str]:
        devices = [device for (device,) in self.query("SELECT device FROM releases")]
        for device in devices:
            self.query("DELETE FROM releases WHERE device = ?", device)
        return devices
