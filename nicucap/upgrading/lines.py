"""An analyst's edits to a text, made again in what a release has turned that text into."""

import re
from difflib import SequenceMatcher


def carry_edits(old: str, edited: str, successors: list[str]) -> list[str] | None:
    """The successors with the edits, each made in the first that still has its place.

    None if an edit has no place, because the release changed the same lines.
    """
    before, after = old.split("\n"), edited.split("\n")
    texts = [successor.split("\n") for successor in successors]
    places = [_kept(before, lines) for lines in texts]
    edits: list[list[tuple[int, int, list[str]]]] = [[] for _ in texts]
    for kind, start, end, first, last in _compare(before, after).get_opcodes():
        if kind == "equal":
            continue
        found = _changed(start, end, places) if end > start else _added(start, before, places)
        if not found and start == end and start in (0, len(before)):
            found = (len(texts) - 1, len(texts[-1])) if start else (0, 0)
        if found:
            which, begins = found
            edits[which].append((begins, begins + end - start, after[first:last]))
        elif "".join(before[start:end] + after[first:last]).strip():
            return None
    for lines, own in zip(texts, edits, strict=True):
        for start, end, replacement in sorted(own, key=lambda edit: edit[:2])[::-1]:
            lines[start:end] = replacement
    return ["\n".join(lines) for lines in texts]


def _compare(before: list[str], after: list[str]) -> SequenceMatcher[str]:
    """A blank line or a lone bracket counts as the same only beside a line that is."""
    return SequenceMatcher(lambda line: not re.search(r"\w", line), before, after, autojunk=False)


def _kept(before: list[str], after: list[str]) -> dict[int, int]:
    """The old number of each line that is still there, to its new one."""
    blocks = _compare(before, after).get_matching_blocks()
    return {old + n: new + n for old, new, size in blocks for n in range(size)}


def _changed(start: int, end: int, places: list[dict[int, int]]) -> tuple[int, int] | None:
    for which, kept in enumerate(places):
        if start in kept and all(kept.get(n) == kept[start] + n - start for n in range(start, end)):
            return which, kept[start]
    return None


def _added(at: int, before: list[str], places: list[dict[int, int]]) -> tuple[int, int] | None:
    """New lines go after the line that they followed, else before the one that they preceded."""
    above = [(n, 1) for n in range(at) if before[n].strip()][-1:]
    below = [(n, 0) for n in range(at, len(before)) if before[n].strip()][:1]
    for line, offset in above + below:
        for which, kept in enumerate(places):
            if line in kept:
                # Blank lines between paragraphs stay on the side that they were.
                while offset and line + 1 < at and kept.get(line + 1) == kept[line] + 1:
                    line += 1
                return which, kept[line] + offset
    return None
