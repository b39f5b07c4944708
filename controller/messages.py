"""The bodies of the service's requests and replies. Only `Me`, `Wallet` and their parts may hold a bid or a value."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from .fleet.report import RadioReport
from .money.records import Bill, Coins, Credit, Hex64, Lease, Payment
from .reports.accounts import Standing
from .reports.history import PastRound
from .site.bid import Bid

Edges = tuple[int, int]
Text = Annotated[str, Field(max_length=200)]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Refusal(BaseModel):
    detail: str


class Health(BaseModel):
    running: bool
    rounds: int


class DeviceInfo(BaseModel):
    entity: str
    max_width_hz: int
    position: tuple[float, float]


class SiteInfo(BaseModel):
    """`edges` is null where all devices interfere. Positions are for drawing."""

    name: str
    period_s: float
    band: Edges
    free: list[Edges]
    channels: dict[int, Edges]
    min_width_hz: int
    step_hz: int
    base_charge: float
    coin: str
    entities: list[str]
    devices: dict[str, DeviceInfo]
    edges: list[tuple[str, str]] | None
    horizon_rounds: int | None = Field(
        default=None, description="Under an allowance, bids are paced over so many rounds."
    )


class Status(BaseModel):
    """The last round, and the site as it is now."""

    last_round: PastRound | None
    muted: bool
    radios: dict[str, RadioReport]
    balance_coins: dict[str, int]
    incumbents: list[Edges]
    sweeps: int
    accounts: dict[str, Standing]


class Spectrum(BaseModel):
    """The latest sweep, in decibels over the noise floor. It is empty unless the site senses."""

    frequencies_hz: list[int]
    levels_db: list[float]


class OwnGrant(BaseModel):
    low_hz: int
    high_hz: int
    value: float


class Me(BaseModel):
    """For an entity: its standing bids, and its part in the last round."""

    role: Literal["entity", "operator"]
    entity: str | None = None
    bids: dict[str, Bid] = Field(default_factory=dict)
    round: int | None = None
    grants: dict[str, OwnGrant] = Field(default_factory=dict)
    bill: Bill | None = None
    balance_coins: int | None = None
    warning: str | None = None
    resting: list[str] = Field(default_factory=list, description="Its devices that have no bid.")
    bids_until: dict[str, str] = Field(
        default_factory=dict, description="When a bid ends, and its device rests."
    )
    signals: dict[str, int] = Field(
        default_factory=dict, description="The length of each signal that it has sent."
    )
    multiplier: float | None = Field(
        default=None, description="Under an allowance, what its bids were multiplied by."
    )


class Accepted(BaseModel):
    first_round: int = Field(description="The first round in which the change counts.")


class OpenBill(BaseModel):
    """`bids` are those from which the round was computed, with their gains times `multiplier`."""

    id: str
    round: int
    bill: Bill
    grants: dict[str, Lease]
    bids: dict[str, Bid]
    multiplier: float = 1.0


class Wallet(BaseModel):
    """What an agent has to do: credits to turn into chains, and a bill to pay. The ledger has `entries`."""

    entries: int
    credits: list[Credit]
    bill: OpenBill | None


class Rest(Request):
    devices: list[Text]


class Sent(BaseModel):
    warning: str | None


class CaptureRequest(Request):
    device: Text
    samples: int | None = Field(default=None, ge=64, le=2**20, description="By default 65,536.")
    center_hz: int | None = Field(
        default=None, gt=0, description="By default the device's own band, or the site's."
    )
    gain_db: int | None = Field(default=None, description="By default the highest that does not clip.")


class NewChain(Request):
    credit: int
    tail: Hex64


class Remittance(Request):
    bill: Text
    payments: list[Payment] = Field(max_length=1000)


class Reload(Request):
    device: Text
    coins: Coins


class Release(Request):
    device: Text


class Holder(Request):
    entity: Text | None = Field(description="An entity, or null for the operator.")


class Token(BaseModel):
    token: str = Field(description="Shown only this once.")


GATE_MESSAGE_BYTES = 2**20
GATE_PING_S = 5.0


class GateWord(BaseModel):
    """What the gate says to whoever holds a radio: first the `visit`, and then notices. `for_good` marks a last one."""

    visit: str | None = None
    notice: str | None = None
    for_good: bool = False
