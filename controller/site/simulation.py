"""The site's keys for the mock and the emulator. Real radios ignore them."""

from typing import Annotated

from pydantic import Field

from .fields import Decibels, Name, Section

Loss = Annotated[Decibels, Field(ge=0)]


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
