"""Match the site names that people type to those in the data."""

import re
from collections.abc import Collection, Iterable

from pydantic import ValidationError

from nicucap.core.errors import InputError
from nicucap.parameters.base import Fault
from nicucap.parameters.explain import explain
from nicucap.parameters.schema import Parameters
from nicucap.parameters.text import listing, name_key, nearest


def natural_order(name: str) -> tuple[list[str], str]:
    """A sort key that puts Site 2 before Site 10."""
    parts = re.split(r"([0-9]+)", name_key(name))
    return [part.zfill(30) if index % 2 else part for index, part in enumerate(parts)], name


def find_site(name: str, sites: Iterable[str]) -> str | None:
    """The site that `name` stands for, whatever its case, spaces or lost leading zeros."""
    key = name_key(name)
    keyed = {name_key(site): site for site in sites}
    if key in keyed or not key.isdecimal():
        return keyed.get(key)
    same = [site for other, site in keyed.items() if other.lstrip("0") == key.lstrip("0")]
    return same[0] if len(same) == 1 else None


def match_site(name: str, sites: Iterable[str], where: str) -> str:
    """`name` as the data spell it. `where` says where it was typed, for the error."""
    known = list(sites)
    if (site := find_site(name, known)) is not None:
        return site
    close = nearest(name, known)
    advice = f'Did you mean "{close}"?' if close else "Correct or remove it."
    raise Fault(
        f'{where} names the site "{name}", which is not in the data. {advice} '
        f"The sites are: {listing(known)}."
    )


def resolve_sites(params: Parameters, sites: Collection[str]) -> Parameters:
    """The parameters with every `Site` spelt as in the data.

    They are checked again, as two spellings may be one site.
    """
    stated = params.model_dump(by_alias=True, exclude_unset=True)
    context = {"site": lambda name: match_site(name, sites, "it")}
    try:
        return Parameters.model_validate(stated, context=context)
    except ValidationError as error:
        raise InputError(explain(error, "The parameter file")) from None
