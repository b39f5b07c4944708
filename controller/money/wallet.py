"""Paying an entity's bill from its devices' chains."""

from collections.abc import Callable, Mapping, Sequence

from ..errors import PaymentRefused
from .chain import Chain
from .records import Payment
from .verifier import Account


def pay(
    round_number: int,
    coins: int,
    widths_hz: Mapping[str, int],
    accounts: Sequence[Account],
    chain_with_tail: Callable[[str], Chain],
) -> list[Payment]:
    """Each device pays a share in proportion to its width, oldest chain first. Siblings cover what it lacks.

    How far a chain is spent comes from the public ledger, not from the wallet. So paying the same bill
    again, after a crash, reveals the same links and costs nothing more.
    """
    total_hz = sum(widths_hz.values())
    shares = {device: coins * width_hz // total_hz for device, width_hz in widths_hz.items()}
    taken = []
    for account in accounts:
        device = account.device
        taken.append(min(shares.get(device, 0), account.remainder))
        shares[device] = shares.get(device, 0) - taken[-1]
    lacking = coins - sum(taken)
    for at, account in enumerate(accounts):
        extra = min(lacking, account.remainder - taken[at])
        taken[at] += extra
        lacking -= extra
    if lacking:
        raise PaymentRefused(f"the wallet is {lacking} coins short of a bill of {coins}. Reload it.")
    return [
        Payment(
            round=round_number,
            device=account.certificate.device,
            serial=account.certificate.serial,
            coins=amount,
            link=chain_with_tail(account.certificate.tail).link(account.spent + amount).hex(),
        )
        for account, amount in zip(accounts, taken, strict=True)
        if amount
    ]
