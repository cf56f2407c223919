"""What every group of parameters shares."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

T = TypeVar("T")


class Group(BaseModel):
    """A group of keys. An unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Many = Annotated[tuple[T, ...], BeforeValidator(_listed)]
"""A list; a single value stands for a list of one."""

Some = Annotated[tuple[T, ...], BeforeValidator(_listed), Field(min_length=1)]
"""As `Many`, but never empty."""

NAMES_A_SITE = "names a site"
Site = Annotated[str, NAMES_A_SITE]
"""Checked against the data, and respelt as there, wherever in the parameters it stands."""

Year = Annotated[int, Field(ge=1900, le=2200)]
Count = Annotated[int, Field(ge=0, le=10_000)]
