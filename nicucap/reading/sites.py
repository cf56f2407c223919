"""Each site is a real unit, with one name: not a slip in one cell, a sum of others or a copy.

The rows are stays or daily counts. Two that repeat each other have the same `day` and `value`: the
day of admission and the nights, or the date and the count.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from nicucap.core.errors import InputError
from nicucap.parameters.sites import find_site, match_site
from nicucap.parameters.text import listing, name_key, tidy
from nicucap.reading.job import Job
from nicucap.reading.set_aside import MISALIGNED, RARE_SITE, mark
from nicucap.reading.values.cells import each

MAX_SITES = 500
"""The most sites in one extract: more than any country has units of one kind. A judgement."""
FEWEST_DAYS = 20
"""Days with patients on which a site must equal a sum for that to be no chance. A judgement."""
CHANCE_Z = 5
"""Standard deviations beyond chance. So many, because 500 sites make 125,000 pairs."""
LEAST_COPIED = 0.03
"""The share of a site's rows that must be copies. Fewer would not move its need by a bed."""
FEWEST_PATIENTS = 5
"""A site with fewer can't be modelled, and may be a family's name typed in the wrong cell."""


def _key(name: str) -> str:
    """A name without its case, spaces or punctuation, or the zeros before a number."""
    return re.sub(r"(?<=\D)[-.,_]|[-.,;:*'_](?!\d)|(?<!\d)0+(?=\d)", "", name_key(name)) or name


def with_site_names(parts: list[pd.DataFrame], job: Job) -> pd.DataFrame:
    """Each table's rows in one frame, with `table`, `daily`, and the site's name or None.

    Names with the same `_key` take their commonest spelling. Care days beside stays need no site,
    and can't add one.
    """
    parts = [own.assign(table=at, daily=job.tables[at].daily) for at, own in enumerate(parts)]
    if (rows := pd.concat(parts, ignore_index=True)).empty:
        raise InputError(f"{job.tables[0].label} has only totals and notes. Export it again.")
    needs_site = rows["daily"].all() | ~rows["daily"]
    seen = rows["site"][needs_site & (rows["fault"] != MISALIGNED)].value_counts()
    seen = seen.iloc[: 10 * MAX_SITES].groupby(tidy).sum()
    ranked = sorted(seen.index, key=lambda n: (-seen[n], n.islower(), n.isupper(), -len(n), n))
    chosen = {_key(name): name for name in reversed(ranked) if name}
    if len(chosen) > MAX_SITES:
        advice = f"Name the right one with `{job.group}.site`, or list this one under `ignore`."
        raise InputError(f"The site column is over the limit of {MAX_SITES} names. {advice}")
    job.count("Site names respelt", seen.drop(["", *chosen.values()], errors="ignore"))
    rows["site"] = each(rows["site"], lambda text: chosen.get(_key(text)), object)
    return mark(rows, {"No site": needs_site & rows["site"].isna()})


def _copies(rows: pd.DataFrame) -> pd.DataFrame:
    """For each pair of sites, the share of the first's rows that the second repeats.

    Busy sites have equal rows by chance, about as often as they do a week apart. The share is 0
    unless it is well beyond that.
    """
    marks = rows[["site", "day", "value"]].dropna().query("value != 0").drop_duplicates()
    codes, names = marks["site"].factorize()
    keys = marks["day"].rank(method="dense") * len(marks) + marks["value"].factorize()[0]
    keys = pd.concat([keys, keys + 7 * len(marks)]).factorize()[0]
    shape, ones = (len(keys) + 1, len(names)), np.ones(len(marks))
    now, later = (sparse.csc_array((ones, (own, codes)), shape) for own in np.split(keys, 2))
    same, lagged = (now.T @ now).toarray(), (now.T @ later).toarray()
    chance, sizes = (lagged + lagged.T) / 2, same.diagonal()
    least = LEAST_COPIED * np.minimum.outer(sizes, sizes)
    beyond = same - chance > np.maximum(CHANCE_Z * np.sqrt(same + chance), least)
    np.fill_diagonal(beyond, False)
    return pd.DataFrame(beyond * same / sizes[:, None], names, names)


