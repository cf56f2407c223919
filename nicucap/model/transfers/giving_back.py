"""Each site's own demand: its patients' stays, wherever they were cared for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nicucap.core.records import Window, kept_columns
from nicucap.model.history import History
from nicucap.model.transfers.designations import Referrals, at_designated_sites
from nicucap.model.transfers.moves import NOWHERE, OUTSIDE, Moves, previous, without_data
from nicucap.parameters.demand import Transfers
from nicucap.parameters.network import Network

STAY_COLUMNS = ["site", "admitted", "discharged", "los"]
STABILIZING_DAYS = 1
"""A judgement: a patient who is sent on within this long was refused on arrival."""


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The stays as each site's own demand.

    `routes` has `origin`, `receiver`, `stays`, `bed_days` and `joined` (how many of those stays
    became part of a longer one). `reasons` has each `reason`, its `stays` and what it was
    `read_as`; it quotes the extract, so it is for the analyst alone. `warnings` are safe to share.

    `moves`, also for the analyst alone, has a row for each spell of care away for want of a bed:
    the stay's columns at the receiving `site`, and its `origin`. It says whether the move was
    `mid_stay` and, if not, the days that the patient `waited` to be moved; the days of the
    `whole_stay`; whether they `left_network`; and whether they `came_back`.
    """

    stays: pd.DataFrame
    routes: pd.DataFrame
    reasons: pd.DataFrame
    warnings: list[str]
    moves: pd.DataFrame


