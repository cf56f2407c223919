"""The published method's settings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nicucap.parameters.base import Group, Some

OddWindow = Annotated[int, Field(ge=3, le=731)]
Family = Literal["exponential", "weibull", "lognormal", "gamma", "fisk"]


class Stl(Group):
    """The published method's grid."""

    seasonal: Some[OddWindow] = (7, 15, 31)
    trend: Some[Annotated[int, Field(ge=9, le=731)]] = (15, 31, 61)
    degree: Some[Annotated[int, Field(ge=0, le=2)]] = (1, 2)
    robust: Some[bool] = (False, True)
    variance_window: Some[OddWindow] = (7, 15, 31)

    @model_validator(mode="after")
    def _odd(self) -> Self:
        if any(days % 2 == 0 for days in self.seasonal + self.trend):
            raise ValueError("the seasonal and trend windows must be odd numbers of days")
        return self


class StayFit(Group):
    """The published method's stay distributions."""

    families: Some[Family] = ("exponential", "weibull", "lognormal", "gamma", "fisk")
    zero_stay_days: float = Field(default=0.25, gt=0, le=1)


class PublishedKeys(Group):
    stl: Stl = Stl()
    stay_fit: StayFit = StayFit()
