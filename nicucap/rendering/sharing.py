"""What a shared file must not hold: local paths, stay-level rows, and anything that fetches."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nicucap.core.table_values import Column, Grid
from nicucap.parameters.load import input_files
from nicucap.parameters.schema import Parameters

_WORD = r"""[^\s/\\"<>|*?,;:`]+"""
_FOLDER = rf"{_WORD}(?:(?<!\.\w\w\w)(?<!\.\w\w\w\w),? (?:{_WORD} ){{0,4}}{_WORD})?"
_LAST = r"""(?:[^\s/\\"'<>|*?,;:`]*[^\s/\\"'<>|*?,;:`.)\]}])?"""
_ROOTS = "home|Users|root|tmp|var|mnt|media|srv|opt|usr|data|private|Volumes|scratch"
_PATH = re.compile(
    rf"(?<![\w/\\.:%)<])(?:(?:file:/*)?[A-Za-z]:(?=\\|/(?!/))|\\\\+[\w.$-]+|~"
    rf"|(?:file://)?/(?:{_ROOTS})|(?:file://)?/[A-Za-z_.][\w.-]*(?=/[\w .-]+[/.]\w))"
    rf"(?:[/\\]+{_FOLDER}(?=[/\\]))*[/\\]+{_LAST}"
)

_DATE = (
    r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)(?![\d.])"
    r"|\d\d?[ -][A-Za-z]{3}[ -]\d{2,4}|date(?:time)?\(\d{4},)"
)
_MOMENT = rf"{_DATE}[ T](?!0?0:00)\d\d?:\d\d"
_WHEN = "(?:date|time|datetime|timestamp|dt|dttm|ts|at|on)"
_EVENT = re.compile(
    rf"(?:{_WHEN}(?:of)?)?(?:unit|icu|nicu|hospital)?"
    rf"(?:adm|admit|admitted|admission|dis|disch|discharged?|birth|dob){_WHEN}*"
)
_IDENTIFIER = re.compile(
    r"patient|mrn|(?:patient|pat|pt|baby|infant|subject|person|encounter|episode|stay|admission"
    r"|record|medicalrecord|nhs|chi|hospital)(?:id|no|nr|num|number|key)|(?:patient|baby)name"
)
_LENGTH = re.compile(r"(?:los|lengthofstay)(?:days|hours)?")
_FIELD = re.compile(r"""(?m)(?:^|[({,] ?)['"]?(\w[\w ]*?)['"]?(?: ?[:=] ?| {2,})(?=(.{1,40}))""")
_FETCHING = re.compile(
    r"(?is)<(script|iframe|object|video|audio)\b.*?</\1>|<(?:link|embed|source|meta|script)\b[^>]*>"
    r"""|@import\s*(?:url\([^)]*\))?[^;<]*;?|\burl\((?!["']?(?:#|data:))[^)]*\)"""
)


def without_fetching(html: str) -> str:
    """HTML or CSS without its scripts, frames and references to other files."""
    return _FETCHING.sub("", html)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


