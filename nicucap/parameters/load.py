"""Read a parameter file, and find the files that it names."""

import glob
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any, get_args

from dateutil.parser import parse
from pydantic import ValidationError

from nicucap.core.errors import InputError
from nicucap.parameters.document import read_document
from nicucap.parameters.explain import Location, explain, keys_at
from nicucap.parameters.outlook import BirthsTable
from nicucap.parameters.schema import Parameters
from nicucap.parameters.text import nearest, parse_count
from nicucap.parameters.travel import read_travel

PARAMETERS_VERSION = 1
"""The version of the parameter file that this release reads."""
DATA_KEYS = ("admissions", "census", "care_days")
BIRTHS_KEYS = ("births", "births_low", "births_high")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".dta")


def _check_version(stated: Any, name: str) -> None:
    """Stop unless the file called `name` is of the format that this release reads."""
    if stated not in (None, str(PARAMETERS_VERSION)):
        raise InputError(
            f"{name} has format_version {stated}, but this nicucap reads only version "
            f"{PARAMETERS_VERSION}. Upgrade nicucap to use this file, or correct that line."
        )


def _standard(text: str, kind: Any) -> str:
    """A choice in any letter case, or a whole date that can't be mistaken, as the schema has it."""
    if kind in (date, date | None) and re.search(r"\b\d{4}\b", text):
        with suppress(ValueError, OverflowError):
            one = parse(text, default=datetime(2000, 1, 1))
            other = parse(text, default=datetime(2004, 3, 3), dayfirst=not text[:4].isdecimal())
            return one.date().isoformat() if one == other else text
    choices = [own for part in (kind, *get_args(kind)) for own in get_args(part)]
    return text.lower() if text.lower() in choices else text


def _tidied(value: Any, location: Location = ()) -> Any:
    """Values in their standard spelling. A known key left without one takes its default."""
    if isinstance(value, list):
        return [_tidied(item, location) for item in value]
    if isinstance(value, str):
        return _standard(value, keys_at(location[:-1]).get(str(location[-1])))
    known = keys_at(location)
    return value and {
        key: _tidied(item, (*location, key))
        for key, item in value.items()
        if item is not None or key not in known
    }


def _inline_births(table: Any, where: str) -> dict[int, float]:
    """Births by year, from lines such as `2024: 15200`. `where` names them in an error."""
    if not isinstance(table, dict) or not table:
        raise InputError(f"{where} must be a file's name, or lines such as `2024: 15200`.")
    births = {}
    for year, written in table.items():
        if not re.fullmatch(r"(19|20|21)\d\d", year):
            raise InputError(
                f"{where} has {year} where a year should be. Write one `2024: 15200` to a line."
            )
        if written is not None:
            count = parse_count(written) if isinstance(written, str) else None
            if not count:
                raise InputError(f"{where} for {year} is {written}. Give a number above zero.")
            births[int(year)] = count
    return births


def _births(written: Any, name: str, key: str) -> BirthsTable | dict[int, float]:
    """A births table's keys, or its figures. Told apart here, to explain a fault aptly."""
    if not isinstance(written, dict) or not written.keys() & BirthsTable.model_fields.keys():
        return _inline_births(written, f"{name}: `{key}`")
    try:
        return BirthsTable.model_validate(written)
    except ValidationError as error:
        raise InputError(explain(error, name, within=(key,))) from None


def _absolute(path: Path, folder: Path) -> Path:
    """A typed path as an absolute one, relative to `folder`."""
    found = folder / os.path.expanduser(path)  # noqa: PTH111 (Path.expanduser raises on ~nobody)
    if not os.path.lexists(found):
        # Typed on Windows, or named on macOS, which stores accents as separate characters.
        found = folder / os.path.expanduser(str(path).replace("\\", "/"))  # noqa: PTH111
        decomposed = unicodedata.normalize("NFD", str(found))
        found = Path(decomposed) if os.path.lexists(decomposed) else found
    return Path(os.path.abspath(found))  # noqa: PTH100 (a link keeps its own name)


