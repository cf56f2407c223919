"""The schema's complaints, in plain words."""

import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from nicucap.parameters.base import Group
from nicucap.parameters.schema import Parameters
from nicucap.parameters.text import listing, nearest

MOST_FAULTS = 10
"""The most faults that one message lists, so that it fits a screen."""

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


def _known_keys(kind: Any = Parameters, place: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The place of every key within a type. A name that is the user's to choose is a star."""
    if isinstance(kind, type) and issubclass(kind, Group):
        for key, inner in kind.kinds().items():
            yield (*place, key)
            yield from _known_keys(inner, (*place, key))
    for inner in get_args(kind):
        yield from _known_keys(inner, (*place, "*") if get_origin(kind) is dict else place)


_KNOWN = list(_known_keys())


def _keys_in(location: Sequence[str | int]) -> list[str]:
    """The keys on the way to an error, less places in lists and tags such as `[one]`."""
    return [step for step in location if isinstance(step, str) and not step.startswith("[")]


def _unknown_key(group: Sequence[str], key: str) -> str:
    """The sentence for an unknown key, with the nearest known one."""
    as_deep = [each for each in _KNOWN if len(each) == len(group) + 1]
    allowed = [each[-1] for each in as_deep if all(map(fnmatchcase, group, each))]
    opening = f"`{'.'.join([*group, key])}` is not a known key."
    close, homes = nearest(key, allowed), [".".join(each) for each in _KNOWN if each[-1] == key]
    advice = [f"Did you mean `{close}`?"] if close else []
    if homes:
        advice.append(f"There is a key `{homes[0]}`: check the indentation.")
    return " ".join([opening, *(advice or [f"The keys here are: {listing(allowed, 30)}."])])


def _sentence(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors as a sentence that names the key and the remedy."""
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    place = _keys_in(error["loc"])
    where = f"`{'.'.join(place)}`"
    shown = "empty" if given is None else given[:60] if isinstance(given, str) else None
    opening = f"{where} is {shown}, but it must" if shown else f"{where} must"
    if kind == "extra_forbidden":
        return _unknown_key(_keys_in(error["loc"][:-1]), error["loc"][-1])
    if kind == "missing":
        return f"{where} is missing. Add it."
    if kind == "value_error":
        reason = re.sub(r"(?<![.?])$", ".", str(context["error"]))
        return f"{where}: {reason}" if place else reason
    if kind == "too_long":
        return f"{where} has {len(given)}, and the limit is {context['max_length']}."
    if kind == "too_short":
        return f"{where} is an empty list. Give at least one value, or remove the key."
    wanted = _KINDS.get(kind.split("_")[0]) or error["msg"].removeprefix("Input should be ")
    hint = ""
    if close := nearest(shown or "", re.findall(r"'([^']*)'", context.get("expected", ""))):
        hint = f" Did you mean {close}?"
    elif context.get("le", 100) <= 1 and 1 < float(given) <= 100:
        hint = " Write a share as a fraction: 0.05 for 5%."
    elif kind == "float_parsing" and re.fullmatch(r"[\d.,]+ ?%|\d+,\d+", shown or ""):
        hint = " Write it like 0.05."
    return f"{opening} be {wanted}.{hint}"


def explain(error: ValidationError, name: str) -> str:
    """One message for all that is wrong in the file called `name`."""
    errors = error.errors()
    # A list whose only item is at fault is also reported as empty.
    causes = [e for e in errors if e["type"] != "too_short" or not e["input"]]
    faults = list(dict.fromkeys(map(_sentence, causes or errors)))
    if len(faults) == 1:
        return f"{name}: {faults[0]}"
    lines = [f"  - {fault}" for fault in faults[:MOST_FAULTS]]
    return "\n".join([f"{name} has {len(faults)} faults:", *lines])
