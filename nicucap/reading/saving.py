"""`nicucap check --save`: write the likely answers, or the layouts, into the parameter file."""

from pathlib import Path
from typing import Any

from nicucap.core.errors import InputError
from nicucap.parameters.document import with_keys
from nicucap.parameters.schema import Parameters
from nicucap.reading.check import read_input
from nicucap.reading.questions import QuestionsError


def _agreed(values: list[Any]) -> Any:
    """What some tables' layouts agree on, as a person would type it. Their lists are joined."""
    if isinstance(values[0], dict):
        keys = dict.fromkeys(key for own in values for key in own)
        found = {key: _agreed([own[key] for own in values if key in own]) for key in keys}
        return {key: value for key, value in found.items() if value is not None}
    is_list = isinstance(values[0], list)
    distinct = list(dict.fromkeys(sum(values, []) if is_list else values))
    return distinct[0] if len(distinct) == 1 else distinct if is_list else None


def save_answers(params_file: Path | None, stop: QuestionsError) -> InputError:
    """Write a stop's likely answers into the parameter file, and give the stop that says so."""
    if params_file is None or not stop.block:
        return stop
    with_keys(params_file, stop.block)
    advice = "They are guesses: check each there, and then run `nicucap check --save` again."
    return InputError(f"{stop}\n\nThe likely answers were added to {params_file.name}. {advice}")


def save_layout(params_file: Path | None, params: Parameters) -> str:
    """Write the input's description under `reading.layouts`, and say what was done.

    With no parameter file, the lines are shown.
    """
    if params.reading.layouts:
        return "Nothing to save: the parameter file already has a layout, and it still fits."
    alike: dict[str, list[dict[str, Any]]] = {}
    for layout in read_input(params).layouts:
        entry = layout.model_dump(mode="json", exclude_defaults=True)
        alike.setdefault(repr([layout.shape, layout.columns, layout.unused]), []).append(entry)
    text = with_keys(params_file, {"reading": {"layouts": list(map(_agreed, alike.values()))}})
    if params_file is None:
        return f"There is no parameter file. Put this in one:\n\n{text}"
    advice = "Check it: from now on it is followed with no questions. Delete it to start afresh."
    return f"Saved the layout in {params_file.name}, under `reading.layouts`. {advice}"
