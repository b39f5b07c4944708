"""An agent's own reading of the service's ledger."""

from ..client import Client
from ..errors import FairbandError, PaymentRefused
from ..money.books import Books
from ..money.journal import Reader
from ..money.mint import Mint
from ..money.records import ENTRY, Settlement
from ..store.ledger import Sealed
from ..store.promises import Promises


class Witness:
    def __init__(self, client: Client, mint: Mint, promises: Promises) -> None:
        self._client = client
        self._mint = mint
        self._promises = promises
        self._reader = Reader()

    @property
    def books(self) -> Books:
        return self._reader.books

    @property
    def entries(self) -> int:
        return self._reader.count

    def catch_up(self, entity: str) -> None:
        """Verify everyone's new certificates and payments. A ledger that fails, or has been rewritten, ends the agent."""
        reader, (known, digest) = self._reader, self._promises.verified()
        try:
            while page := [
                Sealed(**each) for each in self._client.request("GET", "/ledger", after=reader.count)
            ]:
                reader.skim(entry for entry in page if entry.number <= known)
                if page[0].number <= known <= page[-1].number and reader.digest != digest:
                    raise PaymentRefused(f"entry {known}: it is not the one that this agent verified before")
                for entry in (entry for entry in page if entry.number > known):
                    reader.audit([entry])
                    self._check_own_charge(entry, entity)
            if reader.count < known:
                raise PaymentRefused(f"entry {reader.count + 1}: it is gone")
        except PaymentRefused as error:
            raise FairbandError(
                f"The service's ledger fails at {error}. The agent pays nothing more; tell the operator."
            ) from None
        if reader.count > known:
            self._promises.mark_verified(reader.count, reader.digest, reader.books.rounds)

    def _check_own_charge(self, sealed: Sealed, entity: str) -> None:
        entry, verifier = ENTRY.validate_json(sealed.body), self._reader.books.verifier
        if isinstance(entry, Settlement) and entity in entry.bills:
            ours = any(
                self._mint.holds(verifier.account(payment).certificate.tail) for payment in entry.payments
            )
            if ours and not self._promises.has_agreed(entry.round, entry.bills[entity].coins):
                raise PaymentRefused(
                    f"entry {sealed.number}: it spends this wallet on a bill that the agent never agreed to"
                )
