"""The analyst's edits to a released file, carried into the new release's by nbdime's merge."""

import json
from typing import Any

from nbdime import apply_decisions, decide_merge

from nicucap.workspace.releases import Release, cell_fingerprint, cell_lines

Cell = dict[str, Any]


def merge_lines(base: list[str], own: list[str], new: list[str]) -> list[str] | None:
    """The lines with both sets of changes, or None if both changed the same place."""
    # As numbers, lines are merged whole. As text, nbdime would merge changes within one line.
    lines = list(dict.fromkeys([*base, *own, *new]))
    numbered = [[lines.index(line) for line in side] for side in (base, own, new)]
    decisions = decide_merge(*numbered)
    if own != new and any(each.local_diff and each.remote_diff for each in decisions):
        return None
    return [lines[number] for number in apply_decisions(numbered[0], decisions)]


def merge_cells(old: Release, name: str, own: list[Cell], merged: list[Cell]) -> list[str]:
    """Carry the edits in `own`, the analyst's copy of the notebook `name`, into `merged`.

    `merged` starts as the new release's cells, or empty if it has no such notebook. Returns a
    description of each edit that could not be carried.
    """
    released = old.without_texts().cells[name]
    texts = json.loads(old.texts[name])["cells"] if name in old.texts else []
    base = {cell["id"]: cell_lines(cell) for cell in texts}
    unchanged = {cell_fingerprint(cell): cell for cell in merged}
    by_id = {cell["id"]: cell for cell in merged}
    heirs = {key: unchanged.get(mark) or by_id.get(key) for key, mark in released.items()}
    left, seen = [], []
    before = None
    for number, cell in enumerate(own, 1):
        lines, mark = cell_lines(cell), cell_fingerprint(cell)
        unseen = [key for key in released if key not in seen]
        key = next((key for key in unseen if released[key] == mark), cell.get("id", ""))
        described = f"cell {number}, which begins `{next(filter(None, lines[1:]), '')[:50]}`"
        if key in unseen:
            seen.append(key)
            before = heirs[key]
            if mark == released[key]:
                continue
            result = lines if released[key] in unchanged else None
            if before and not result and key in base:
                result = merge_lines(base[key], lines, cell_lines(before))
            if before and result:
                before |= _as_cell(cell, result, before["id"])
            else:
                left.append(f"you edited {described}")
        elif any(lines[1:]):
            if before or (merged and number == 1):
                place = merged.index(before) + 1 if before else 0
                before = _as_cell(cell, lines, f"own-{number}-{mark}")
                merged.insert(place, before)
            else:
                left.append(f"you added {described}")
    for number, (key, mark) in enumerate(released.items(), 1):
        if key not in seen and unchanged.get(mark) in merged:
            merged.remove(unchanged[mark])
        elif key not in seen:
            left.append(f"you deleted what was cell {number}")
    if seen != [key for key in released if key in seen]:
        left.append("you changed the order of the cells")
    return left


def _as_cell(like: Cell, lines: list[str], cell_id: str) -> Cell:
    """The inverse of `cell_lines`, with the analyst's other metadata and no outputs."""
    kind, tags = json.loads(lines[0])
    cell = like | {"cell_type": kind, "id": cell_id, "source": "\n".join(lines[1:])}
    cell["metadata"] = like["metadata"] | {"tags": tags}
    return cell | ({"outputs": [], "execution_count": None} if kind == "code" else {})
