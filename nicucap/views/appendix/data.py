"""The report's account of how the extract was read, and of what was set aside."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from nicucap.core.blocks import Block, Note, Text
from nicucap.core.disclosure import shared_counts
from nicucap.model.history import History
from nicucap.views.common.look import Look, day, table

if TYPE_CHECKING:  # Every notebook imports the views, and the reader is slow to import.
    from nicucap.reading.extract import Extract


def _findings(extract: "Extract") -> dict[str, str]:
    """How the extract was read, by topic, with all the columns that were used in one entry."""
    findings: dict[str, str] = {}
    for topic, how in extract.understood:
        if topic.startswith("Column for "):
            topic, how = "Columns used", f"{topic.removeprefix('Column for ')}: {how}"
        findings[topic] = f"{findings[topic]}; {how}" if topic in findings else how
    return findings


def data_quality(look: Look, extract: "Extract", histories: Mapping[str, History]) -> list[Block]:
    """How the extract was understood, each site's window, and the rows set aside or merged."""
    reasons = extract.set_aside["reason"].value_counts()
    counts = pd.concat([reasons, pd.Series(extract.adjustments, dtype=int)])
    windows = [history.window for history in histories.values()]
    findings = _findings(extract)
    blocks: list[Block] = [Note(extract.warnings, "warning")] if extract.warnings else []
    how = {"Topic": list(findings), "Finding": list(findings.values())}
    blocks.append(table("How the extract was read", "how-the-extract-was-read", how))
    if reasons.empty:
        blocks.append(Text("No row was set aside."))
    if not counts.empty:
        columns = {
            "Reason": counts.index,
            "Outcome": ["Set aside"] * len(reasons) + ["Used"] * len(extract.adjustments),
            "Rows": (shared_counts(counts, look.params.suppress_below), "0"),
        }
        note = "The analyst has a list of the rows set aside." if len(reasons) else None
        blocks.append(
            table("Rows that needed a decision", "rows-set-aside-or-adjusted", columns, note)
        )
    columns = {
        "Site": histories,
        "First day": [window.start for window in windows],
        "Last day": [window.end for window in windows],
        "Days with data": ([window.days for window in windows], "0"),
        "Warm-up (days)": (
            [int((h.observed & ~h.daily["settled"]).sum()) for h in histories.values()],
            "0",
        ),
        "Missing from the extract": [
            "; ".join(f"{day(first)} to {day(last)}" for first, last in window.gaps) or "None"
            for window in windows
        ],
    }
    note = (
        f"An extract that starts empty misses the {look.words.patients} already there, so its "
        "warm-up days are left out of risk and utilization."
    )
    return [*blocks, table("The dates that each site's data cover", "dates-covered", columns, note)]
