"""Match the site names that people type to those in the data."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar

from nicucap.errors import InputError
from nicucap.parameters.base import Group
from nicucap.parameters.schema import Parameters
from nicucap.parameters.text import listing, name_key, nearest

G = TypeVar("G", bound=Group)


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
    raise InputError(
        f'{where} names the site "{name}", which is not in the data. {advice} '
        f"The sites are: {listing(known)}."
    )


def resolve_sites(params: Parameters, sites: Iterable[str]) -> Parameters:
    """The parameters with every site name spelt as in the data."""
    known = list(sites)

    def respelt(names: Any, where: str) -> Any:
        if isinstance(names, str):
            return match_site(names, known, f"`{where}`")
        return tuple(dict.fromkeys(respelt(name, where) for name in names))

    def each(groups: Iterable[G], where: str, *keys: str) -> tuple[G, ...]:
        return tuple(
            group.model_copy(update={key: respelt(getattr(group, key), where) for key in keys})
            for group in groups
        )

    beds: dict[str, int] = {}
    for name, count in params.beds.items():
        if (site := respelt(name, "beds")) in beds:
            raise InputError(f'`beds` names the site "{site}" twice. Keep one of them.')
        beds[site] = count

    scenarios = {}
    for title, scenario in params.scenarios.items():
        where = f"scenarios.{title}"
        moves = each(scenario.moves, where, "origin", "to")
        for move in moves:
            moved = sum(other.share for other in moves if other.origin == move.origin)
            if move.origin == move.to or moved > 1 + 1e-9:
                raise InputError(
                    f'`{where}` moves "{move.origin}" to itself, or moves more than all of it. '
                    "Check the names and shares of its moves."
                )
        changes = each(scenario.changes, where, "sites")
        scenarios[title] = scenario.model_copy(update={"changes": changes, "moves": moves})

    rules = each(params.transfers.rules, "transfers.rules", "origin", "to")
    groups = {
        title: respelt(names, f"network.groups.{title}")
        for title, names in params.network.groups.items()
    }
    return params.model_copy(
        update={
            "beds": beds,
            "scenarios": scenarios,
            "transfers": params.transfers.model_copy(update={"rules": rules}),
            "network": params.network.model_copy(update={"groups": groups}),
        }
    )
