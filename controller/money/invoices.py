"""Bills for entities that keep their own wallets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from mechanisms import Band

from .records import Bill, Payment

AGENT_AWAY = "its agent is away"


@dataclass(frozen=True)
class Invoice:
    """What an entity owes for a round, and the bands that it gets by paying.

    The mechanism saw its bids' gains times `multiplier`.
    """

    round: int
    bill: Bill
    grants: Mapping[str, Band]
    multiplier: float = 1.0


class Agents(Protocol):
    def is_present(self, entity: str) -> bool: ...

    def collect(
        self, invoices: Mapping[str, Invoice], give_up: Callable[[], bool]
    ) -> Mapping[str, Sequence[Payment]]:
        """The verified payments of each entity that settles its whole bill before the deadline, or `give_up`."""


class NoAgents:
    """Without the service there is no way to reach one."""

    def is_present(self, entity: str) -> bool:
        return False

    def collect(
        self, invoices: Mapping[str, Invoice], give_up: Callable[[], bool]
    ) -> Mapping[str, Sequence[Payment]]:
        return {}
