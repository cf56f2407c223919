"""Read a parameter file, and find the files that it names."""

import glob
import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from nicucap.core.errors import InputError
from nicucap.parameters.base import Fault
from nicucap.parameters.document import read_document
from nicucap.parameters.explain import explain
from nicucap.parameters.schema import Parameters
from nicucap.parameters.text import nearest
from nicucap.parameters.travel import read_travel

PARAMETERS_VERSION = 1
"""The version of the parameter file that this release reads."""
DATA_KEYS = ("admissions", "census", "care_days")
BIRTHS_KEYS = ("births", "births_low", "births_high")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".dta")


def _absolute(path: Path, folder: Path) -> Path:
    """A typed path as an absolute one, relative to `folder`."""
    found = folder / os.path.expanduser(path)  # noqa: PTH111 (Path.expanduser raises on ~nobody)
    if not os.path.lexists(found):
        # Typed on Windows, or named on macOS, which stores accents as separate characters.
        found = folder / os.path.expanduser(str(path).replace("\\", "/"))  # noqa: PTH111
        decomposed = unicodedata.normalize("NFD", str(found))
        found = Path(decomposed) if os.path.lexists(decomposed) else found
    return Path(os.path.abspath(found))  # noqa: PTH100 (a link keeps its own name)


def _one_file(path: Path, folder: Path, what: str = "the") -> Path:
    """The file, which must exist. `what` begins the message if it does not."""
    if (found := _absolute(path, folder)).is_file():
        return found
    close = nearest(found.name, [file.name for file in found.parent.glob("*")])
    hint = f"Did you mean {close}?" if close else "Check its name and folder."
    raise Fault(f"{what} file {found} does not exist. {hint}")


def _extract_files(path: Path, folder: Path, key: str) -> list[Path]:
    """The file itself, a folder's tables, or a pattern's matches."""
    found = _absolute(path, folder)
    if os.path.isdir(found):  # noqa: PTH112 (Path.is_dir raises on a pattern under Windows)
        files = [file for file in found.iterdir() if file.suffix.lower() in TABLE_SUFFIXES]
    elif re.search(r"[*?[]", str(path)) and not os.path.lexists(found):
        pattern = _absolute(path, Path(glob.escape(str(folder))))
        files = [Path(name) for name in glob.glob(str(pattern), recursive=True)]  # noqa: PTH207
    else:
        return [_one_file(path, folder, f"The {key}")]
    files = [file for file in files if file.is_file() and not file.name.startswith((".", "~$"))]
    if not files:
        raise InputError(
            f"No CSV, Excel or Parquet file was found at {found}. Check the folder or pattern."
        )
    return sorted(files)


def _births_files(params: Parameters) -> list[Path]:
    sources = [getattr(params, key) for key in BIRTHS_KEYS]
    files = [getattr(source, "file", source) for source in sources]
    return [file for file in files if isinstance(file, Path)]


def _with_files(params: Parameters, folder: Path, given: dict[str, Sequence[Path]]) -> Parameters:
    """The parameters with every path found. `given` has the command line's own files."""
    update: dict[str, Any] = {}
    others = _births_files(params)
    for key in reversed(DATA_KEYS):
        replaced = key in given and any(given.values())
        named, base = (given[key], Path.cwd()) if replaced else (getattr(params, key), folder)
        files = [file for path in named for file in _extract_files(Path(path), base, key)]
        update[key] = tuple([file for file in dict.fromkeys(files) if file not in others] or files)
        others += update[key]
    if params.previous:
        update["previous"] = _absolute(params.previous, folder)
    return params.model_copy(update=update)


def _validated(path: Path) -> Parameters:
    """The parameters in a file, checked against the schema, with the extract's paths as typed."""
    document = read_document(path)
    if (version := document.pop("format_version", None)) not in (None, str(PARAMETERS_VERSION)):
        raise InputError(
            f"{path.name} has format_version {version}, but this nicucap reads only version "
            f"{PARAMETERS_VERSION}. Upgrade nicucap to use this file, or correct that line."
        )
    network = document.get("network")
    if isinstance(network, dict) and isinstance(network.get("travel"), str):
        table = _one_file(Path(network["travel"]), path.parent, "The travel")
        network["travel"] = read_travel(table)
    context = {"file": lambda file: _one_file(file, path.parent)}
    try:
        return Parameters.model_validate(document, context=context)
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
            return _with_files(Parameters(), Path.cwd(), given)
        path = _one_file(Path(path), Path.cwd(), "The parameter")
        return _with_files(_validated(path), path.parent, given)
    except OSError as error:
        raise InputError(
            f"{error.filename} can't be opened ({error.strerror}). Check its name and permissions."
        ) from None


def input_files(params: Parameters) -> list[Path]:
    """The extract's files, then the births tables."""
    births = _births_files(params)
    return list(dict.fromkeys([*params.admissions, *params.census, *params.care_days, *births]))
