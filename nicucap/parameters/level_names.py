"""Match the names that people type to the levels of care."""

from collections.abc import Sequence

from nicucap.core.errors import InputError
from nicucap.parameters.scenarios import level_key
from nicucap.parameters.text import listing


def level_number(name: str, levels: Sequence[str]) -> int:
    """The level's place, whatever its case and whether it is spelt with spaces or underscores."""
    *known, key = (level_key(text) for text in [*levels, name])
    if key not in known:
        raise InputError(
            f'`network` or a scenario names the level "{name}". The levels are: {listing(levels)}.'
        )
    return known.index(key)
