"""Care that a site may not give belongs to the site that it refers to."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from nicucap.parameters.network import Network


@dataclass(frozen=True, eq=False)
class Referrals:
    """Who should treat a site's patient, under `network`. `sites` has the busiest first."""

    network: Network
    levels: Sequence[str]
    sites: Sequence[str]

    @classmethod
    def of(cls, stays: pd.DataFrame, network: Network, levels: Sequence[str]) -> "Referrals":
        load = stays.groupby("site")["los"].sum().sort_values(ascending=False, kind="stable")
        return cls(network, levels, [site for site in load.index if site not in network.outside])

    def may_treat(self, site: str, level: int | None, gestation: float) -> bool:
        """An unknown level or gestation passes. Anyone may come home for the lowest level."""
        rule = self.network.designations.get(site)
        return (
            not rule or level == len(self.levels) - 1 or rule.admits(level, gestation, self.levels)
        )

    def site_for(self, site: str, level: int | None, gestation: float) -> str:
        """The first that may treat the patient: the site, those that it names, or the busiest."""
        if self.may_treat(site, level, gestation):
            return site
        named = [self.network.designations[site].refers_to, *self.network.overflow.get(site, ())]
        able = (s for s in [*named, *self.sites] if s and self.may_treat(s, level, gestation))
        return next(able, site)


def _parts(row: dict[str, Any], referrals: Referrals) -> list[dict[str, Any]]:
    """The row, cut wherever the site that should give its care changes."""
    # A site's own record of treating a young patient stands; a diverted one is placed by the rules.
    gestation = row.get("gestation", float("nan")) if row["diverted"] else float("nan")
    digits = row.get("levels")
    if not isinstance(digits, str) or not digits:
        return [row | {"home": referrals.site_for(row["home"], None, gestation)}]
    homes = {digit: referrals.site_for(row["home"], int(digit), gestation) for digit in set(digits)}
    parts, began = [], 0
    for home, run in groupby(digits[:-1] or digits, homes.get):
        ends = began + len(list(run))
        part = {"home": home, "levels": digits[began : ends + 1], "los": row["los"] - began}
        part["admitted"] = row["admitted"] + pd.Timedelta(days=began)
        if began:
            part |= {"linked": True, "begins_move": False}
        if ends < len(digits) - 1:
            part["discharged"] = row["admitted"] + pd.Timedelta(days=ends)
            part["los"] = ends - began
        parts.append(row | part)
        began = ends
    return parts


def at_designated_sites(rows: pd.DataFrame, referrals: Referrals) -> pd.DataFrame:
    """The rows, in order, with each one's `home` changed where that site may not give its care.

    That holds for any care above a site's highest level, and for a `diverted` patient who is too
    young for the site that they came from. A row is cut where its home changes.
    """
    rules = referrals.network.designations
    capped = [site for site, rule in rules.items() if rule.highest_level and "levels" in rows]
    in_question = rows["home"].isin(capped) | (rows["diverted"] & rows["home"].isin(rules))
    if not in_question.any():
        return rows
    numbered = rows.assign(order=range(len(rows)))
    parts = [p for row in numbered[in_question].to_dict("records") for p in _parts(row, referrals)]
    both = [numbered[~in_question], pd.DataFrame(parts).astype(numbered.dtypes)]
    whole = pd.concat([frame for frame in both if len(frame)])
    return whole.sort_values("order", kind="stable", ignore_index=True).drop(columns="order")
