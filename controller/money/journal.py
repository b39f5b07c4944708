"""The ledger as a sequence of sealed entries, and the reader that turns it into books.

An entry's digest covers its text and the digest before it, and the bank signs the digest. So no entry can
be changed, dropped or moved without the bank's key.
"""

from collections.abc import Iterable
from hashlib import sha512

from pydantic import ValidationError

from ..errors import PaymentRefused
from ..store.ledger import Sealed
from .bank import Bank, is_signed
from .books import Books
from .records import ENTRY, Entry, Opening, Settlement


class Reader:
    def __init__(self) -> None:
        self.count = 0
        self.digest = b""
        self._books: Books | None = None

    @property
    def books(self) -> Books:
        if self._books is None:
            raise PaymentRefused("the ledger is empty")
        return self._books

    def _digest_after(self, body: str) -> bytes:
        return sha512(b"fairband ledger 1" + self.digest + body.encode()).digest()

    def seal(self, entry: Entry, bank: Bank) -> Sealed:
        """`entry` as the next one of this ledger."""
        body = entry.model_dump_json()
        return Sealed(self.count + 1, body, bank.sign(self._digest_after(body)))

    def audit(self, entries: Iterable[Sealed]) -> None:
        """Read on, verifying everything. `PaymentRefused` names the first bad entry."""
        for sealed in entries:
            self._read(sealed, verify=True)

    def skim(self, entries: Iterable[Sealed]) -> None:
        """Read on without hashing any payment: the last seal vouches for all that comes before it."""
        last = None
        for last in entries:
            self._read(last, verify=False)
        if last and not is_signed(self.books.opening, self.digest, last.seal):
            raise PaymentRefused(f"the bank's seal does not cover the entries up to {self.count}")

    def _read(self, sealed: Sealed, verify: bool) -> None:
        about = f"entry {self.count + 1}"
        try:
            if sealed.number != self.count + 1:
                raise PaymentRefused("it is missing")
            entry = ENTRY.validate_json(sealed.body)
            about += f" (round {entry.round})" if isinstance(entry, Settlement) else f" ({entry.kind})"
            books = Books(entry) if self._books is None and isinstance(entry, Opening) else self.books
            digest = self._digest_after(sealed.body)
            if verify:
                books.verify(entry)
                if not is_signed(books.opening, digest, sealed.seal):
                    raise PaymentRefused("it was altered, or the bank did not seal it")
            if self._books is not None:
                books.enter(entry)
        except ValidationError:
            raise PaymentRefused(f"{about}: it cannot be read") from None
        except PaymentRefused as error:
            raise PaymentRefused(f"{about}: {error}") from None
        self._books, self.digest, self.count = books, digest, sealed.number
