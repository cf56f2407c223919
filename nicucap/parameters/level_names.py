"""Match the names that people type to the levels of care."""

import re
from collections.abc import Sequence

from nicucap.parameters.base import Fault
from nicucap.parameters.text import listing


def level_key(name: str) -> str:
    """A level's name without its case, spaces or underscores, for comparing."""
    return re.sub(r"[\W_]+", "", name.casefold())


def level_number(
    name: str, levels: Sequence[str], where: str = "In `network` or a scenario, "
) -> int:
    """The level's place, however it is spelt. `where` begins the message if it is not a level."""
    known = [level_key(level) for level in levels]
    if level_key(name) not in known:
        raise Fault(
            f'{where}"{name}" is not a level of care. The levels are {listing(levels)}; '
            "the key `levels` names others."
        )
    return known.index(level_key(name))
