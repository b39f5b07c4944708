"""The bank, the wallets and the ledger of one state directory, working together."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Self

from mechanisms import Assignment

from ..errors import BadInput, PaymentRefused, StoreError
from ..store.keyring import Keyring
from ..store.ledger import Ledger
from .bank import Bank
from .books import Books
from .chain import MAX_CHAIN_COINS, Chain
from .journal import Reader
from .records import Certificate, Entry, Lease, Settlement
from .wallet import pay


class Treasury:
    """Several processes may hold one at once: each catches up with the ledger before it writes."""

    def __init__(self, state_dir: Path, *, site: str | None = None, coin: Decimal | None = None) -> None:
        """Open the money in `state_dir`. Given a site and a coin, start a ledger there if there is none."""
        self._lock = threading.RLock()
        self._reader = Reader()
        with ExitStack() as self._files:
            self.ledger = self._files.enter_context(Ledger(state_dir, create=site is not None))
            self.ledger.check_integrity()
            self._catch_up()
            self._keyring = self._files.enter_context(Keyring(state_dir, create=not self._reader.count))
            if not self._reader.count:
                self._open_ledger(site, coin)
            opening = self.books.opening
            self._bank = Bank(self._keyring.bank_secret(), opening.site, opening.coin)
            if self._bank.opening != opening:
                raise StoreError(f"{self._keyring.path} belongs to another ledger. Restore the right one.")
            if site is not None and (site, coin) != (opening.site, Decimal(opening.coin)):
                raise BadInput(
                    f"{state_dir} holds the money of the site {opening.site}, in coins of {opening.coin}, and "
                    f"this file says {site} and {coin}. Change the file back, or choose another --state."
                )
            self._files = self._files.pop_all()

    def _open_ledger(self, site: str | None, coin: Decimal | None) -> None:
        # Chains are minted only after the opening entry, so they are the sign of a ledger that was lost.
        if site is None or coin is None or self._keyring.has_chains():
            raise StoreError(f"{self.ledger.path} has lost its entries. Restore it from a backup.")
        self._bank = Bank(self._keyring.bank_secret(), site, f"{coin.normalize():f}")
        with self.writing():
            self._append(self._bank.opening)

    @property
    def books(self) -> Books:
        return self._reader.books

    def _catch_up(self) -> None:
        try:
            self._reader.skim(self.ledger.entries(after=self._reader.count))
        except PaymentRefused as error:
            raise StoreError(
                f"{self.ledger.path} is damaged: {error}. Run `fairband audit`, and restore it from a backup."
            ) from None

    @contextmanager
    def reading(self) -> Iterator[Books]:
        """The books, up to date and still."""
        with self._lock:
            self._catch_up()
            yield self.books

    @contextmanager
    def writing(self) -> Iterator[None]:
        """One transaction, for one entry at most. The books change only once it is on disk."""
        with self._lock:
            with self.ledger.transaction():
                self._catch_up()
                yield
            self._catch_up()

    def _append(self, entry: Entry) -> None:
        self.ledger.append(self._reader.seal(entry, self._bank))

    def balances_coins(self) -> dict[str, int]:
        with self.reading() as books:
            return {entity: books.balance_coins(entity) for entity in books.issued_coins}

    def reload(self, entity: str, device: str, coins: int) -> Certificate:
        """Give a device a new chain."""
        if not 0 < coins <= MAX_CHAIN_COINS:
            raise BadInput(f"a reload cannot be {coins} coins. Give 1 to {MAX_CHAIN_COINS:,}.")
        chain = Chain.mint(coins)
        # The secret is safe on disk before the ledger makes it money.
        self._keyring.keep(chain)
        with self.writing():
            serial = self.books.verifier.serials[device] + 1
            certificate = self._bank.certify(entity, device, serial, coins, chain.tail)
            self._append(certificate)
        return certificate

    def collect(self, assignment: Assignment, sat_out: Mapping[str, str]) -> Settlement:
        """Enter a round's grants and their payments. Call this inside `writing`."""
        books = self.books
        bills = {entity: books.bill(entity, price) for entity, price in assignment.payments.items()}
        widths_hz: dict[str, dict[str, int]] = {entity: {} for entity in bills}
        for name, grant in assignment.grants.items():
            widths_hz[grant.entity][name] = grant.band.width_hz
        settlement = Settlement(
            round=books.rounds + 1,
            time=datetime.now(UTC).isoformat(timespec="milliseconds"),
            mechanism=assignment.mechanism,
            grants={
                name: Lease(entity=grant.entity, low_hz=grant.band.low_hz, high_hz=grant.band.high_hz)
                for name, grant in assignment.grants.items()
            },
            bills=bills,
            payments=[
                payment
                for entity, bill in bills.items()
                for payment in pay(
                    books.rounds + 1,
                    bill.coins,
                    widths_hz[entity],
                    books.verifier.unspent(entity),
                    self._keyring.chain,
                )
            ],
            sat_out=dict(sat_out),
        )
        books.verify(settlement)
        self._append(settlement)
        return settlement

    def close(self) -> None:
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
