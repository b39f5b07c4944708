"""The secret file: the bank's key and the secret side of each chain."""

import secrets
from functools import lru_cache
from pathlib import Path

from ..errors import StoreError
from ..money.chain import LINK_BYTES, Chain
from .database import Database

_KEY_BYTES = 32
_CHAINS_IN_MEMORY = 256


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
        self.chain = lru_cache(_CHAINS_IN_MEMORY)(self._load_chain)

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
        checkpoints = b"".join(chain.checkpoints)
        self.query(
            "INSERT INTO chains VALUES (?, ?, ?, ?)", chain.tail, chain.length, chain.spacing, checkpoints
        )

    def _load_chain(self, tail: str) -> Chain:
        for length, spacing, blob in self.query(
            "SELECT length, spacing, checkpoints FROM chains WHERE tail = ?", tail
        ):
            return Chain(
                length, spacing, [blob[at : at + LINK_BYTES] for at in range(0, len(blob), LINK_BYTES)]
            )
        raise self.damaged(f"it lacks the secret of the chain {tail[:12]}")
