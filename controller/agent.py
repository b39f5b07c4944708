"""An entity's own wallet, on the entity's own machine. No secret leaves it."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from .client import Client, ServiceRefused, ServiceUnreachable
from .errors import BadInput, FairbandError, PaymentRefused
from .money.chain import Chain
from .money.journal import Reader, Sealed
from .money.records import ENTRY, Credit, Settlement
from .money.wallet import pay
from .service.messages import OpenBill, SiteInfo, Wallet
from .site.bid import Bid, load_bids
from .store.keyring import Keyring
from .store.lock import exclusive
from .store.promises import Promises

log = logging.getLogger(__name__)

_RETRY_S = 0.5
# A bill may rest on the bids as they were just before the file's last change.
_VERSIONS_OF_BIDS = 2


class Agent:
    """With `bids_path`, the agent makes the entity's bids itself, and pays for no others."""

    def __init__(
        self, client: Client, state_dir: Path, bids_path: Path | None = None, max_price: float | None = None
    ) -> None:
        self._client = client
        self._state_dir = state_dir
        self._bids_path = bids_path
        self._max_price = math.inf if max_price is None else max_price
        self._bids: deque[Mapping[str, Bid]] = deque(
            [load_bids(bids_path)] if bids_path else [], _VERSIONS_OF_BIDS
        )
        self._bids_fault = ""
        self._reader = Reader()
        self._site: SiteInfo | None = None
        self._devices: list[str] = []
        self._entity = self._last_bill = ""

    def __enter__(self) -> Self:
        with ExitStack() as files:
            files.enter_context(exclusive(self._state_dir, "agent"))
            self._keyring = files.enter_context(Keyring(self._state_dir, create=True))
            self._promises = files.enter_context(Promises(self._state_dir))
            self._files = files.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def run(self, stopping: Callable[[], bool]) -> None:
        """Work until stopped, waiting out any time in which the service is away."""
        away = False
        while not stopping():
            try:
                self.step()
                away = False
            except ServiceUnreachable as error:
                if not away:
                    log.warning("%s Waiting for it.", error)
                away, self._site = True, None
                time.sleep(_RETRY_S)

    def step(self) -> None:
        """Wait a moment for work, and do it."""
        returning = self._site is None
        if self._site is None:
            self._entity = self._client.me()["entity"] or ""
            site = SiteInfo.model_validate(self._client.request("GET", "/site"))
            self._devices = [name for name, device in site.devices.items() if device.entity == self._entity]
            self._verify_ledger()
            if self._bids:
                self._submit(self._bids[-1])
            self._site = site
        self._follow_bids_file()
        wallet = Wallet.model_validate(
            self._client.request("GET", "/me/wallet", seen=self._last_bill, wait=not returning)
        )
        if wallet.entries != self._reader.count:
            self._verify_ledger()
        if wallet.bill:
            self._consider(wallet.bill, self._site)
        for credit in wallet.credits:
            self._redeem(credit)

    def _submit(self, bids: Mapping[str, Bid]) -> None:
        if lacking := [name for name in self._devices if name not in bids]:
            raise BadInput(
                f"{self._bids_path} has no bid for {', '.join(lacking)}. Give one for every device."
            )
        if unknown := [name for name in bids if name not in self._devices]:
            log.warning("%s has no device %s, so that bid is ignored.", self._entity, ", ".join(unknown))
        self._client.set_bids({name: bids[name].valuation for name in self._devices})

    def _follow_bids_file(self) -> None:
        try:
            if self._bids_path and (bids := load_bids(self._bids_path)) != self._bids[-1]:
                self._submit(bids)
                self._bids.append(bids)
            self._bids_fault = ""
        except BadInput as error:
            if str(error) != self._bids_fault:
                log.warning("The earlier bids stand. %s", error)
            self._bids_fault = str(error)

    def _verify_ledger(self) -> None:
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
                    self._check_own_charge(entry)
            if reader.count < known:
                raise PaymentRefused(f"entry {reader.count + 1}: it is gone")
        except PaymentRefused as error:
            raise FairbandError(
                f"The service's ledger fails at {error}. The agent pays nothing more; tell the operator."
            ) from None
        if reader.count > known:
            self._promises.mark_verified(reader.count, reader.digest, reader.books.rounds)

    def _check_own_charge(self, sealed: Sealed) -> None:
        entry, verifier = ENTRY.validate_json(sealed.body), self._reader.books.verifier
        if isinstance(entry, Settlement) and self._entity in entry.bills:
            ours = any(
                self._keyring.holds(verifier.account(payment).certificate.tail) for payment in entry.payments
            )
            if ours and not self._promises.has_agreed(entry.round, entry.bills[self._entity].coins):
                raise PaymentRefused(
                    f"entry {sealed.number}: it spends this wallet on a bill that the agent never agreed to"
                )

    def _redeem(self, credit: Credit) -> None:
        chain = Chain.mint(credit.coins)
        # The secret is safe on disk before the bank makes it money.
        self._keyring.keep(chain)
        try:
            self._client.request("POST", "/me/chains", {"credit": credit.number, "tail": chain.tail})
            log.info("%s has a new chain of %d coins.", credit.device, credit.coins)
        except ServiceRefused as error:
            # A request sent just before a crash may have got there first.
            log.warning("Credit %d is not collected: %s", credit.number, error)

    def _consider(self, bill: OpenBill, site: SiteInfo) -> None:
        books = self._reader.books
        try:
            self._check(bill, site)
            accounts = [
                each for each in books.accounts(self._entity) if self._keyring.holds(each.certificate.tail)
            ]
            widths_hz = {name: lease.high_hz - lease.low_hz for name, lease in bill.grants.items()}
            payments = pay(bill.round, bill.bill.coins, widths_hz, accounts, self._keyring.chain)
            self._promises.agree(bill.round, bill.bill.coins)
            self._client.request(
                "POST",
                "/me/payments",
                {"bill": bill.id, "payments": [each.model_dump() for each in payments]},
            )
            log.info("Paid %d coins for round %d.", bill.bill.coins, bill.round)
        except (PaymentRefused, ServiceRefused) as error:
            log.warning("Round %d is not paid: %s", bill.round, error)
        self._last_bill = bill.id

    def _check(self, bill: OpenBill, site: SiteInfo) -> None:
        books, price = self._reader.books, bill.bill.price
        if bill.round != books.rounds + 1 or not bill.grants or bill.grants.keys() != bill.bids.keys():
            raise PaymentRefused("the bill does not follow from the ledger.")
        for name, bid in bill.bids.items():
            if self._bids and not any(
                name in own and own[name].valuation == bid.valuation for own in self._bids
            ):
                self._submit(self._bids[-1])
                raise PaymentRefused(f"the bill rests on a bid for {name} that is not in {self._bids_path}.")
        most = math.fsum(
            site.base_charge + value(lease.high_hz - lease.low_hz) - value(site.min_width_hz)
            for value, lease in (
                (bill.bids[name].valuation.value, lease) for name, lease in bill.grants.items()
            )
        )
        if price > min(most * (1 + 1e-9) + 1e-9, self._max_price):
            raise PaymentRefused(f"its price, {price:g}, is more than the bids allow, or than --max-price.")
        if bill.bill != books.bill(self._entity, price):
            raise PaymentRefused(f"its price does not come to {bill.bill.coins} coins.")
