"""What the parameters say of the files, and the description that `check --save` wrote."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns, Layout, Reading
from nicucap.parameters.text import listing
from nicucap.reading.decide.events import plain_codes
from nicucap.reading.decide.grid import Grid
from nicucap.reading.decide.headers import PLUS, header_key, usual_roles
from nicucap.reading.notes import AGAIN, Notes, layout_changed, quoted
from nicucap.reading.values.levels import USUAL_LEVELS, LevelScheme

COUNT_SHAPES = ("counts", "sites_across", "dates_across")


def used_headers(layout: Layout) -> list[tuple[str, str]]:
    """Each role in a layout, with each of its headers."""
    roles = [*layout.columns.items(), *(("level_days", own) for own in layout.level_days.values())]
    return [(role, header) for role, own in roles for header in own]


def stated_headers(columns: Columns | CensusColumns) -> list[tuple[str, str]]:
    """Each role that the parameters give a header, with that header."""
    values = columns.model_dump(exclude={"ignore", "keep"}, exclude_defaults=True)
    by_level = [h for own in values.pop("level_days", {}).values() for h in own]
    lists = {role: [own] if isinstance(own, str) else own for role, own in values.items()}
    return [(role, h) for role, own in (lists | {"level_days": by_level}).items() for h in own]


def _with_stated(layout: Layout, columns: Columns | CensusColumns) -> Layout:
    """A layout in which the headers under `columns` have the last word on its roles."""
    single = {r: (h,) for r, h in stated_headers(columns) if len(layout.columns.get(r, ())) == 1}
    unused = (*layout.unused, *columns.ignore, *(layout.columns[role][0] for role in single))
    layout = layout.model_copy(update={"columns": layout.columns | single, "unused": unused})
    for _, header in used_headers(layout):
        if header_key(header) in map(header_key, columns.ignore):
            raise InputError(f'`ignore` has "{header}", but the saved layout uses it. {AGAIN}')
    return layout


@dataclass(frozen=True)
class Given:
    """What the parameters say of the files. The type of `columns` says if they are a census."""

    columns: Columns | CensusColumns
    reading: Reading
    levels: Sequence[str] = USUAL_LEVELS

    @property
    def counts(self) -> bool:
        """Whether the files hold a census rather than stays."""
        return isinstance(self.columns, CensusColumns)

    @property
    def scheme(self) -> LevelScheme:
        """The levels of care, and what the parameters say of their codes."""
        columns = self.columns if isinstance(self.columns, Columns) else Columns()
        return LevelScheme(self.levels, columns, self.reading)

    @property
    def saved(self) -> list[Layout]:
        """The saved layouts for this kind of file, as the other keys amend them."""
        own = [one for one in self.reading.layouts if (one.shape in COUNT_SHAPES) == self.counts]
        return [_with_stated(layout, self.columns) for layout in own]

    @property
    def named(self) -> list[tuple[str, str]]:
        """Every role and header that the parameters give."""
        saved = [pair for layout in self.saved for pair in used_headers(layout)]
        return [*stated_headers(self.columns), *saved]


def lost_headers(grid: Grid, layout: Layout) -> list[str]:
    """The headers that a layout uses and a sheet lacks."""
    return [header for _, header in used_headers(layout) if not grid.find(header)]


def unused_headers(grid: Grid, layouts: Sequence[Layout], settled: Iterable[str] = ()) -> list[str]:
    """A sheet's own columns that are not `settled`, in `reading.where` or in any of the layouts."""
    used = [header for layout in layouts for _, header in used_headers(layout)]
    used += [part for header in used for part in header.split(PLUS)]
    keys = set(map(header_key, [*used, *grid.reading.where, *settled]))
    return [header for header in grid.headers if header and header_key(header) not in keys]


def matching_layouts(grid: Grid, saved: Sequence[Layout], notes: Notes) -> list[Layout]:
    """The saved layouts that fit a sheet.

    A lost column stops the reading, as does a new one with a usual header. Any other is named.
    """
    changes = [(lost_headers(grid, own), unused_headers(grid, [own], own.unused)) for own in saved]
    lost, new = min(changes, key=lambda own: (len(own[0]), len(own[1])))
    found = [layout for layout, own in zip(saved, changes, strict=True) if own == (lost, new)]
    findings = [f"It no longer has {listing(map(quoted, lost))}"] if lost else []
    findings += [f"It now has {listing(map(quoted, new))}"] if new else []
    if lost or any(found[0].shape.endswith("across") or usual_roles(header) for header in new):
        raise layout_changed(grid.label, ". ".join(findings))
    known = {code for codes in found[0].event_codes.values() for code in codes}
    for header in (
        found[0].columns.get("event", ()) if known and not grid.reading.event_codes else ()
    ):
        for text in sorted(set(chain(*plain_codes(grid.column(header)).values())) - known):
            raise layout_changed(grid.label, f'It now has the event "{text[:40]}"')
    if new:
        text = f"{listing(map(quoted, new))} is new since the layout was saved, and was not used."
        notes.warn(f"{text} {AGAIN}", key="reading.layouts")
    return found
