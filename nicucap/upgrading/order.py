"""Where an analyst's own notebooks go among a new release's, which run in order of name."""

import re
from collections.abc import Iterable, Mapping

from nicucap.upgrading.cells import Cell

_SAVES = re.compile(r"""\.(?:save|result)\(\s*["'](\w+)""")
_LOADS = re.compile(r"""(?:\.load|\.gather|each_site)\(\s*["'](\w+)""")


def new_names(
    own: Iterable[str], successors: Mapping[str, list[str]], taken: Iterable[str]
) -> dict[str, str]:
    """Names by which each still runs after all that it ran after. All are without `.ipynb`.

    `successors` maps each old notebook of the release to those that it has become.
    """
    own = sorted(own)
    used = {name.casefold() for name in taken}
    names: dict[str, str] = {}
    for name in own:
        earlier = [heir for old, heirs in successors.items() if old < name for heir in heirs]
        floor = max([*earlier, *names.values()], default="")
        others = used | {other.casefold() for other in [*own, *names.values()] if other != name}
        new, lateness = name, 0
        while new <= floor or new.casefold() in others:
            if new > floor:
                new += "_own"
            else:
                lateness += 1
                new = f"{floor[:2]}_{'z' * lateness}_{name[3:]}"
        names[name] = new
    return names


def overtaken(own: list[Cell], newcomer: list[Cell]) -> list[str]:
    """The values that an own notebook saves, and a notebook that now runs before it loads."""
    saved, loaded = (
        {name for cell in cells if cell.runs for name in pattern.findall(cell.source)}
        for cells, pattern in ((own, _SAVES), (newcomer, _LOADS))
    )
    return sorted(saved & loaded)
