"""Minutes of travel between sites: the table's file, and the check that no pair is missing."""

import csv
from collections.abc import Iterable, Mapping
from itertools import combinations
from pathlib import Path

from nicucap.core.errors import InputError
from nicucap.parameters.text import encoding_of, name_key, tidy

Travel = Mapping[str, Mapping[str, float]]


def missing_pair(travel: Travel, sites: Iterable[str] = ()) -> str | None:
    """A sentence, less its full stop, that names two sites with no time either way, if any.

    The sites checked are those that `travel` names, and `sites`.
    """
    pairs = [(origin, to) for origin, row in travel.items() for to in row]
    known = {frozenset(map(name_key, pair)) for pair in pairs}
    names = {name_key(name): name for name in [*travel, *(to for _, to in pairs), *sites]}
    for one, other in combinations(names, 2):
        if frozenset([one, other]) not in known:
            return f"the minutes between {names[one]} and {names[other]} are missing. Add them"
    return None


def read_travel(path: Path) -> dict[str, dict[str, str]]:
    """The cells of a CSV or xlsx table by origin and destination, as text for the schema to check.

    The table has a row and a column for each site, or three columns: from, to and minutes.
    Cells that are blank or a dash are left out.
    """
    import pandas as pd
    from python_calamine import CalamineError

    try:
        if path.suffix.lower() in (".xlsx", ".xlsm", ".xls"):
            table = pd.read_excel(
                path, header=None, dtype=str, keep_default_na=False, engine="calamine"
            )
        else:
            text = {"sep": None, "engine": "python", "encoding": encoding_of(path.read_bytes())}
            table = pd.read_csv(path, header=None, dtype=str, keep_default_na=False, **text)
        header, *rows = table.fillna("").map(tidy).to_numpy().tolist()
    except (ValueError, CalamineError, csv.Error) as error:
        raise InputError(f"The travel table {path.name} can't be read: {error}.") from None
    if {name_key(name) for name in header[1:]} & {name_key(row[0]) for row in rows}:
        rows = [[row[0], *cell] for row in rows for cell in zip(header[1:], row[1:], strict=True)]
    elif len(header) != 3 or not rows:
        raise InputError(
            f"The travel table {path.name} needs a row and a column for each site, or three "
            "columns: from, to and minutes."
        )
    travel: dict[str, dict[str, str]] = {}
    for origin, to, minutes in rows:
        if (
            minutes.strip("-–—")
            and travel.setdefault(origin, {}).setdefault(to, minutes) != minutes
        ):
            raise InputError(f"{path.name} has two times from {origin} to {to}. Keep one of them.")
    return travel
