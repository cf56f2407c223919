"""The analyst's edits to a released file, carried into the new release's by nbdime's merge."""

import json
from collections.abc import Iterator
from typing import Any

from nbdime import apply_decisions, decide_merge

from nicucap.workspace.releases import cell_fingerprint, cell_lines


def merge_lines(base: list, own: list, new: list) -> list | None:
    """The lines with both sets of changes, or None if both changed the same place."""
    # As numbers, lines are merged whole. As text, nbdime would merge changes within one line.
    lines = list(dict.fromkeys([*base, *own, *new]))
    numbered = [[lines.index(line) for line in side] for side in (base, own, new)]
    decisions = decide_merge(*numbered)
    if own != new and any(each.local_diff and each.remote_diff for each in decisions):
        return None
    return [lines[number] for number in apply_decisions(numbered[0], decisions)]


def merge_cells(released: dict[str, str], base: list, own: list, new: list) -> Iterator[str]:
    """Carry the edits in a notebook's `own` cells into the `new`, and yield those that won't go.

    `released` has the fingerprints of the cells that the analyst began with, by their ids, and
    `base` has those cells, if the workspace has a record of them. A cell that the analyst added
    goes after the one that it followed.
    """
    bases, heirs = ({cell.id: cell for cell in cells} for cells in (base, new))
    place, kept = 0 if new else None, []
    for number, cell in ((n, cell) for n, cell in enumerate(own, 1) if cell.source.strip()):
        # A tool may have changed the ids, so a cell that is as released is known by its text.
        unseen = {mark: key for key, mark in reversed(released.items()) if key not in kept}
        key = unseen.get(cell_fingerprint(cell), cell.get("id"))
        heir: Any = heirs.get(key)
        kept += [key] if key in released else []
        if key not in released and place is not None:
            new.insert(place, heir := cell)
            cell.id = f"own-{number}-{cell_fingerprint(cell)}"
        elif cell_fingerprint(cell) != released.get(key):
            is_unchanged = heir and cell_fingerprint(heir) == released.get(key)
            sides = (heir if is_unchanged else bases.get(key), cell, heir)
            both = all(sides) and merge_lines(*map(cell_lines, sides))
            if both and cell.cell_type == heir.cell_type:
                heir.metadata.tags, heir.source = json.loads(both[0])[1], "\n".join(both[1:])
            else:
                yield f"you wrote or edited cell {number}, which begins {cell.source[:40]!r}"
        place = new.index(heir) + 1 if heir else None
    for number, (key, fingerprint) in enumerate(released.items(), 1):
        if key not in kept and key in heirs and cell_fingerprint(heirs[key]) == fingerprint:
            new.remove(heirs[key])
        elif key not in kept:
            yield f"you deleted what was cell {number}"
    if kept != sorted(kept, key=[*released].index):
        yield "you changed the order of the cells"
