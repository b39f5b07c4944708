"""Routes for an entity's own affairs. The token alone says whose, so no request can name another's."""

import asyncio

from fastapi import APIRouter, HTTPException

from mechanisms import InvalidBid

from ..messages import Accepted, Me, NewChain, OpenBill, OwnGrant, Remittance, Wallet
from ..money.records import Certificate, Lease
from ..site.bid import Bid
from .door import AnyCaller, Entity, TheLab
from .till import LONGEST_POLL_S

router = APIRouter(prefix="/me", tags=["entity"])


@router.get("")
def me(lab: TheLab, caller: AnyCaller) -> Me:
    """Who the token belongs to and, for an entity, its bids, grants, price and balance."""
    entity, report = caller.entity, lab.report
    if entity is None:
        return Me(role="operator")
    own = Me(
        role="entity",
        entity=entity,
        bids=lab.bidding.of(entity),
        balance_coins=lab.treasury.balances_coins()[entity],
    )
    if report:
        own.round, own.bill = report.settlement.round, report.settlement.bills.get(entity)
        own.warning = report.warnings.get(entity)
        own.grants = {
            name: OwnGrant(low_hz=grant.band.low_hz, high_hz=grant.band.high_hz, value=grant.value)
            for name, grant in report.assignment.grants.items()
            if grant.entity == entity
        }
    return own


@router.patch("/bids")
async def set_bids(lab: TheLab, entity: Entity, bids: dict[str, Bid | None]) -> Accepted:
    """Set bids by device: all of them, or none. Null returns a device to the site file's bid."""
    for name, bid in bids.items():
        if name not in lab.site.devices or lab.site.devices[name].entity != entity:
            raise HTTPException(
                403, f"{entity} has no device {name[:100]}. It has {', '.join(lab.bidding.of(entity))}."
            )
        try:
            if bid is not None:
                lab.site.checked_bid(name, bid)
        except InvalidBid as error:
            raise HTTPException(422, str(error)) from None
    return Accepted(first_round=await lab.bidding.change(bids))


@router.get("/wallet")
async def wallet(lab: TheLab, entity: Entity, seen: str = "", wait: bool = False) -> Wallet:
    """An agent's work. Asking makes the entity present for the next round.

    With `wait`, this waits up to 2 s for a bill other than the one called `seen`.
    """
    if entity not in lab.site.agent_entities:
        raise HTTPException(
            409, f"The controller keeps the wallet of {entity}. For an agent, the site needs wallet: agent."
        )
    lab.till.note_presence(entity)

    def new_bill() -> OpenBill | None:
        found = lab.till.open_invoice(entity)
        if found is None or found[0] == seen:
            return None
        bill_id, invoice = found
        grants = {
            name: Lease(entity=entity, low_hz=band.low_hz, high_hz=band.high_hz)
            for name, band in invoice.grants.items()
        }
        bids = {name: lab.round_bids[name] for name in grants}
        return OpenBill(id=bill_id, round=invoice.round, bill=invoice.bill, grants=grants, bids=bids)

    def work() -> Wallet:
        bill = new_bill()
        with lab.treasury.reading() as books:
            credits = [credit for credit in books.open_credits.values() if credit.entity == entity]
            return Wallet(entries=lab.treasury.entries, credits=credits, bill=bill)

    await lab.bell.until(lambda: new_bill() or lab.finished.is_set(), LONGEST_POLL_S if wait else 0)
    return await asyncio.to_thread(work)


@router.post("/chains")
def certify(lab: TheLab, entity: Entity, chain: NewChain) -> Certificate:
    """Turn a credit into money, on a chain of which the service sees only the tail."""
    return lab.treasury.redeem(entity, chain.credit, chain.tail)


@router.post("/payments", status_code=204)
def pay(lab: TheLab, entity: Entity, remittance: Remittance) -> None:
    """Pay the open bill, whole."""
    lab.till.pay(entity, remittance.bill, remittance.payments, lab.treasury)
