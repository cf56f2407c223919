"""The headers that the parameters name, and the layouts that `check --save` wrote."""

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Layout
from nicucap.parameters.text import listing
from nicucap.reading.job import Job
from nicucap.reading.tables.table import AGAIN, Table, used_headers
from nicucap.reading.values.headers import header_key, usual_roles

COUNT_SHAPES = ("counts", "sites_across", "dates_across")


def stated_headers(job: Job) -> list[tuple[str, str]]:
    """Each role that `columns` or `census_columns` gives a header, with that header."""
    told = job.told.model_dump(exclude={"ignore", "keep", "level_days"})
    told["level_days"] = [header for own in job.columns.level_days.values() for header in own]
    lists = {role: [own] if isinstance(own, str) else own or () for role, own in told.items()}
    return [(role, header) for role, own in lists.items() for header in own]


def saved_layouts(job: Job) -> list[Layout]:
    """The saved layouts for this kind of file. A header under `columns` has the last word."""
    found = []
    for own in (own for own in job.reading.layouts if (own.shape in COUNT_SHAPES) == job.is_census):
        told = {r: (h,) for r, h in stated_headers(job) if len(own.columns.get(r, ())) == 1}
        unused = (*own.unused, *job.told.ignore, *(own.columns[role][0] for role in told))
        found.append(own.model_copy(update={"columns": own.columns | told, "unused": unused}))
    return found


def named_headers(job: Job) -> list[tuple[str, str]]:
    """Every role and header that the parameters give, a saved layout's included."""
    saved = [pair for layout in saved_layouts(job) for pair in layout.columns.items()]
    return stated_headers(job) + [(role, header) for role, own in saved for header in own]


def other_headers(table: Table, job: Job, *settled: str) -> list[str]:
    """A table's own headers, but for those in `reading.where` and those that are `settled`."""
    keys = set(map(header_key, [*job.reading.where, *settled]))
    return [header for header in table.merged if header_key(header) not in keys]


def matching_layouts(table: Table, job: Job) -> list[Layout]:
    """The saved layouts that fit a table.

    A lost column stops the reading, as does a new one with a usual header. Any other is unused.
    """
    saved = saved_layouts(job)
    others = [other_headers(table, job, *used_headers(own), *own.unused) for own in saved]
    changes = list(zip(map(table.lacks, saved), others, strict=True))
    lost, new = min(changes, key=lambda own: (len(own[0]), len(own[1])))
    found = [layout for layout, own in zip(saved, changes, strict=True) if own == (lost, new)]
    gone, come = (listing(f'"{header}"' for header in own) for own in (lost, new))
    if lost or any(found[0].shape.endswith("across") or usual_roles(header) for header in new):
        findings = [f"It no longer has {gone}"] * bool(lost) + [f"It now has {come}"] * bool(new)
        raise table.changed(". ".join(findings))
    job.say("Format", "Read by the saved layout")
    return found


def check_agreement(job: Job) -> None:
    """Stop if the tables' layouts contradict the stated columns, ignored columns or shape."""
    used = {header_key(header) for table in job.tables for header in used_headers(table.layout)}
    missed = [header for _, header in stated_headers(job) if header_key(header) not in used]
    missed += [header for header in job.told.ignore if header_key(header) in used]
    if missed and saved_layouts(job):
        raise InputError(f'`{job.group}` and the saved layout differ over "{missed[0]}". {AGAIN}')
    shape = job.reading.shape
    if shape and not any(table.daily or table.layout.shape == shape for table in job.tables):
        raise InputError(f"`reading.shape` is {shape}, but no table's layout is. Correct either.")
