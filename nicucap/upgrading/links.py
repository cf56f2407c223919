"""Whether an analyst's code still sees, and still reaches, what it did before an upgrade.

Splitting a notebook parts its variables. Cells that merge cleanly can then fail or, worse, run
without effect.
"""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import PurePosixPath

from nicucap.upgrading.cells import Cell
from nicucap.upgrading.variables import Step, handed_over, readers, steps, unbound


def broken_links(
    old: list[Cell], own: list[Cell], merged: dict[str, list[Cell]], released: dict[str, list[Step]]
) -> list[tuple[str, Cell, str]]:
    """Each notebook and cell that is in trouble, with the reason. A missing import is put in.

    `own` is the analyst's version of `old`. `merged` holds the notebooks that it has become, and
    `released` those notebooks without the analyst's edits.
    """
    before = steps(own)
    found = {
        (home, cell): reason
        for home, cells in merged.items()
        for cell, reason in _unbound(cells, before, released[home])
    }
    after = {home: steps(cells) for home, cells in merged.items()}
    unedited = steps(old)
    codes = {step.code for step in unedited}
    known = {name for step in unedited for name in step.binds}
    edits = {(s.cell, s.code): s for s in before if s.code not in codes and not s.imports}
    for home, sequence in after.items():
        fresh = {step.code for step in released[home]} - codes
        for step in sequence:
            if step.cell.origin is None or not (edit := edits.get((step.cell.origin, step.code))):
                continue
            for name in sorted(step.changes):
                reason = _out_of_reach(name, readers(before, edit, name), step, home, after)
                reason = reason or _entangled(name, step, sequence, fresh, name in known)
                if reason:
                    found.setdefault((home, step.cell), reason)
    return [(home, cell, reason) for (home, cell), reason in found.items()]


def _unbound(
    cells: list[Cell], before: list[Step], released: list[Step]
) -> Iterator[tuple[Cell, str]]:
    binders = {name: step for step in [*released, *before] for name in step.binds}
    settled = {name for sequence in (before, released) for _, name in unbound(sequence)}
    missing: dict[Cell, dict[str, None]] = {}
    for step, name in unbound(steps(cells)):
        if name in settled or name not in binders:
            continue
        if binders[name].imports and not step.cell.source.startswith("%%"):
            step.cell.source = f"{binders[name].code}\n{step.cell.source}"
            settled |= binders[name].binds
        else:
            missing.setdefault(step.cell, {})[f"`{name}`"] = None
    for cell, names in missing.items():
        yield (
            cell,
            f"The next cell uses {', '.join(names)}, which no cell above it in this notebook sets "
            "any longer. Load what it needs with stage.load, or move the cell.",
        )


def _out_of_reach(
    name: str, was: list[Step], step: Step, home: str, after: dict[str, list[Step]]
) -> str | None:
    now = readers(after[home], step, name, derived=True)
    lost = {reader.cell for reader in was} - {reader.cell.origin for reader in now}
    missed = [
        PurePosixPath(other).name
        for other, sequence in after.items()
        if any(each.cell.origin in lost for each in sequence)
        if not handed_over(now, name, sequence)
    ]
    if not missed:
        return None
    return (
        f"What the next cell does to `{name}` no longer reaches all the cells that used it, which "
        f"are now in {' and '.join(missed)}. Do the same there, or save and load the value."
    )


def _entangled(
    name: str, step: Step, sequence: list[Step], fresh: set[str], known: bool
) -> str | None:
    """`fresh` is the code that is new in this release. A `known` variable was the old one's."""
    if not known and any(reader.code in fresh for reader in readers(sequence, step, name)):
        return f"This release also uses the name `{name}`. Rename yours in the next cell."
    above = takewhile(lambda s: s.code in fresh, reversed(sequence[: sequence.index(step)]))
    if known and any(name in s.reads and s.binds - {name} for s in above):
        return (
            f"The next cell changes `{name}`, but this release has already worked from it just "
            "above. Move your change up, if it should count there."
        )
    return None
