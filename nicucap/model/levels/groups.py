"""Demand by the values of a kept column, such as deprivation or diagnosis."""

from collections.abc import Mapping, Sequence

import pandas as pd

from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.levels.activity import NOT_GIVEN
from nicucap.model.tables import stacked
from nicucap.parameters.sites import natural_order
from nicucap.parameters.text import name_key

COLUMNS = ["column", "group", "site", "admissions", "mean_census"]
RECORDED = ["patients", "patients_at_all_sites", "sent_away"]


def _groups(values: pd.Series) -> pd.Series:
    """Each value in its commonest spelling, so that case and spaces make no group of their own."""
    spellings = values.value_counts().index
    commonest = {name_key(str(value)): str(value) for value in spellings[::-1]}
    return values.map({v: commonest[name_key(str(v))] for v in spellings}).fillna(NOT_GIVEN)


def _stays(
    site: str, column: str, days: pd.DataFrame, mix: CaseMix, moves: pd.DataFrame
) -> pd.DataFrame:
    """A site's recent stays: each one's `group`, part of the demand, and whether it was `moved`.

    A move with no patient id cannot be matched to its stay. It gets a row that is not `counted`.
    """
    own, moves = mix.stays[site], moves[moves["origin"] == site]
    values = mix.values(site, column)
    stays = own[["patient"]].assign(
        group=values,
        admissions=365 * days["admission_rate"].mean() / len(own),
        mean_census=days["demand"].mean() * own["nights"] / own["nights"].sum(),
        counted=True,
        moved=own["patient"].isin(moves["patient"].dropna()),
    )
    unmatched = moves[moves["patient"].isna() & (moves["discharged"] >= own["discharged"].min())]
    if len(unmatched):
        more = pd.DataFrame({"group": unmatched[values.name], "moved": True})
        stays = pd.concat([stays, more.assign(counted=False)])
    return stays.assign(site=site)


def _by_column(
    column: str, ahead: Mapping[str, pd.DataFrame], mix: CaseMix, moves: pd.DataFrame
) -> pd.DataFrame:
    """One column's rows of `by_group`."""
    stays = pd.concat([_stays(s, column, ahead[s], mix, moves) for s in ahead], ignore_index=True)
    # A row with no patient id is a patient of its own.
    patient = stays["patient"].astype(float).fillna(-1 - stays.index.to_series())
    stays = stays.assign(
        group=_groups(stays["group"].astype(object)),
        patients=patient.where(stays["counted"]),
        sent_away=patient.where(stays["moved"].astype(bool)),
    )
    rows = stays.groupby(["group", "site"], sort=False, as_index=False).agg(
        {"admissions": "sum", "mean_census": "sum", "patients": "nunique", "sent_away": "nunique"}
    )
    everywhere = stays.groupby("group")["patients"].nunique()
    rows = rows.assign(
        column=column,
        patients_at_all_sites=rows["group"].map(everywhere),
        sent_away=rows[["sent_away", "patients"]].min(axis=1) if len(moves) else float("nan"),
    )
    rows = rows[rows["patients"] > 0].set_index("group")
    order = sorted(set(rows.index), key=lambda group: (group == NOT_GIVEN, natural_order(group)))
    return rows.loc[order].reset_index()


def by_group(
    ahead: Mapping[str, pd.DataFrame], mix: CaseMix, moves: pd.DataFrame, columns: Sequence[str]
) -> pd.DataFrame:
    """By `column`, `group` and `site`: own `admissions` and `mean_census` in the next 12 months.

    Each site's fitted demand is divided as its recent stays are. `patients` is how many of those
    the row rests on, and `patients_at_all_sites` the whole group. `sent_away` is how many of the
    row's patients are in `moves`; it is NaN if the record has no such move.
    """
    return stacked([_by_column(name, ahead, mix, moves) for name in columns], *COLUMNS, *RECORDED)
