"""What became of each released notebook, and where the analyst's own go among today's."""

from pathlib import Path

from nicucap.workspace.folders import CLOSING_NOTEBOOKS

_MERGED = {
    "10_data_adjustment": ["full_units"],
    "30_los_fit": ["mix_of_care"],
    "45_recommendation": ["check", "sensitivity"],
    "60_needs": ["levels", "later_years", "network", "nurses"],
    "70_options": ["patient_flows", "patient_standard", "prices", "option_search", "travel"],
    "90_appendix": ["review", "sliders", "tables", "glossary"],
}
"""Today's notebooks, and the earlier ones that each took in, without their numbers."""
_SPLIT = {("0.1.0", "04_capacity"): "45_recommendation", ("0.1.0", "06_network"): "90_appendix"}
"""Notebooks whose work is now done by several, and the last of those."""


def heir_of(version: str, name: str, today: list[str]) -> str:
    """The notebook by whose end the work of a released one is now done. Empty if there is none."""
    heirs = [new for new in today if name[3:] in (new[3:], *_MERGED.get(new, []))]
    return _SPLIT.get((version, name), "".join(heirs[:1]))


def new_places(
    version: str, released: list[str], own: list[str], today: list[str]
) -> dict[str, tuple[str, list[str]]]:
    """A name for each `own` notebook, with which it runs after all that it ran after.

    With each name come any released notebooks that ran after it, and whose work now comes first.
    """
    heirs = {name: heir_of(version, name, today) for name in released}
    heirs = {name: heir for name, heir in heirs.items() if heir and heir not in CLOSING_NOTEBOOKS}
    places, last = {}, "00"
    for name in sorted(own):
        floor = max([last, *(heir for old, heir in heirs.items() if old < name)])
        ceiling = min((new for new in today if floor < new < CLOSING_NOTEBOOKS[0]), default="99~")
        choices = [name, f"{int(floor[:2]) + 1:02}{name[2:]}"]
        fitting = (new for new in choices if floor < new < ceiling and new not in today)
        last = next(fitting, floor + name[2:])
        places[name] = last, [old for old, heir in heirs.items() if old > name and heir < last]
    return places


def renamed(path: Path, released: list[str]) -> str:
    """The released notebook that this file is under another name, else the file's own name."""
    absent = [name for name in released if not path.with_stem(name).exists()]
    text = path.read_bytes()
    found = (name for name in absent if f'open_stage(\\"{name}\\"'.encode() in text)
    return path.stem if path.stem in released else next(found, path.stem)
