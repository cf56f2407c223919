"""How a census was read, for the appendix."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from nicucap.core.blocks import Block, Table
from nicucap.views.common.look import capital, table

if TYPE_CHECKING:
    from nicucap.reading.census import Census


def census_quality(census: "Census", left_out: Mapping[str, str]) -> list[Block]:
    """How the census was read, the rows that were not used, and the sites left out."""
    blocks: list[Block] = []
    if left_out:
        why = {"Site": list(left_out), "Why": map(capital, left_out.values())}
        blocks.append(table("Sites left out of every figure", "left-out", why))
    understood = pd.DataFrame(census.understood, columns=["Topic", "Finding"])
    blocks.append(Table(understood, "How the census was read", "how-it-was-read"))
    lost = census.set_aside["reason"].value_counts()
    counts = {"Used": len(census.days)} | {f"Set aside: {r.lower()}": n for r, n in lost.items()}
    counts |= census.adjustments
    caption = f"{lost.sum() / (lost.sum() + len(census.days)):.1%} of the rows were set aside"
    columns = {"Rows": list(counts), "Number": (list(counts.values()), "0")}
    return [*blocks, table(caption, "rows-set-aside", columns)]
