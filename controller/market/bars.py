"""What an entity is told of its unpaid bills."""

from ..money.arrears import LONGEST_BAR_ROUNDS
from ..money.books import Books


def bar_notice(books: Books, entity: str) -> str | None:
    """None unless the entity is barred from the next round."""
    if not books.arrears.rounds_left(entity, books.rounds):
        return None
    return (
        f"{entity} has left bills unpaid, so it is barred through round "
        f"{books.arrears.barred_through[entity]}. Each further miss doubles the bar, up to {LONGEST_BAR_ROUNDS:,} rounds."
    )
