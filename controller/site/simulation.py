"""The site's keys for the mock and the emulator. Real radios ignore them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from radio.marks import LIMITS_S

from .fields import Dbm, Decibels, Hertz, Name, Seconds, Section, WrongKey

Loss = Annotated[Decibels, Field(ge=0)]


class IncumbentSection(Section):
    """A licensed signal, at the same level at every radio."""

    kind: Literal["atsc", "dvbt", "microphone"]
    channel: int | None = Field(None, description="A channel of the site's plan.")
    frequency_hz: Hertz | None = Field(None, alias="frequency", description="Or else the signal's centre.")
    level_dbm: Dbm = Field(-80.0, alias="level", le=30)
    start_s: Seconds = Field(0.0, alias="start", ge=0)
    stop_s: Seconds | None = Field(None, alias="stop")

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        if (self.channel is None) == (self.frequency_hz is None):
            raise ValueError("this signal needs one place. Give either channel or frequency.")
        if self.stop_s is not None and self.stop_s <= self.start_s:
            raise WrongKey("stop", "this signal would never be on. Make stop later than start.")
        return self


class SimulationSection(Section):
    """The simulated air."""

    seed: int = Field(0, ge=0)
    cables: list[tuple[Name, Name, Loss]] = Field([], description="Two devices and the loss between them.")
    loss_db: Loss = Field(
        60.0, alias="loss", description="Between neighbours that have no cable and no positions."
    )
    ppm: dict[Name, Annotated[float, Field(ge=-200, le=200)]] = Field(
        {}, description="Crystal errors by device. Others are drawn from ±25 ppm."
    )
    offsets_hz: dict[Name, Hertz] = Field(
        {}, alias="offsets", description="How far above its registers a faulty radio really transmits."
    )
    deadman_s: Annotated[Seconds, Field(ge=LIMITS_S[0], le=LIMITS_S[-1])] | None = Field(
        None,
        alias="deadman",
        description="Give every radio a dead-man timer, with this limit in whole seconds.",
    )
    incumbents: list[IncumbentSection] = Field([])
