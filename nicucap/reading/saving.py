"""`nicucap check --save`: write the likely answers, or the layouts, into the parameter file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nicucap.core.errors import InputError
from nicucap.parameters.document import with_keys
from nicucap.parameters.extract import Layout
from nicucap.parameters.schema import Parameters
from nicucap.reading.decide.saved import Given
from nicucap.reading.decide.tables import describe_files
from nicucap.reading.notes import Notes
from nicucap.reading.questions import QuestionsError


def _as_typed(value: Any) -> Any:
    """A layout's values as a person would type them: a list of one is just its value."""
    if isinstance(value, dict):
        return {key: _as_typed(item) for key, item in value.items()}
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _distinct(layouts: Sequence[Layout]) -> list[dict[str, Any]]:
    """One entry for the tables that have the same columns, with the formats that they agree on."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for layout in layouts:
        entry = _as_typed(layout.model_dump(mode="json", exclude_defaults=True))
        groups.setdefault(repr([layout.shape, layout.columns, layout.unused]), []).append(entry)
    entries = []
    for own in groups.values():
        merged = {key: value for entry in own for key, value in entry.items()}
        entries.append({k: v for k, v in merged.items() if all(e.get(k, v) == v for e in own)})
        if "event_codes" in merged:
            sides = [own_layout.event_codes for own_layout in layouts if own_layout.event_codes]
            codes = {side: sorted({c for one in sides for c in one[side]}) for side in sides[0]}
            entries[-1]["event_codes"] = codes
    return entries


def save_answers(params_file: Path | None, stop: QuestionsError) -> InputError:
    """Write a stop's likely answers into the parameter file, and give the stop that says so."""
    if params_file is None or not stop.block:
        return stop
    with_keys(params_file, stop.block)
    return InputError(
        f"{stop}\n\nThe likely answers were added to {params_file.name}. They are guesses: check "
        "each of them there, and then run `nicucap check --save` again."
    )


def save_layout(params_file: Path | None, params: Parameters) -> str:
    """Write the input's description under `reading.layouts`, and say what was done.

    With no parameter file, the lines are shown.
    """
    if params.reading.layouts:
        return "Nothing to save: the parameter file already has a layout, and it still fits."
    if params.census and not params.admissions:
        files, given = params.census, Given(params.census_columns, params.reading)
    else:
        files, given = params.admissions, Given(params.columns, params.reading, params.levels)
    tables = describe_files(files, given, Notes(), () if given.counts else params.care_days)
    text = with_keys(params_file, {"reading": {"layouts": _distinct([t.layout for t in tables])}})
    if params_file is None:
        return f"There is no parameter file. Put this in one:\n\n{text}"
    return (
        f"Saved the layout in {params_file.name}, under `reading.layouts`. Check it: from now on "
        "these columns are read as it says, with no questions. Delete it to start afresh."
    )
