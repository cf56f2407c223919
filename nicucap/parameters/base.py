"""What every group of parameters shares."""

import re
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from dateutil.parser import parse
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)

from nicucap.core.errors import InputError

T = TypeVar("T")
M = TypeVar("M")


class Fault(InputError, ValueError):
    """An `InputError` that, raised while a key is being checked, is reported under that key."""


def _standard(value: Any, kind: Any) -> Any:
    """A choice in any letter case, or a whole date that can't be mistaken, as the schema has it."""
    if isinstance(value, list):
        return [_standard(item, kind) for item in value]
    if not isinstance(value, str):
        return value
    if kind in (date, date | None) and re.search(r"\b\d{4}\b", value):
        with suppress(ValueError, OverflowError):
            one = parse(value, default=datetime(2000, 1, 1))
            other = parse(value, default=datetime(2004, 3, 3), dayfirst=not value[:4].isdecimal())
            return one.date().isoformat() if one == other else value
    choices = [own for part in (kind, *get_args(kind)) for own in get_args(part)]
    return value.lower() if value.lower() in choices else value


class Group(BaseModel):
    """A group of keys. An unknown key is an error, and one without a value takes its default."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @classmethod
    def kinds(cls) -> dict[str, Any]:
        """Each key as it is written in a file, with its type."""
        return {field.alias or name: field.annotation for name, field in cls.model_fields.items()}

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        kinds = cls.kinds()
        stated = (key for key in given if given[key] is not None or key not in kinds)
        return {key: _standard(given[key], kinds.get(key)) for key in stated}


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Many = Annotated[tuple[T, ...], BeforeValidator(_listed)]
"""A list; a single value stands for a list of one."""

Some = Annotated[Many[T], Field(min_length=1)]
"""As `Many`, but never empty."""

Either = Annotated[
    Annotated[T, Tag("[one]")] | Annotated[M, Tag("[several]")],
    Discriminator(lambda given: "[several]" if isinstance(given, dict | Group) else "[one]"),
]
"""One value, or a mapping. It is checked in the form that it has, so a fault is reported once."""


def _looked_up(value: Any, info: ValidationInfo) -> Any:
    """A site's name or a path, as the validation's context finds it, if that has a way to."""
    find = (info.context or {}).get("file" if isinstance(value, Path) else "site")
    return find(value) if find else value


def _by_site(given: dict[str, T], info: ValidationInfo) -> dict[str, T]:
    found = {}
    for name, value in given.items():
        if (site := _looked_up(name, info)) in found:
            raise ValueError(f'the site "{site}" is named twice; keep one of them')
        found[site] = value
    return found


File = Annotated[Path, AfterValidator(_looked_up)]
"""Found, and made absolute, when a parameter file is loaded."""

Site = Annotated[str, AfterValidator(_looked_up)]
"""Checked against the data, and respelt as there, by `resolve_sites`. So are the next three."""

Sites = Annotated[Many[Site], AfterValidator(lambda sites: tuple(dict.fromkeys(sites)))]
SomeSites = Annotated[Sites, Field(min_length=1)]
BySite = Annotated[dict[str, T], AfterValidator(_by_site)]

Year = Annotated[int, Field(ge=1900, le=2200)]
Count = Annotated[int, Field(ge=0, le=10_000)]