def _join_levels(
    rows: pd.DataFrame, stays: pd.DataFrame, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """A digit for each date of each stay. A date of transfer ends at the later site's level."""
    segments = rows["levels"].to_numpy(dtype=object, na_value=None)
    began = rows["admitted"].to_numpy().astype("datetime64[D]")
    ended = stays["discharged"].to_numpy().astype("datetime64[D]")
    levels = segments[first]
    for stay in np.flatnonzero(last > first):
        *earlier, latest = segments[first[stay] : last[stay] + 1]
        if not (latest and all(earlier)):
            levels[stay] = None
            continue
        end = began[last[stay]] + len(latest) - 1 if np.isnat(ended[stay]) else ended[stay]
        dates = max((end - began[first[stay]]).astype(int), 0) + 1
        # Closing up the time in transit can move the last midnight.
        whole = "".join(segment[:-1] for segment in earlier) + latest
        levels[stay] = whole[:dates].ljust(dates, latest[-1])
    return levels


def _join(rows: pd.DataFrame, joined: np.ndarray, carried: Sequence[str]) -> pd.DataFrame:
    """One stay at its `home` for each run of joined segments, with the time between closed up.

    Each of the `carried` columns takes the first value that a segment gives.
    """
    first = np.flatnonzero(~joined)
    last = np.flatnonzero(~np.roll(joined, -1))
    gap = rows["admitted"].to_numpy() - previous(rows["discharged"].to_numpy())
    in_transit = np.add.reduceat(np.where(joined, gap, np.timedelta64(0)), first)
    stays = pd.DataFrame(
        {
            "site": rows["home"].to_numpy()[first],
            "admitted": rows["admitted"].to_numpy()[first],
            "discharged": rows["discharged"].to_numpy()[last] - in_transit,
            "los": np.add.reduceat(rows["los"].to_numpy(dtype=float), first),
        }
    )
    for column in carried:
        stays[column] = rows[column].groupby(np.cumsum(~joined)).first().array
    if "levels" in rows:
        stays["levels"] = _join_levels(rows, stays, first, last)
    return stays


def _spells_away(rows: pd.DataFrame, joined: np.ndarray, outside: Sequence[str]) -> pd.DataFrame:
    """The segments spent at another site for want of a bed, with the columns of `moves`."""
    away = (rows["diverted"] & (rows["home"] != rows["site"])).to_numpy()
    los = rows["los"].groupby(np.cumsum(~joined))
    so_far = los.cumsum() - rows["los"]
    mid_stay = joined & ((so_far >= STABILIZING_DAYS) | previous(away))
    spells = rows.assign(
        origin=rows["home"],
        joined=joined | np.roll(joined, -1),
        mid_stay=mid_stay,
        waited=so_far.mask(mid_stay, 0),
        whole_stay=los.transform("sum"),
        left_network=rows["site"].isin(outside),
        came_back=np.roll(joined & ~away, -1),
    )
    return spells[away & ~rows["home"].isin(outside)]


def _warnings(moves: Moves, rows: pd.DataFrame) -> list[str]:
    """What was left where it was, or moved by a rule, in words that are safe to share."""
    given, adjust = moves.rows, moves.transfers.adjust
    foreign = given["origin"].notna() & (moves.origin == NOWHERE) & ~moves.linked
    no_data = without_data(given["admitted"], moves.sites[moves.source], moves.windows)
    findings = {
        "A few transfers have no reason that says whether they were for want of a bed. They are "
        "too few to matter, and count where they were cared for. `nicucap check` lists the "
        "reasons.": moves.unclassed.any(),
        "Some transfers on a route in transfers.rules state a reason other than capacity, and "
        "count where they were cared for.": (moves.on_a_rule & ~moves.for_capacity & adjust).any(),
        "Some origins are not sites in the extract; those patients count where they were "
        "cared for.": adjust and foreign.any(),
        "Some patients were diverted on dates for which their origin has no data; they count "
        "where they were cared for.": (no_data & moves.for_capacity).any(),
        "Too few patients began at a high level of care while those beds were full, so some are "
        "taken to have left the network. An estimate of their care outside counts at their own "
        "site. To replace it, supply those stays and set network.outside.": OUTSIDE in moves.sites,
        "Care above a site's designation, as while a transfer is awaited, counts at the site "
        "that it refers to.": (~rows["diverted"] & (rows["home"] != rows["site"])).any(),
    }
    return [text for text, found in findings.items() if found]


def give_back_transfers(
    stays: pd.DataFrame,
    transfers: Transfers,
    windows: Mapping[str, Window] | None = None,
    network: Network | None = None,
    levels: Sequence[str] = (),
) -> Adjusted:
    """Count each transfer for want of a bed at the site that should have had the patient.

    That is the site that they came from, unless the `network`'s designations refer such a patient
    to another. Bed-days are neither made nor lost, but that the sites of `network.outside` have
    no demand of their own. With `windows`, a patient is not given to a site on a date for which
    that site has no data.

    A reason on either segment says what a move was for; without one, `transfers` does. If moves of
    unknown meaning could change a site's need, this raises `InputError`, with lines to paste.
    """
    network, windows = network or Network(), windows or {}
    given = stays.sort_values(["patient", "admitted", "discharged"], ignore_index=True)
    moves = Moves(given, transfers, windows)
    moves.stop_if_unclassed_moves_matter()
    home = moves.homes(moves.for_capacity)
    rows = given.assign(
        home=home, linked=moves.linked, diverted=home != given["site"], begins_move=True
    )
    if transfers.adjust and network.designations:
        referrals = Referrals.of(given[given["site"] != OUTSIDE], network, levels)
        rows = at_designated_sites(rows, referrals)
        no_data = without_data(rows["admitted"], rows["home"].to_numpy(), windows)
        rows["home"] = rows["home"].mask(no_data & ~rows["diverted"], rows["site"])

    outside = [*network.outside, OUTSIDE]
    joined = (rows["linked"] & (rows["home"] == rows["home"].shift())).to_numpy()
    known = given.columns.intersection(["patient", "gestation", "birth_weight"])
    own = _join(rows, joined, [*known, *kept_columns(given)])
    own = own[~own["site"].isin(outside)].sort_values(STAY_COLUMNS, ignore_index=True)

    away = _spells_away(rows, joined, outside)
    routes = (
        away.assign(receiver=away["site"], joined=away["joined"] & away["begins_move"])
        .groupby(["origin", "receiver"], as_index=False)
        .agg(stays=("begins_move", "sum"), bed_days=("los", "sum"), joined=("joined", "sum"))
    )
    private = ["reason", "home", "linked", "diverted", "begins_move", "joined"]
    spells = away[away["begins_move"]].drop(columns=private).reset_index(drop=True)
    return Adjusted(own, routes, moves.reasons, _warnings(moves, rows), spells)


def site_loads(
    recorded: Mapping[str, History], adjusted: Mapping[str, History], routes: pd.DataFrame
) -> pd.DataFrame:
    """Each site `before` and `after` transfers are given back: admissions, `stay_…` and `census_…`.

    `moved` counts the stays that it sent or received: `stays_sent` and `stays_received`. On an
    average night of the origin's data, `census_sent` of its patients were at other sites, and it
    cared for `census_received` of theirs.
    """
    days = routes["origin"].map({site: history.window.days for site, history in recorded.items()})
    routes = routes.assign(census=routes["bed_days"] / days.astype(float))
    rows = []
    for site, after in adjusted.items():
        involved = (routes["origin"] == site) | (routes["receiver"] == site)
        row = {"site": site, "moved": int(routes.loc[involved, "stays"].sum())}
        settled = after.daily["settled"]
        for when, history in {"before": recorded[site], "after": after}.items():
            row[when] = len(history.cohort)
            row[f"stay_{when}"] = history.cohort["full_los"].mean()
            row[f"census_{when}"] = history.daily["census"][settled].mean()
        for way, end in {"sent": "origin", "received": "receiver"}.items():
            row[f"stays_{way}"] = int(routes.loc[routes[end] == site, "stays"].sum())
            row[f"census_{way}"] = routes.loc[routes[end] == site, "census"].sum()
        rows.append(row)
    return pd.DataFrame(rows)
