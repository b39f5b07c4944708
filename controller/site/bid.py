"""A valuation as it is written down."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mechanisms import InvalidBid, Log, Sqrt, Table, Valuation

from .fields import Hertz, Section, WrongKey

MAX_POINTS = 1000


class Bid(Section):
    """What bandwidth is worth to a device. Each extra MHz must be worth no more than the one before."""

    form: Literal["log", "sqrt", "table"]
    beta: float | None = Field(None, description="For log and sqrt: the scale of the value.")
    demand_hz: Hertz | None = Field(
        None, alias="demand", description="For log and sqrt: more is worth nothing."
    )
    points: Annotated[list[tuple[Hertz, float]], Field(max_length=MAX_POINTS)] | None = Field(
        None, description="For table: pairs of width and value, linear between them and flat after the last."
    )

    @model_validator(mode="after")
    def _is_whole_and_concave(self) -> Self:
        needed = ["points"] if self.form == "table" else ["beta", "demand"]
        for key, value in (("beta", self.beta), ("demand", self.demand_hz), ("points", self.points)):
            if value is None and key in needed:
                raise WrongKey(key, f"the {self.form} form needs {' and '.join(needed)}. Add {key}.")
            if value is not None and key not in needed:
                raise WrongKey(key, f"the {self.form} form takes only {' and '.join(needed)}. Remove {key}.")
        try:
            _ = self.valuation
        except InvalidBid as error:
            raise ValueError(error.reason) from None
        return self

    @cached_property
    def valuation(self) -> Valuation:
        if self.beta is None or self.demand_hz is None:
            return Table(self.points or ())
        return (Log if self.form == "log" else Sqrt)(self.beta, self.demand_hz)
