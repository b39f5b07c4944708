"""Whether a bill is one that the entity's own bids allow."""

import math

from ..errors import PaymentRefused
from ..messages import OpenBill, SiteInfo
from ..money.books import Books


def check_bill(bill: OpenBill, entity: str, books: Books, site: SiteInfo, max_price: float) -> None:
    price = bill.bill.price
    if bill.round != books.rounds + 1 or not bill.grants or bill.grants.keys() != bill.bids.keys():
        raise PaymentRefused("the bill does not follow from the ledger.")
    most = math.fsum(
        site.base_charge + value(lease.high_hz - lease.low_hz) - value(site.min_width_hz)
        for value, lease in ((bill.bids[name].valuation.value, lease) for name, lease in bill.grants.items())
    )
    if price > min(most * (1 + 1e-9) + 1e-9, max_price):
        raise PaymentRefused(f"its price, {price:g}, is more than the bids allow, or than --max-price.")
    if bill.bill != books.bill(entity, price):
        raise PaymentRefused(f"its price does not come to {bill.bill.coins} coins.")
