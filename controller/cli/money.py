"""Commands on the money in a state directory."""

import sys
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ..errors import BadInput, FairbandError, PaymentRefused
from .options import Json, State, create, print_json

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
            raise FairbandError(f"The audit of {ledger.path} failed: {error}.") from None
        ledger.check_integrity()
    issued, paid = sum(books.issued_coins.values()), sum(books.paid_coins.values())
    print(
        f"The audit passed: {books.rounds} rounds and {books.verifier.serials.total()} certificates. "
        f"Of {issued} coins issued, {paid} are paid and {issued - paid} are left.\n"
        f"Bank key: {books.opening.bank_key}\nDigest of entry {reader.count}: {reader.digest.hex()[:32]}"
    )


def history(
    state: State,
    json: Annotated[bool, typer.Option("--json", help="JSON lines, one a round, instead of CSV.")] = False,
    after: Annotated[
        int, typer.Option(min=0, max=2**53, metavar="N", help="Only rounds after this one.")
    ] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write to this new file, not the terminal.")
    ] = None,
) -> None:
    """Export past rounds: grants, prices and what the radios did."""
    from ..reports.history import all_rounds, owners, write_csv
    from ..store.ledger import Ledger

    # Without the byte-order mark, Excel misreads names that are not ASCII.
    encoding = "utf-8" if json else "utf-8-sig"
    with (
        Ledger(state) as ledger,
        create(out, encoding) if out else nullcontext(sys.stdout) as file,
    ):
        if json:
            file.writelines(f"{past.model_dump_json()}\n" for past in all_rounds(ledger, after))
        else:
            write_csv(all_rounds(ledger, after), owners(ledger), file)


@bank.command()
def reload(
    device: Annotated[str, typer.Argument(metavar="DEVICE", help="The device whose wallet gets the coins.")],
    coins: Annotated[int, typer.Option(metavar="N", help="How many coins.")],
    state: State,
) -> None:
    """Give a device a new chain of coins. A running controller sees it in its next round."""
    from ..money.records import Credit
    from ..money.treasury import Treasury
    from ..site.wording import suggest

    with Treasury(state) as treasury:
        owners = treasury.books.owners
        if device not in owners:
            raise BadInput(f"The ledger knows no device {device}. {suggest(device, owners)}")
        entity = owners[device]
        if isinstance(treasury.reload(entity, device, coins), Credit):
            print(f"{device} gets {coins} coins as soon as the agent of {entity} collects them.")
        else:
            print(f"{device} got {coins} coins. {entity} now has {treasury.balances_coins()[entity]}.")


@bank.command()
def balances(state: State, json: Json = False) -> None:
    """Show each entity's coins, and the devices that hold them."""
    from ..money.treasury import Treasury
    from . import display

    with Treasury(state) as treasury:
        books = treasury.books
        coins = treasury.balances_coins()
    held: dict[str, Counter[str]] = {entity: Counter() for entity in coins}
    for entity, devices in held.items():
        for account in books.accounts(entity):
            devices[account.certificate.device] += account.remainder
    # Coins that a former keeper holds cannot be spent for now, but they are not lost.
    waiting = {
        entity: books.issued_coins[entity] - books.paid_coins[entity] - coins[entity] for entity in coins
    }
    if json:
        print_json(
            {
                entity: {
                    "coins": coins[entity],
                    "devices": held[entity],
                    "with_former_keeper": waiting[entity],
                }
                for entity in coins
            }
        )
        return
    for entity in filter(waiting.get, coins):
        held[entity]["its former keeper"] = waiting[entity]
    rows = [
        (
            entity,
            coins[entity],
            books.paid_coins[entity],
            ", ".join(f"{name}: {count}" for name, count in each.items()),
        )
        for entity, each in held.items()
    ]
    display.show_table(f"Coins of {books.opening.coin}", ["Entity", "Balance", "Paid", "Held by"], rows)
