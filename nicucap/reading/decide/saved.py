"""A description that `check --save` wrote: use it as it stands, or say what has changed."""

from collections.abc import Collection, Sequence

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Layout
from nicucap.parameters.text import listing
from nicucap.reading.decide.events import plain_codes
from nicucap.reading.decide.grid import Grid, OtherTableError
from nicucap.reading.decide.headers import PLUS, header_key, usual_roles
from nicucap.reading.notes import AGAIN, layout_changed, quoted

COUNT_SHAPES = ("counts", "sites_across", "dates_across")


def used_headers(layout: Layout) -> list[tuple[str, str]]:
    """Each role in a layout, with each of its headers."""
    roles = [*layout.columns.items(), *(("level_days", own) for own in layout.level_days.values())]
    return [(role, header) for role, own in roles for header in own]


def _parts(headers: Collection[str], present: Collection[str]) -> list[str]:
    """Headers, with a joined column's parts in its place. `present` has the sheet's header keys."""
    return [p for h in headers for p in ([h] if header_key(h) in present else h.split(PLUS))]


def _changes(layout: Layout, headers: Sequence[str]) -> tuple[list[str], list[str]]:
    """The headers that a layout uses and a sheet lacks, and those that are new in the sheet."""
    present = set(map(header_key, headers))
    used = _parts([header for _, header in used_headers(layout)], present)
    known = set(map(header_key, [*used, *layout.unused]))
    lost = [header for header in used if header_key(header) not in present]
    return lost, [header for header in headers if header and header_key(header) not in known]


def with_stated(layout: Layout, stated: Sequence[tuple[str, str]], ignore: Sequence[str]) -> Layout:
    """A layout in which the headers `stated` under `columns` have the last word on its roles."""
    single = {role: (h,) for role, h in stated if len(layout.columns.get(role, ())) == 1}
    unused = (*layout.unused, *ignore, *(h for role in single for h in layout.columns[role]))
    layout = layout.model_copy(update={"columns": layout.columns | single, "unused": unused})
    for _, header in used_headers(layout):
        if header_key(header) in map(header_key, ignore):
            raise InputError(f'`ignore` has "{header}", but the saved layout uses it. {AGAIN}')
    return layout


def _refuse_new_events(grid: Grid, layout: Layout) -> None:
    """Stop at a kind of admission or discharge that a saved layout does not have."""
    known = {code for codes in layout.event_codes.values() for code in codes}
    if known and not grid.reading.event_codes and "event" in layout.columns:
        now = plain_codes(grid, grid.find(layout.columns["event"][0]) or "")
        for text in sorted({code for codes in now.values() for code in codes} - known):
            raise layout_changed(grid.label, f'It now has the event "{text[:40]}"')


def matching_layouts(grid: Grid, saved: Sequence[Layout]) -> list[Layout]:
    """The saved layouts that fit a sheet.

    A lost column stops the reading, as does a new one with a usual header. Any other is named.
    """
    changes = [_changes(layout, grid.headers) for layout in saved]
    lost, new = min(changes, key=lambda own: (len(own[0]), len(own[1])))
    found = [layout for layout, own in zip(saved, changes, strict=True) if own == (lost, new)]
    new = [
        header for header in new if header_key(header) not in map(header_key, grid.reading.where)
    ]
    across = found[0].shape.endswith("across")
    if lost or any(across or usual_roles(header) for header in new):
        findings = [f"It no longer has {listing(map(quoted, lost))}"] if lost else []
        findings += [f"It now has {listing(map(quoted, new))}"] if new else []
        kind = OtherTableError if lost else InputError
        raise layout_changed(grid.label, ". ".join(findings), kind)
    _refuse_new_events(grid, found[0])
    if new:
        grid.notes.warn(
            f"The layout has changed since it was saved: {listing(map(quoted, new))} is new, and "
            f"was not used. {AGAIN}",
            key="reading.layouts",
        )
    return found
