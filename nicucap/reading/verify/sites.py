"""Each site is a real unit: not a slip in one cell, a copy of others, or a place with no stays."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components

from nicucap.parameters.extract import Reading
from nicucap.parameters.sites import find_site, match_site
from nicucap.parameters.text import listing
from nicucap.reading.notes import Fault, Notes
from nicucap.reading.questions import QuestionsError, ask_which
from nicucap.reading.values.cells import NOBODY
from nicucap.reading.values.dates import DAY

FEWEST_DAYS = 20
"""Days with patients on which a site must equal a sum for that to be no chance. A judgement."""
CHANCE_Z = 5
"""Standard deviations beyond chance. So many, because 500 sites make 125,000 pairs."""
LEAST_COPIED = 0.03
"""The share of a site's rows that must be copies. Fewer would not move its need by a bed."""

FEWEST_PATIENTS = 3
"""A site with fewer may be a patient's name, or twins', typed in the wrong cell."""
JUDGED_STAYS = 20
"""Stays of no length are a fault if they are nearly all of this many in a row, or a quarter of a
site's. Without times of day a stay within one date has no length, so more may. Judgements."""


def _marks(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's `site`, `day` and `value`: its count, or its nights, which are -1 if unknown."""
    if "occupied" in rows:
        return rows[["site"]].assign(day=rows["date"], value=rows["occupied"])
    day = rows["admitted"] // DAY
    return rows[["site"]].assign(day=day, value=(rows["discharged"] // DAY - day).fillna(-1))


def _copies(rows: pd.DataFrame, site_count: int) -> np.ndarray:
    """For each pair of sites, the share of the first's rows that the second repeats.

    Busy sites have equal rows by chance, about as often as they do a week apart. The share is 0
    unless it is well beyond that.
    """
    marks = _marks(rows).dropna().query("site >= 0 and value != 0").drop_duplicates()
    days, values = (np.unique(marks[name], return_inverse=True)[1] for name in ("day", "value"))
    width = values.max(initial=0) + 1
    keys, _ = pd.factorize(np.append(days * width + values, (days + 7) * width + values))
    shape = (len(keys) + 1, site_count)
    now, later = (
        sparse.csc_array((np.ones(len(own)), (own, marks["site"])), shape)
        for own in np.split(keys, 2)
    )
    same, lagged = (now.T @ now).toarray(), (now.T @ later).toarray()
    chance, sizes = (lagged + lagged.T) / 2, same.diagonal().clip(1)
    least = LEAST_COPIED * np.minimum.outer(sizes, sizes)
    beyond = same - chance > np.maximum(CHANCE_Z * np.sqrt(same + chance), least)
    return np.where(beyond & ~np.eye(site_count, dtype=bool), same / sizes[:, None], 0)


def _sums_of_counts(rows: pd.DataFrame) -> dict[int, bool]:
    """The codes of a census's sites that are sums of smaller ones, each with whether exactly so.

    A loose total, of which a part is late or left out, still moves with its parts from day to
    day. Separate units don't, once the pattern of the week is taken off.
    """
    rows = rows.query("site >= 0").dropna(subset=["date", "occupied"])
    rows = rows.drop_duplicates(["site", "date"]).assign(slack=(rows["high"] - rows["low"]) / 2)
    wide = rows.pivot(index="date", columns="site", values=["occupied", "slack"]).fillna(0)
    if wide.empty:
        return {}
    counts, slack = wide["occupied"], wide["slack"]
    moves = counts.diff().diff(7)
    found: dict[int, bool] = {}
    order = list(counts.sum().sort_values(kind="stable").index)
    for place, site in enumerate(order):
        days = counts[counts[site] > 0]
        days = days[:: len(days) // (2 * len(order) + 300) + 1]
        smaller = [other for other in order[:place] if other not in found]
        if len(days) < FEWEST_DAYS or len(smaller) < 2 or days[site].nunique() < 3:
            continue
        weights = nnls(days[smaller], days[site], maxiter=50 * len(smaller))[0]
        for parts in (smaller, list(np.compress(weights > 0.5, smaller))):
            total, own = days[parts].sum(axis=1), moves.loc[days.index]
            misfit = (days[site] - total).abs() - slack.loc[days.index, [site, *parts]].sum(axis=1)
            usual = misfit.quantile(0.9, interpolation="higher")
            ranks = pd.concat([own[site], own[parts].sum(axis=1)], axis=1).corr("spearman")
            together = ranks.iloc[0, 1] > max(0.5, CHANCE_Z / np.sqrt(len(days)))
            loose = together and total.sum() / 2 < days[site].sum() < 2 * total.sum()
            near = usual <= min(days[site].std(), total.std()) / 4
            if days[parts].any().sum() > 1 and (near or loose):
                found[site] = found.get(site, False) or bool(usual <= 0)
    return found


def _sums_of_stays(rows: pd.DataFrame, copies: np.ndarray) -> dict[int, bool]:
    """The codes of the sites that repeat several smaller ones, each with whether exactly so."""
    sizes, found = np.bincount(rows["site"].clip(lower=0), minlength=len(copies)), {}
    for site in np.argsort(sizes):
        smaller = np.flatnonzero((copies[site] > 0) & (sizes < sizes[site]))
        parts = [other for other in smaller if other not in found]
        if len(parts) > 1:
            alike = abs(sizes[parts].sum() / sizes[site] - 1) < 0.01
            found[site] = bool(alike and (copies[parts, site] > 0.99).all())
    return found


def _under_one_name(rows: pd.DataFrame, other: int, site: int, notes: Notes) -> pd.DataFrame:
    """The rows with the site `other` made `site`, less those that `site` already has."""
    marks = _marks(rows[rows["site"].isin([other, site])])
    if "occupied" in rows:
        marks = marks.dropna().assign(value=0)
    marks["twin"] = marks.groupby(["site", "day", "value"], dropna=False).cumcount()
    marks = marks.sort_values("site", ascending=site < other, kind="stable")
    repeated = marks.index[marks.duplicated(["day", "value", "twin"])]
    notes.count("Rows repeated under a site's other name, merged", len(repeated))
    return rows.drop(repeated).replace({"site": {other: site}})


def without_doubles(
    rows: pd.DataFrame, sites: Sequence[str], reading: Reading, notes: Notes
) -> pd.DataFrame:
    """The rows with each patient at one site. An exact total is left out; any other is asked."""
    for pair in (reading.same_sites or {}).items():
        other, site = (match_site(name, sites, "`reading.same_sites`") for name in pair)
        rows = _under_one_name(rows, sites.index(other), sites.index(site), notes)
        notes.say("Sites", f"{other} is another name for {site}")
    copies = _copies(rows, len(sites))
    if reading.total_sites is not None:
        totals = [match_site(name, sites, "`reading.total_sites`") for name in reading.total_sites]
    else:
        found = _sums_of_counts(rows) if "occupied" in rows else _sums_of_stays(rows, copies)
        totals = [sites[code] for code in found]
        if not all(found.values()):
            raise ask_which(
                f"{listing(totals)} is nearly the sum of other sites, as a region's total is. "
                "Their patients would be counted twice.",
                ("Leave that out", {"reading.total_sites": totals}),
                ("No site is a total", {"reading.total_sites": []}),
                likely=True,
            )
    codes = [sites.index(name) for name in totals]
    copies[codes], copies[:, codes] = 0, 0
    if copies.any() and reading.same_sites != {}:
        raise _ask_if_one_unit(copies, sites)
    if totals:
        notes.say("Sites", f"Left out, as the sum of others: {listing(totals)}")
    is_total = rows["site"].isin(codes)
    notes.count("Rows of a site that is the sum of others, left out", is_total.sum())
    return rows[~is_total]


def _ask_if_one_unit(copies: np.ndarray, sites: Sequence[str]) -> QuestionsError:
    """The question on sites that repeat each other. The name with more rows is offered."""
    groups = connected_components(copies)[1]
    order = np.argsort(copies.max(axis=1), kind="stable")
    main = {groups[code]: code for code in order[::-1]}
    names = {sites[i]: sites[main[own]] for i, own in enumerate(groups) if main[own] != i}
    pairs = listing(f"{other} and {site}" for other, site in names.items())
    return ask_which(
        f"The same patients are at two sites on the same days, far beyond chance: {pairs}. "
        "One unit under two names would be counted twice.",
        ("They are one unit", {"reading.same_sites": names}),
        ("They are separate units, with different patients", {"reading.same_sites": {}}),
        likely=True,
    )


def _with_rare_sites(rows: pd.DataFrame, sites: list[str], named: Iterable[str]) -> pd.DataFrame:
    """The rows, with a fault and no site where the site's name is too rare to be published."""
    new = pd.Series(True, index=rows.index)
    if "link" in rows:
        order = rows[["site", "link", "admitted", "discharged"]].groupby("site").head(1000)
        order = order.sort_values(["site", "admitted"])
        follows = (order["admitted"] - order["discharged"].shift()).abs() <= DAY
        follows &= order["site"].diff() == 0
        new = ~order.duplicated(["site", "link"]).where(order["link"] != NOBODY, follows)
    patients = new.groupby(rows["site"].loc[new.index]).sum().drop(NOBODY, errors="ignore")
    known = {find_site(name, sites) for name in named}
    rare = [code for code in patients.index[patients < FEWEST_PATIENTS] if sites[code] not in known]
    if not rare or patients.max() < 3 * FEWEST_PATIENTS:
        return rows
    rows = rows.copy()
    rows.loc[rows["site"].isin(rare), ["site", "fault"]] = NOBODY, Fault.RARE_SITE.value
    return rows


def _without_zero_stays(
    rows: pd.DataFrame, sites: Sequence[str], choice: str | None, notes: Notes
) -> pd.DataFrame:
    """Stop where a site's stays end as they begin, often or for a time, unless told `choice`."""
    # A row that only marks a move is a part of its patient's longer stay.
    patient = rows["link"].astype(np.int64) * len(sites) + rows["site"]
    longer = patient[(rows["los"] != 0) & (rows["link"] != NOBODY)]
    empty = (rows["los"] == 0) & ~patient.isin(longer)
    if choice == "keep" or not empty.any():
        return rows
    judged = (rows["site"] != NOBODY) & (empty | (rows["los"] > 0))
    closed = rows.loc[judged, ["site", "admitted", "los"]].sort_values(["site", "admitted"])
    zero = (closed["los"] == 0).groupby(closed["site"])
    dates_only = (closed["admitted"] % DAY == 0).groupby(closed["site"]).all()
    suspect = zero.rolling(JUDGED_STAYS).mean().groupby("site").max() > 0.9
    suspect |= (zero.mean() > np.where(dates_only, 0.7, 0.25)) & (zero.sum() >= JUDGED_STAYS / 2)
    lost = empty & rows["site"].isin(suspect.index[suspect])
    if not lost.any():
        return rows
    if choice is None or lost.all():
        skip = ("Leave those stays out, as missing data", {"reading.zero_stays": "skip"})
        raise ask_which(
            f"At {listing(sites[code] for code in suspect.index[suspect])}, {lost.sum():,} stays "
            f"end as they begin, such as row {rows.loc[lost, 'row'].iloc[0]}. With a length of "
            "zero they need no bed. Is the discharge a copy of the admission, or a date without "
            "its time? If so, export the real discharges.",
            *([] if lost.all() else [skip]),
            ("They are real, and no bed is planned for them", {"reading.zero_stays": "keep"}),
        )
    notes.count("Stays of no length left out", lost.sum())
    return rows[~lost]


def verify_sites(
    rows: pd.DataFrame, sites: list[str], reading: Reading, notes: Notes, named: Iterable[str] = ()
) -> pd.DataFrame:
    """Rows of stays or counts, with only real sites. `named` are those in the parameters."""
    rows = _with_rare_sites(without_doubles(rows, sites, reading, notes), sites, named)
    return _without_zero_stays(rows, sites, reading.zero_stays, notes) if "los" in rows else rows
