"""The account of how an input was read, as text or JSON. It is the same for stays and a census."""

import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from nicucap.parameters.text import listing

if TYPE_CHECKING:
    from nicucap.reading.census.days import Census
    from nicucap.reading.extract import Extract

WIDTH = 100
EXAMPLE_ROWS = 8


def aligned(rows: Sequence[Sequence[str]], right: Iterable[int] = ()) -> list[str]:
    """Rows as lines, in columns. Those at the positions `right` are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pad = [str.rjust if index in set(right) else str.ljust for index in range(len(widths))]
    return [
        "  ".join(fit(cell, width) for fit, cell, width in zip(pad, row, widths, strict=True))
        for row in rows
    ]


def _set_aside_lines(set_aside: pd.DataFrame, several: bool) -> list[str]:
    rows = []
    for reason, part in set_aside.groupby("reason"):
        first = part.iloc[0]
        here = part.loc[(part["file"] == first["file"]) & (part["sheet"] == first["sheet"]), "row"]
        shown = here[:EXAMPLE_ROWS].astype(str).tolist()
        place = " ".join(filter(None, [first["file"] * several, first["sheet"], "row"]))
        numbers = ", ".join(shown + ["..."] * (len(part) > len(shown)))
        rows.append((f"{len(part):,}", reason, f"{place}{'s' * (len(part) > 1)} {numbers}"))
    return aligned(rows, right=[0]) or ["Nothing"]


def account_json(read: "Extract | Census", warnings: Sequence[str], **found: Any) -> str:
    """What was `found`, and how it was read."""
    how = {
        "set_aside": read.set_aside["reason"].value_counts().to_dict(),
        "adjustments": read.adjustments,
        "understood": dict(read.understood),
        "warnings": warnings,
    }
    return json.dumps(found | how, indent=2)


def account_text(
    read: "Extract | Census",
    warnings: Sequence[str],
    what: str,
    files: Sequence[Path],
    found: Mapping[str, list[str]],
) -> str:
    """The same for a person. `found` has the lines of each section, by title."""
    adjustments = [(f"{count:,}", what) for what, count in read.adjustments.items()]
    sections = {
        f"Read {what} from {listing((path.name for path in files), 6)}": aligned(read.understood),
        **found,
        "Set aside": _set_aside_lines(read.set_aside, len(files) > 1),
        "Adjusted": aligned(adjustments, right=[0]),
        "Warnings": [
            line
            for warning in warnings
            for line in textwrap.wrap(f"- {warning}", WIDTH - 2, subsequent_indent="  ")
        ],
    }
    return "\n\n".join(
        "\n".join([title, *(f"  {line}".rstrip() for line in lines)])
        for title, lines in sections.items()
        if lines
    )
