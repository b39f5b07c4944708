"""What the ledger's entries add up to. The controller and the audit keep the same books."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from ..errors import PaymentRefused
from .records import Bill, Certificate, Credit, Custody, Entry, Opening, Payment, Settlement
from .verifier import Account, Verifier

NO_ROOM = "no room in the band"


class Books:
    def __init__(self, opening: Opening) -> None:
        self.opening = opening
        self.verifier = Verifier(opening)
        self.rounds = 0
        self.owners: dict[str, str] = {}
        self.agent_entities: set[str] = set()
        self.credits = 0
        self.open_credits: dict[int, Credit] = {}
        self.last_without_room: dict[str, int] = {}
        self.issued_coins: dict[str, int] = defaultdict(int)
        self.paid_coins: dict[str, int] = defaultdict(int)
        self._coin = Fraction(opening.coin)
        if not self._coin:
            raise PaymentRefused("the coin is worth nothing")
        self._carry_coins: dict[str, Fraction] = defaultdict(Fraction)

    def accounts(self, entity: str) -> list[Account]:
        """The chains that the entity can spend. Those of a former keeper wait until that keeper is back."""
        by_agent = entity in self.agent_entities
        return [
            each
            for each in self.verifier.unspent(entity)
            if (each.certificate.credit is not None) == by_agent
        ]

    def balance_coins(self, entity: str) -> int:
        return sum(account.remainder for account in self.accounts(entity))

    def _owed_coins(self, entity: str, price: float) -> Fraction:
        return self._carry_coins[entity] + Fraction(price) / self._coin

    def bill(self, entity: str, price: float) -> Bill:
        """The fraction left by each bill goes into the next, so an entity is never half a coin out."""
        return Bill(price=price, coins=max(0, round(self._owed_coins(entity, price))))

    def verify_payments(self, entity: str, bill: Bill, payments: Sequence[Payment]) -> None:
        """Refuse unless these payments are the entity's own, are good, and settle its bill for the next round."""
        if len({(payment.device, payment.serial) for payment in payments}) < len(payments):
            raise PaymentRefused(f"{entity} pays twice from one chain")
        if (coins := sum(payment.coins for payment in payments)) != bill.coins:
            raise PaymentRefused(f"{entity} pays {coins} coins on a bill of {bill.coins}")
        for payment in payments:
            if self._payer(payment) != entity or payment.round != self.rounds + 1:
                raise PaymentRefused(
                    f"the payment from {payment.device} is for another entity or another round"
                )
            self.verifier.verify(payment)

    def verify(self, entry: Entry) -> None:
        """Refuse a round that does not follow from the books. `enter` checks the other kinds of entry."""
        if not isinstance(entry, Settlement):
            return
        if entry.round != self.rounds + 1:
            raise PaymentRefused(f"round {entry.round} follows round {self.rounds}")
        payments: dict[str, list[Payment]] = defaultdict(list)
        for payment in entry.payments:
            payments[self._payer(payment)].append(payment)
        for entity in (
            {lease.entity for lease in entry.grants.values()} | payments.keys()
        ) - entry.bills.keys():
            raise PaymentRefused(f"{entity} has a grant or a payment, but no bill")
        for entity, bill in entry.bills.items():
            if bill != self.bill(entity, bill.price):
                raise PaymentRefused(f"{entity}'s price of {bill.price} does not come to {bill.coins} coins")
            self.verify_payments(entity, bill, payments[entity])

    def enter(self, entry: Entry) -> None:
        match entry:
            case Opening():
                raise PaymentRefused("the ledger is opened twice")
            case Custody():
                (self.agent_entities.add if entry.keeper == "agent" else self.agent_entities.discard)(
                    entry.entity
                )
            case Credit():
                if entry.number != self.credits + 1:
                    raise PaymentRefused(f"credit {entry.number} is out of sequence")
                self.credits, self.open_credits[entry.number] = entry.number, entry
                self.owners[entry.device] = entry.entity
            case Certificate():
                if entry.credit is not None:
                    credit = self.open_credits.pop(entry.credit, None)
                    if not credit or (credit.entity, credit.device, credit.coins) != (
                        entry.entity,
                        entry.device,
                        entry.length,
                    ):
                        raise PaymentRefused(f"the certificate of {entry.device} matches no open credit")
                self.verifier.register(entry)
                # An agent may redeem a credit after its device has moved to another entity.
                if entry.credit is None:
                    self.owners[entry.device] = entry.entity
                self.issued_coins[entry.entity] += entry.length
            case Settlement():
                for payment in entry.payments:
                    self.verifier.count(payment)
                for entity, bill in entry.bills.items():
                    self._carry_coins[entity] = self._owed_coins(entity, bill.price) - bill.coins
                    self.paid_coins[entity] += bill.coins
                self.rounds = entry.round
                self.last_without_room |= {
                    name: entry.round for name, why in entry.sat_out.items() if why == NO_ROOM
                }

    def _payer(self, payment: Payment) -> str:
        return self.verifier.account(payment).certificate.entity
