"""The secret file: the bank's key and the secret side of each chain."""

import secrets
from functools import partial
from pathlib import Path

from ..errors import StoreError
from ..money.chain import LINK_BYTES, Chain
from .database import Database

_KEY_BYTES = 32


class Keyring(Database):
    SECRET = True
    MIGRATIONS = (
        (
            "CREATE TABLE bank (id INTEGER PRIMARY KEY CHECK (id = 1), secret BLOB NOT NULL)",
            "CREATE TABLE chains (tail TEXT PRIMARY KEY, length INTEGER NOT NULL, spacing INTEGER NOT NULL, "
            "checkpoints BLOB NOT NULL)",
        ),
    )

    def __init__(self, state_dir: Path, *, create: bool = False) -> None:
        super().__init__(state_dir / "secrets" / "keys.sqlite", create=create)

    def _missing(self) -> Exception:
        return StoreError(
            f"{self.path} is missing, and no coin can be spent without it. Restore it from a backup."
        )

    def bank_secret(self) -> bytes:
        """The bank's key, which is made on first use."""
        if not self.query("SELECT 1 FROM bank"):
            self.query("INSERT OR IGNORE INTO bank VALUES (1, ?)", secrets.token_bytes(_KEY_BYTES))
        [(secret,)] = self.query("SELECT secret FROM bank")
        if not isinstance(secret, bytes) or len(secret) != _KEY_BYTES:
            raise self.damaged("the bank's key cannot be read")
        return secret

    def has_chains(self) -> bool:
        return bool(self.query("SELECT 1 FROM chains LIMIT 1"))

    def keep(self, chain: Chain) -> None:
        checkpoints = b"".join(map(chain.checkpoint, range(chain.length // chain.spacing + 1)))
        self.query(
            "INSERT INTO chains VALUES (?, ?, ?, ?)", chain.tail, chain.length, chain.spacing, checkpoints
        )

    def holds(self, tail: str) -> bool:
        return bool(self.query("SELECT 1 FROM chains WHERE tail = ?", tail))

    def chain(self, tail: str) -> Chain:
        """A chain that reads its checkpoints from the file as it needs them, so that memory stays level."""
        for row, length, spacing in self.query(
            "SELECT rowid, length, spacing FROM chains WHERE tail = ?", tail
        ):
            return Chain(length, spacing, partial(self._checkpoint, row))
        raise self.damaged(f"it lacks the secret of the chain {tail[:12]}")

    def _checkpoint(self, row: int, number: int) -> bytes:
        # Not blobopen: the connection keeps a reference for every blob that it has ever opened.
        select = "SELECT substr(checkpoints, ?, ?) FROM chains WHERE rowid = ?"
        return bytes(self.query(select, number * LINK_BYTES + 1, LINK_BYTES, row)[0][0])
