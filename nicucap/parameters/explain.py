"""The schema's complaints, in plain words."""

import re
from collections.abc import Iterator, Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from nicucap.parameters.outlook import BirthsTable
from nicucap.parameters.schema import Parameters
from nicucap.parameters.text import listing, nearest

MOST_FAULTS = 10
"""The most faults that one message lists, so that it fits a screen."""

Location = Sequence[str | int]

_BOUNDS = {
    "greater_than": "more than",
    "greater_than_equal": "at least",
    "less_than": "less than",
    "less_than_equal": "at most",
}
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a number",
    "bool": "true or false",
    "date": "a date written as 2024-03-31",
    "string": "a single piece of text",
    "path": "the name of a file",
    "dict": "a group of indented `name: value` lines",
    "model": "a group of indented `key: value` lines",
    "tuple": "a list",
}


def _bare(kind: Any) -> Any:
    """The type without its annotations; for the births, the form that has keys."""
    if get_origin(kind) in (Union, UnionType) and BirthsTable in get_args(kind):
        return BirthsTable
    return _bare(get_args(kind)[0]) if get_origin(kind) is Annotated else kind


def _keys(kind: Any) -> dict[str, Any]:
    """A group's keys with their types; none for any other type."""
    if get_origin(kind) or not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        return {}
    return {field.alias or name: field.annotation for name, field in kind.model_fields.items()}


def keys_at(location: Location) -> dict[str, Any]:
    """The keys allowed at a place in the file, with their types; none where names are free."""
    kind: Any = Parameters
    for step in location:
        if get_origin(kind) is dict:
            kind = _bare(get_args(kind)[1])
        elif not isinstance(step, int):
            kind = _bare(_keys(kind).get(step))
            if get_origin(kind) is tuple:
                kind = _bare(get_args(kind)[0])
    return _keys(kind)


def _homes(key: str, location: tuple[str, ...] = ()) -> Iterator[str]:
    """Every dotted place at which a key of this name is allowed."""
    for name in keys_at(location):
        if name == key:
            yield ".".join((*location, name))
        yield from _homes(key, (*location, name))


def _dotted(location: Location) -> str:
    return ".".join(step for step in location if isinstance(step, str)) or "The file"


def _unknown_key(location: Location) -> str:
    """The sentence for an unknown key, with the nearest known one."""
    key, allowed = str(location[-1]), keys_at(location[:-1])
    opening = f"`{_dotted(location)}` is not a known key."
    close, homes = nearest(key, allowed), list(_homes(key))
    advice = [f"Did you mean `{close}`?"] if close else []
    if homes:
        advice.append(f"There is a key `{homes[0]}`: check the indentation.")
    return " ".join([opening, *(advice or [f"The keys here are: {listing(allowed, 30)}."])])


def _sentence(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors as a sentence that names the key and the remedy."""
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    where = f"`{_dotted(error['loc'])}`"
    shown = "empty" if given is None else given[:60] if isinstance(given, str) else None
    opening = f"{where} is {shown}, but it must" if shown else f"{where} must"
    if kind == "extra_forbidden":
        return _unknown_key(error["loc"])
    if kind == "missing":
        return f"{where} is missing. Add it."
    if kind == "value_error":
        return f"{where}: {context['error']}." if error["loc"] else f"{context['error']}."
    if kind == "too_short":
        return f"{where} is an empty list. Give at least one value, or remove the key."
    if kind == "literal_error":
        close = nearest(shown or "", re.findall(r"'([^']*)'", context["expected"]))
        choices = context["expected"].replace("'", "")
        return f"{opening} be {choices}." + (f" Did you mean {close}?" if close else "")
    if kind in _BOUNDS:
        [bound] = context.values()
        share = kind.startswith("less") and bound <= 1 and 1 < float(given) <= 100
        hint = " Write a share as a fraction: 0.05 for 5%." if share else ""
        return f"{opening} be {_BOUNDS[kind]} {bound:g}.{hint}"
    if wanted := _KINDS.get(kind.split("_")[0]):
        spelt = kind == "float_parsing" and re.fullmatch(r"[\d.,]+ ?%|\d+,\d+", shown or "")
        return f"{opening} be {wanted}." + (" Write it like 0.05." if spelt else "")
    return f"{where}: {error['msg']}."


def explain(error: ValidationError, name: str, within: Location = ()) -> str:
    """One message for all that is wrong in the file called `name`, or in its part `within`."""
    errors: list[dict[str, Any]] = [{**e, "loc": (*within, *e["loc"])} for e in error.errors()]
    # A list whose only item is at fault is also reported as empty.
    causes = [e for e in errors if e["type"] != "too_short" or not e["input"]]
    faults = list(dict.fromkeys(map(_sentence, causes or errors)))
    if len(faults) == 1:
        return f"{name}: {faults[0]}"
    lines = [f"  - {fault}" for fault in faults[:MOST_FAULTS]]
    return "\n".join([f"{name} has {len(faults)} faults:", *lines])
