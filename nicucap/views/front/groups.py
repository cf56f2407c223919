"""Demand by group. A rare group is never named, and every count is under the rule for sharing."""

import pandas as pd
from scipy import stats

from nicucap.core.blocks import Table
from nicucap.core.disclosure import rounded_count, shared_counts, unless_few
from nicucap.views.common.look import Look, table

MOST_GROUPS = 10
"""The groups that a table names. `results/by_group.csv` has them all."""
OTHERS = "All others"
BY_CHANCE = 0.01
"""A judgement: stricter than is customary, since twins are not independent patients."""


def _totals(look: Look, rows: pd.DataFrame) -> pd.DataFrame:
    """A row a group, over all sites, with the rare and the least groups put together."""
    groups = rows.groupby("group").agg({"patients_at_all_sites": "first", "mean_census": "sum"})
    common = groups[groups["patients_at_all_sites"] >= look.params.suppress_below]
    named = rows["group"].isin(common["mean_census"].nlargest(MOST_GROUPS).index)
    rows = pd.concat([rows[named], rows[~named].assign(group=OTHERS)])
    figures = ["admissions", "mean_census", "patients", "sent_away"]
    return rows.groupby("group", sort=False)[figures].sum(min_count=1)


def most_sent_away(look: Look, rows: pd.DataFrame) -> str | None:
    """Of the groups sent away more than the rest, beyond chance, the one with the highest share.

    Each has Fisher's exact test, made stricter by the number of groups.
    """
    groups = _totals(look, rows)
    sent, patients = groups["sent_away"], groups["patients"]
    chance = stats.hypergeom.sf(sent - 1, patients.sum(), sent.sum(), patients)
    clear = (chance * len(groups) < BY_CHANCE) & (sent >= look.params.suppress_below)
    shares = (sent / patients)[clear].drop(OTHERS, errors="ignore")
    return str(shares.idxmax()) if len(shares) else None


def groups_table(look: Look, rows: pd.DataFrame, label: str) -> Table:
    """One column's rows of `by_group`, added up over the sites."""
    below, groups = look.params.suppress_below, _totals(look, rows)
    patients, census, sent = groups["patients"], groups["mean_census"], groups["sent_away"]
    columns = {
        "Group": groups.index,
        "Admissions a year": (shared_counts(groups["admissions"], below), "0"),
        f"{look.Beds} in use, on average": (unless_few(census, patients, below), "0.0"),
        "Share of demand": (unless_few(census / census.sum(), patients, below), "0%"),
    }
    note = "Own demand in the next 12 months, divided as in each site's recent stays."
    if sent.notna().all():
        pairs = zip(sent, patients, strict=True)
        shares = [rounded_count(part, below) / rounded_count(all, below) for part, all in pairs]
        columns["Sent away"] = (unless_few(shares, sent.where(sent > 0, patients), below), "0.0%")
        note += (
            f" The last column is the share of those {look.words.patients} who were moved for want "
            f"of a {look.words.bed}."
        )
    name = rows["column"].iloc[0].replace("_", " ")
    return table(f"Demand by {name}", label, columns, note)
