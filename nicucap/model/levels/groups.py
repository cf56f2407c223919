"""Demand by the values of a kept column, such as deprivation or diagnosis."""

from collections.abc import Mapping, Sequence

import pandas as pd

from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.selectors import count_patients
from nicucap.model.levels.activity import NOT_GIVEN
from nicucap.model.levels.plan import stacked
from nicucap.parameters.sites import natural_order
from nicucap.parameters.text import name_key

COLUMNS = ["column", "group", "site", "admissions", "mean_census"]
RECORDED = ["patients", "patients_at_all_sites", "sent_away"]


def _groups(values: pd.Series) -> pd.Series:
    """Each value in its commonest spelling, so that case and spaces make no group of their own."""
    spellings = values.value_counts().index
    commonest = {name_key(str(value)): str(value) for value in spellings[::-1]}
    return values.map({v: commonest[name_key(str(v))] for v in spellings}).fillna(NOT_GIVEN)


def _by_column(
    column: str, ahead: Mapping[str, pd.DataFrame], mix: CaseMix, moves: pd.DataFrame
) -> pd.DataFrame:
    """One column's rows of `by_group`."""
    stays = pd.concat(
        [
            own[["patient", "nights"]].assign(
                site=site,
                group=mix.values(site, column),
                admissions=365 * ahead[site]["admission_rate"].mean() / len(own),
                mean_census=ahead[site]["demand"].mean() * own["nights"] / own["nights"].sum(),
            )
            for site, own in mix.stays.items()
        ],
        ignore_index=True,
    )
    stays["group"] = _groups(stays["group"].astype(object))
    moved = moves.reindex(columns=["origin", "patient"]).dropna()
    own = pd.MultiIndex.from_frame(stays[["site", "patient"]])
    stays["moved"] = stays["patient"].where(own.isin(pd.MultiIndex.from_frame(moved)))
    rows = stays.groupby(["group", "site"], sort=False, as_index=False).agg(
        admissions=("admissions", "sum"),
        mean_census=("mean_census", "sum"),
        patients=("patient", count_patients),
        sent_away=("moved", "nunique"),
    )
    everywhere = stays.groupby("group")["patient"].agg(count_patients)
    rows = rows.assign(column=column, patients_at_all_sites=rows["group"].map(everywhere))
    rows["sent_away"] = rows["sent_away"] if len(moved) else float("nan")
    order = sorted(everywhere.index, key=lambda group: (group == NOT_GIVEN, natural_order(group)))
    return rows.set_index("group").loc[order].reset_index()


def by_group(
    ahead: Mapping[str, pd.DataFrame], mix: CaseMix, moves: pd.DataFrame, columns: Sequence[str]
) -> pd.DataFrame:
    """By `column`, `group` and `site`: own `admissions` and `mean_census` in the next 12 months.

    Each site's fitted demand is divided as its recent stays are. `patients` is how many of those
    the row rests on, and `patients_at_all_sites` the whole group. `sent_away` is how many of the
    row's patients are in `moves`; it is NaN if the record has no such move, or no patient ids.
    """
    return stacked([_by_column(name, ahead, mix, moves) for name in columns], *COLUMNS, *RECORDED)
