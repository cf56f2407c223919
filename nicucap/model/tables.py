"""Results that are put together from parts, of which there may be none."""

from collections.abc import Iterable

import pandas as pd

_KINDS = dict.fromkeys(["site", "level", "band", "method", "strategy"], "str")
_KINDS |= dict.fromkeys(["year", "beds"], "int") | dict.fromkeys(["capped", "spans_change"], "bool")
"""The kinds of the columns that are not floats, for a table with no rows to show them."""


def stacked(frames: Iterable[pd.DataFrame], *columns: str) -> pd.DataFrame:
    """The frames as one, with these columns even if there are no rows."""
    if filled := [frame for frame in frames if len(frame)]:
        return pd.concat(filled, ignore_index=True)[list(columns)]
    return pd.DataFrame({name: pd.Series(dtype=_KINDS.get(name, float)) for name in columns})