class Screen:
    """Guards against slips, not against an analyst who sets out to publish a row."""

    def __init__(
        self, params: Parameters, folders: Iterable[Path] = (), sites: Iterable[str] = ()
    ) -> None:
        """`folders` are known to be local; `sites` are names, however much they look like paths."""
        lookalikes = sorted(filter(_PATH.search, set(sites)), key=len, reverse=True)
        self._sites = re.compile(f"({'|'.join(map(re.escape, lookalikes)) or '(?!)'})")
        known = [Path.home(), Path.cwd(), *folders, *(file.parent for file in input_files(params))]
        spellings = {
            spelling
            for path in known
            for folder in (path, *path.parents)
            if folder.is_absolute() and len(folder.parts) > 2
            for spelling in (str(folder), folder.as_posix(), repr(str(folder))[1:-1])
        }
        longest_first = sorted(spellings, key=len, reverse=True)
        self._folders = re.compile(
            rf"(?<![\w.])(?:{'|'.join(map(re.escape, longest_first)) or '(?!)'})(?!\w)"
        )
        columns = params.columns
        self._events = {_key(name) for name in (columns.admitted, columns.discharged) if name}
        self._identifiers = {_key(name) for name in (columns.patient, columns.stay_id) if name}
        self._length = _key(columns.los) if columns.los else None

    def scrub(self, text: str) -> str:
        """The text with each local path cut to its file's name, or to "[folder]"."""
        if "/" not in text and "\\" not in text:
            return text
        return "".join(
            piece if place % 2 else _PATH.sub(_file_name, self._folders.sub("~/-", piece))
            for place, piece in enumerate(self._sites.split(text))
        )

    def scrubbed(self, value: Any) -> Any:
        """A block's content, with every text in it scrubbed."""
        if isinstance(value, dict):
            clean = {self.scrub(key): self.scrubbed(inner) for key, inner in value.items()}
            # Escapes would hide a path in a text's Markdown, so its plain words are printed.
            return (
                clean if clean == value or "markdown" not in value else clean | {"markdown": None}
            )
        if isinstance(value, list | tuple):
            return list(map(self.scrubbed, value))
        return self.scrub(value) if isinstance(value, str) else value

    def holds_stays(self, grid: Grid, designed: bool = False) -> bool:
        """Whether a table's rows look like single stays.

        A `designed` table, one made with `Table`, is given the benefit of the doubt.
        """
        if not any(column.values for column in grid.columns):
            return False
        for column in grid.columns:
            cells = "\n".join(str(value) for value in column.values)
            if self._identifies(column.name):
                return True
            if self._dates_a_stay(column.name) and re.search(_DATE, cells):
                return True
            lengths = column.name == "los" if designed else self._measures_a_stay(column.name)
            if lengths and not _summarized(grid, column):
                return True
            if not designed and re.search(_MOMENT, cells):
                return True
        return False

    def prints_stays(self, text: str) -> bool:
        """Whether a printout looks like single stays: as a frame, a series, a record or lines."""
        lines = text.splitlines()
        dates = [len(re.findall(_DATE, line)) for line in lines]
        if len(re.findall(_MOMENT, text)) > 1 or sum(count > 1 for count in dates) > 1:
            return True
        for number, line in enumerate(lines[:-1]):
            headers = [] if dates[number] else _headers(line)
            below = lines[number + 1 : number + 3]
            if any(map(self._dates_a_stay, headers)) and any(dates[number + 1 : number + 3]):
                return True
            listed = any(re.match(r"\d+ {2,}\S|\S*\d\S*[,;\t]\S", row) for row in below)
            if listed and any(self._identifies(h) or self._measures_a_stay(h) for h in headers):
                return True
        series = re.search(r"^\d+ {2,}.*\n(?:Freq: \w+, )?Name: ([^,]+),", text, flags=re.M)
        tests = (self._identifies, self._dates_a_stay, self._measures_a_stay)
        if series and any(test(series[1]) for test in tests):
            return True
        return any(
            (self._identifies(name) and re.match(r"\S*\d", value.strip()))
            or (self._dates_a_stay(name) and re.match(rf"\s*[\w.]*\(?'?{_DATE}", value))
            for name, value in _FIELD.findall(text)
        )

    def _identifies(self, name: str) -> bool:
        return _key(name) in self._identifiers or bool(_IDENTIFIER.fullmatch(_key(name)))

    def _dates_a_stay(self, name: str) -> bool:
        return _key(name) in self._events or bool(_EVENT.fullmatch(_key(name)))

    def _measures_a_stay(self, name: str) -> bool:
        return _key(name) == self._length or bool(_LENGTH.fullmatch(_key(name)))


def _file_name(path: re.Match[str]) -> str:
    *folders, name = re.split(r"[/\\]+", path[0])
    is_home = folders[-1] in ("home", "Users")
    return name if re.search(r"\.[A-Za-z]\w{0,7}$", name) and not is_home else "[folder]"


def _headers(line: str) -> list[str]:
    """The column names in a line, if it is laid out as a table's header and not as a sentence."""
    if re.search(r" {2}|\t|\||\S[,;]\S", line):
        return [*re.split(r" {2,}|[\t|,;]", line), *line.split()]
    return []


def _summarized(grid: Grid, lengths: Column) -> bool:
    """Whether the columns to the left of `lengths` name each row once, as after a group-by."""
    keys = grid.columns[: grid.columns.index(lengths)]
    rows = list(zip(*(column.values for column in keys), strict=True))
    return len(set(rows)) == len(lengths.values)