def _sums(rows: pd.DataFrame) -> dict[str, bool]:
    """The sites whose daily counts are sums of smaller ones', each with whether exactly so.

    A loose total, of which a part is late or left out, still moves with its parts from day to
    day. Separate units don't, once the pattern of the week is taken off, and a copy of one unit
    moves more closely with that one.
    """
    rows = rows.assign(slack=(rows["high"] - rows["low"]) / 2).dropna(subset="value")
    wide = rows.groupby(["day", "site"])[["value", "slack"]].first().unstack(fill_value=0)
    counts, slack, found = wide.get("value", wide), wide.get("slack", wide), dict[str, bool]()
    order, moves = list(counts.sum().sort_values(kind="stable").index), counts.diff().diff(7)
    for place, site in enumerate(order):
        days = counts[counts[site] > 0]
        days = days.iloc[:: len(days) // (2 * len(order) + 300) + 1]
        smaller = [other for other in order[:place] if other not in found]
        if len(days) < FEWEST_DAYS or len(smaller) < 2 or days[site].nunique() < 3:
            continue
        weights = optimize.nnls(days[smaller], days[site], maxiter=50 * len(smaller))[0]
        for parts in (smaller, list(np.compress(weights > 0.5, smaller))):
            total, own = days[parts].sum(axis=1), moves.loc[days.index]
            misfit = (days[site] - total).abs() - slack.loc[days.index, [site, *parts]].sum(axis=1)
            usual = misfit.quantile(0.9, interpolation="higher")
            ranks = pd.concat([own[site], own[parts].sum(axis=1)], axis=1).corr("spearman")
            loose = total.sum() / 2 < days[site].sum() < 2 * total.sum()
            loose &= (together := ranks.iloc[0, 1]) > max(0.5, CHANCE_Z / np.sqrt(len(days)))
            loose = loose and together > own[parts].corrwith(own[site], method="spearman").max()
            near = usual <= min(days[site].std(), total.std()) / 4
            if days[parts].any().sum() > 1 and (near or loose):
                found[site] = found.get(site, False) or bool(usual <= 0)
    return found


def repeated_in(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> pd.Index:
    """The labels of the rows that `others` have too, matched one to one so that twins stay two."""
    both = [r[keys].assign(twin=r.groupby(keys, dropna=False).cumcount()) for r in (others, rows)]
    return rows.index[pd.concat(both).duplicated().to_numpy()[len(others) :]]


def _under_one_name(rows: pd.DataFrame, other: str, site: str, job: Job) -> pd.DataFrame:
    """The rows with the site `other` made `site`, less those that `site` already has."""
    keys = ["day"] if job.is_census else ["day", "value"]
    copy, own = (rows[rows["site"] == name].dropna(subset="value") for name in (other, site))
    repeated = rows.index.isin(repeated_in(copy, own, keys))
    rows = job.drop(rows, repeated, "Rows repeated under a site's other name, merged")
    job.say("Sites", f"{other} is another name for {site}")
    return rows.replace({"site": {other: site}})


def without_doubles(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The rows with each patient at one site. An exact total is left out; any other is asked."""
    sites, stated = rows["site"].dropna().unique(), job.reading.total_sites
    for pair in (job.reading.same_sites or {}).items():
        other, site = (match_site(name, sites, "`reading.same_sites`") for name in pair)
        rows = _under_one_name(rows, other, site, job)
    totals = {match_site(name, sites, "`reading.total_sites`"): True for name in stated or ()}
    if stated is None:
        admissions = rows.value_counts(["day", "site"]).reset_index(name="value")
        totals = _sums(rows if job.is_census else admissions.assign(low=0, high=0))
    if not all(totals.values()):
        finding = f"{listing(totals)} is nearly the sum of other sites, so would count them twice."
        leave_out = ("Leave that out", {"total_sites": list(totals)})
        raise job.ask(finding, leave_out, ("No site is a total", {"total_sites": []}), likely=True)
    copies = _copies(rows[~(is_total := rows["site"].isin(totals))])
    if copies.any(axis=None) and job.reading.same_sites != {}:
        # Of the sites that repeat each other, that with most rows of its own gives the name.
        groups = copies.max(axis=1).groupby(sparse.csgraph.connected_components(copies.values)[1])
        names = {other: site for other, site in groups.transform("idxmin").items() if other != site}
        pairs = listing(map(" and ".join, names.items()))
        finding = f"The same patients are at two sites on the same days, beyond chance: {pairs}."
        one = ("They are one unit", {"same_sites": names})
        raise job.ask(finding, one, ("They are separate units", {"same_sites": {}}), likely=True)
    if totals:
        job.say("Sites", f"Left out, as the sum of others: {listing(totals)}")
    if is_total.all():
        raise InputError("`reading.total_sites` leaves out every site. Correct it.")
    return job.drop(rows, is_total, "Rows of a site that is the sum of others, left out")


def with_rare_sites(rows: pd.DataFrame, patients: pd.Series, named: Iterable[str]) -> pd.DataFrame:
    """The rows, with a fault and no site where the site's name is too rare to be published.

    `patients` counts each site's. A site that is `named` in the parameters is real however small.
    """
    known = {find_site(name, patients.index) for name in named}
    rare = rows["site"].isin(set(patients.index[patients < FEWEST_PATIENTS]) - known)
    rare &= patients.max() >= 3 * FEWEST_PATIENTS
    return rows.assign(site=rows["site"].mask(rare), fault=rows["fault"].mask(rare, RARE_SITE))
