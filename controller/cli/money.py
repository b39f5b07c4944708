"""Commands on the money in a state directory."""

from typing import Annotated

import typer

from ..errors import BadInput, FairbandError, PaymentRefused
from .options import Json, State, print_json

bank = typer.Typer(no_args_is_help=True, help="Reload wallets and show balances.")


def audit(state: State) -> None:
    """Verify every certificate and payment, from public data alone."""
    from ..money.journal import Reader
    from ..store.ledger import Ledger

    reader = Reader()
    with Ledger(state) as ledger:
        try:
            reader.audit(ledger.entries())
            books = reader.books
        except PaymentRefused as error:
            raise FairbandError(f"The audit of {ledger.path} failed at {error}.") from None
        ledger.check_integrity()
    issued, paid = sum(books.issued_coins.values()), sum(books.paid_coins.values())
    print(
        f"The audit passed: {books.rounds} rounds and {books.verifier.serials.total()} certificates. "
        f"Of {issued} coins issued, {paid} are paid and {issued - paid} are left.\n"
        f"Bank key: {books.opening.bank_key}\nDigest of entry {reader.count}: {reader.digest.hex()[:32]}"
    )


@bank.command()
def reload(
    device: Annotated[str, typer.Argument(metavar="DEVICE", help="The device whose wallet gets the coins.")],
    coins: Annotated[int, typer.Option(metavar="N", help="How many coins.")],
    state: State,
) -> None:
    """Give a device a new chain of coins. A running controller sees it in its next round."""
    from ..money.treasury import Treasury
    from ..site.wording import suggest

    with Treasury(state) as treasury:
        owners = treasury.books.owners
        if device not in owners:
            raise BadInput(f"The ledger knows no device {device}. {suggest(device, owners)}")
        treasury.reload(owners[device], device, coins)
        print(
            f"{device} got {coins} coins. {owners[device]} now has {treasury.balances_coins()[owners[device]]}."
        )


@bank.command()
def balances(state: State, json: Json = False) -> None:
    """Show each entity's coins, and the devices that hold them."""
    from ..money.treasury import Treasury
    from . import display

    with Treasury(state) as treasury:
        books = treasury.books
        held: dict[str, dict[str, int]] = {entity: {} for entity in books.issued_coins}
        for entity, devices in held.items():
            for account in books.verifier.unspent(entity):
                device = account.certificate.device
                devices[device] = devices.get(device, 0) + account.remainder
    if json:
        print_json({entity: {"coins": sum(each.values()), "devices": each} for entity, each in held.items()})
    else:
        rows = [
            (
                entity,
                sum(each.values()),
                books.paid_coins[entity],
                ", ".join(f"{k}: {v}" for k, v in each.items()),
            )
            for entity, each in held.items()
        ]
        display.show_table(f"Coins of {books.opening.coin}", ["Entity", "Balance", "Paid", "Held by"], rows)