def _one_file(path: Path, folder: Path, key: str) -> Path:
    if (found := _absolute(path, folder)).is_file():
        return found
    close = nearest(found.name, [file.name for file in found.parent.glob("*")])
    hint = f"Did you mean {close}?" if close else "Check its name and folder."
    raise InputError(f"The {key} file {found} does not exist. {hint}")


def _extract_files(path: Path, folder: Path, key: str) -> list[Path]:
    """The file itself, a folder's tables, or a pattern's matches."""
    found = _absolute(path, folder)
    if os.path.isdir(found):  # noqa: PTH112 (Path.is_dir raises on a pattern under Windows)
        files = [file for file in found.iterdir() if file.suffix.lower() in TABLE_SUFFIXES]
    elif re.search(r"[*?[]", str(path)) and not os.path.lexists(found):
        pattern = _absolute(path, Path(glob.escape(str(folder))))
        files = [Path(name) for name in glob.glob(str(pattern), recursive=True)]  # noqa: PTH207
    else:
        return [_one_file(path, folder, key)]
    files = [file for file in files if file.is_file() and not file.name.startswith((".", "~$"))]
    if not files:
        raise InputError(
            f"No CSV, Excel or Parquet file was found at {found}. Check the folder or pattern."
        )
    return sorted(files)


def _births_files(params: Parameters) -> dict[str, Path]:
    sources = {key: getattr(params, key) for key in BIRTHS_KEYS}
    files = {key: getattr(source, "file", source) for key, source in sources.items()}
    return {key: file for key, file in files.items() if isinstance(file, Path)}


def _with_files(params: Parameters, folder: Path, given: dict[str, Sequence[Path]]) -> Parameters:
    """The parameters with every path found. `given` has the command line's own files."""
    update: dict[str, Any] = {}
    others = []
    for key, file in _births_files(params).items():
        others.append(found := _one_file(file, folder, key))
        source = getattr(params, key)
        update[key] = found if source is file else source.model_copy(update={"file": found})
    for key in reversed(DATA_KEYS):
        replaced = key in given and any(given.values())
        named, base = (given[key], Path.cwd()) if replaced else (getattr(params, key), folder)
        files = [file for path in named for file in _extract_files(Path(path), base, key)]
        update[key] = tuple([file for file in dict.fromkeys(files) if file not in others] or files)
        others += update[key]
    if params.previous:
        update["previous"] = _absolute(params.previous, folder)
    if params.report.logo:
        logo = _one_file(params.report.logo, folder, "logo")
        update["report"] = params.report.model_copy(update={"logo": logo})
    return params.model_copy(update=update)


def _validated(path: Path) -> Parameters:
    """The parameters in a file, checked against the schema, with their paths as typed."""
    document = read_document(path)
    _check_version(document.pop("format_version", None), path.name)
    document = _tidied(document)
    for key in BIRTHS_KEYS:
        if not isinstance(document.get(key, ""), str):
            document[key] = _births(document[key], path.name, key)
    network = document.get("network")
    if isinstance(network, dict) and isinstance(network.get("travel"), str):
        network["travel"] = read_travel(_one_file(Path(network["travel"]), path.parent, "travel"))
    try:
        return Parameters.model_validate(document)
    except ValidationError as error:
        raise InputError(explain(error, path.name)) from None


def load_parameters(
    path: Path | None, admissions: Sequence[Path] = (), census: Sequence[Path] = ()
) -> Parameters:
    """The parameters in a file, or the defaults, with every path absolute and checked.

    Paths in the file are relative to it. `admissions` or `census` replaces both of the file's own,
    and is relative to the working folder. Folders and patterns are expanded.
    """
    given = {"admissions": admissions, "census": census}
    try:
        if path is None:
            return _with_files(Parameters.model_validate({}), Path.cwd(), given)
        path = _one_file(Path(path), Path.cwd(), "parameter")
        return _with_files(_validated(path), path.parent, given)
    except OSError as error:
        raise InputError(
            f"{error.filename} can't be opened ({error.strerror}). Check its name and permissions."
        ) from None


def input_files(params: Parameters) -> list[Path]:
    """The extract's files, then the births tables."""
    births = _births_files(params).values()
    return list(dict.fromkeys([*params.admissions, *params.census, *params.care_days, *births]))
