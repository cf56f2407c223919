"""Whether an output looks like single stays.

This guards against slips, not against an analyst who sets out to publish a row.
"""

import re
from typing import Any

from nicucap.parameters.extract import Columns

_DATE = (
    r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)(?![\d.])"
    r"|\d\d?[ -][A-Za-z]{3}[ -]\d{2,4}|date(?:time)?\(\d{4},)"
)
_MOMENT = rf"{_DATE}[ T](?!0?0:00)\d\d?:\d\d"
_WHEN = "(?:date|time|datetime|timestamp|dt|dttm|ts|at|on)"
_ROLE = re.compile(
    rf"(?P<date>(?:{_WHEN}(?:of)?)?(?:unit|icu|nicu|hospital)?"
    rf"(?:adm|admit|admitted|admission|dis|disch|discharged?|birth|dob){_WHEN}*)"
    r"|(?P<id>patient|mrn|(?:patient|pat|pt|baby|infant|subject|person|encounter|episode|stay"
    r"|admission|record|medicalrecord|nhs|chi|hospital)(?:id|no|nr|num|number|key)"
    r"|(?:patient|baby)name)|(?P<length>(?:los|lengthofstay)(?:days|hours)?)"
)
_FIELD = re.compile(r"""(?m)(?:^|[({,] ?)['"]?(\w[\w ]*?)['"]?(?: ?[:=] ?| {2,})(?=(.{1,40}))""")
_SERIES = re.compile(r"(?m)^\d+ {2,}.*\n(?:Freq: \w+, )?Name: ([^,]+),")
_LIKE_A_HEADER, _LIKE_A_ROW = r" {2}|\t|\||\S[,;]\S", r"\d+ {2,}\S|\S*\d\S*[,;\t]\S"
_LIKE_A_VALUE = {"id": r"\s*\S*\d", "date": rf"\s*[\w.]*\(?'?{_DATE}"}


def _role(header: str, columns: Columns) -> str | None:
    """Which of a stay's "id", "date" and "length" a header names, as ours or as the extract's."""
    keys = ("admitted", "discharged", "patient", "stay_id", "los")
    ours = {_letters(getattr(columns, key) or key): _letters(key) for key in keys}
    found = _ROLE.fullmatch(ours.get(_letters(header), _letters(header)))
    return found.lastgroup if found else None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def holds_stays(table: dict[str, Any], columns: Columns) -> bool:
    """Whether a table's rows do. One that was made with `Table` has the benefit of the doubt."""
    grid, is_raw = table["grid"]["columns"], not table["label"]
    for place, column in enumerate(grid):
        role, cells = _role(column["name"], columns), "\n".join(map(str, column["values"]))
        if (role == "id" and cells) or (role == "date" and re.search(_DATE, cells)):
            return True
        if is_raw and re.search(_MOMENT, cells):
            return True
        # After a group-by, the columns to the left of an average name each row once.
        groups = set(zip(*(each["values"] for each in grid[:place]), strict=True))
        is_length = role == "length" if is_raw else column["name"] == "los"
        if is_length and len(groups) < len(column["values"]):
            return True
    return False


def prints_stays(text: str, columns: Columns) -> bool:
    """Whether a printout does: as lines, a frame, a record or a series."""
    lines = text.splitlines()
    dates = [len(re.findall(_DATE, line)) for line in lines]
    if len(re.findall(_MOMENT, text)) > 1 or sum(count > 1 for count in dates) > 1:
        return True
    for number, line in enumerate(lines):
        if re.search(_LIKE_A_HEADER, line) and not dates[number]:
            headers = [*re.split(r" {2,}|[\t|,;]", line), *line.split()]
            roles, below = {_role(each, columns) for each in headers}, slice(number + 1, number + 3)
            is_listed = any(re.match(_LIKE_A_ROW, row) for row in lines[below])
            if ("date" in roles and any(dates[below])) or (is_listed and roles & {"id", "length"}):
                return True
    for name, value in _FIELD.findall(text):
        if (role := _role(name, columns)) in _LIKE_A_VALUE and re.match(_LIKE_A_VALUE[role], value):
            return True
    return any(_role(name, columns) for name in _SERIES.findall(text))
