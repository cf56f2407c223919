"""The board paper's figures by site: the strain today, the nursing posts and the beds planned."""

from functools import partial
from types import SimpleNamespace

import pandas as pd

from nicucap.core.blocks import Table
from nicucap.model.flows.plans import is_network
from nicucap.model.options.steps import ADD, GIVE_UP, REVIEW
from nicucap.parameters.network import DO_NOTHING
from nicucap.views.board.decision import beds_by_site, positive
from nicucap.views.common.look import Look, plural, table
from nicucap.views.common.ranking import most_changed
from nicucap.views.common.saying import in_words, where


def _under(option_sites: pd.DataFrame, option: str) -> pd.DataFrame:
    """A row for each site under one option. They are blank if that option was not tried."""
    rows = option_sites[option_sites["option"] == option].set_index("site")
    return rows.reindex(option_sites["site"].unique())


def strain_figures(
    look: Look, plans: pd.DataFrame, strain: pd.DataFrame, steps: pd.DataFrame
) -> SimpleNamespace:
    """How full the sites have been, in words. A figure that does not apply is None.

    The frames are plan.csv, strain.csv and phasing.csv. The `hosts` are sites that are to
    give up beds, and are busy today because they take in other sites' patients.
    """
    word, alpha = partial(in_words, look), look.risk.alpha[0]
    sites = plans.set_index("site")
    today = strain.set_index("site").reindex(sites.index)[["away", "taken_in"]].astype(float)
    share = (sites["nights_full"] / sites["nights_counted"]).dropna().sort_values(ascending=False)
    often, fullest = share.index[share > alpha], sites.loc[share.index[:1]]
    sender = today["away"][(today["away"] >= 1) & (len(sites) > 1)].nlargest(1)
    busy = (sites["nights_over_needed"] > alpha * sites["nights_counted"]) & (
        today["taken_in"] >= 1
    )
    return SimpleNamespace(
        often_full_at="every site" if len(often) == len(sites) > 1 else where(look, often),
        fullest=where(look, fullest.index),
        days_full=plural(days, "day") if (days := fullest["nights_full"].sum()) else None,
        days_over=word(fullest["nights_over_today"].sum() or None),
        sends_most=where(look, sender.index),
        sends=word(sender.max(), "about"),
        hosts=where(look, [site for site in beds_by_site(steps, GIVE_UP).index if busy[site]]),
    )


def nurse_figures(
    look: Look, options: pd.DataFrame, option_sites: pd.DataFrame, nurses: pd.DataFrame | None
) -> SimpleNamespace:
    """The nursing posts of the chosen option, in words. A figure that does not apply is None.

    Posts are counted two ways: `by_model`, and `by_care_days` from last year's record, which is in
    `nurses`. A post is `surplus`, or `can_move` to a site that is `lacking`, only on the higher
    count. `unpaid` are the new posts that the option's extra running cost does not cover.
    """
    word, chosen = partial(in_words, look), options[options["chosen"]].iloc[0]
    planned, today = _under(option_sites, chosen["option"]), _under(option_sites, DO_NOTHING)
    recorded = pd.Series(float("nan"), planned.index)
    if nurses is not None:
        recorded = nurses.set_index("site")["wte_care_days"].reindex(planned.index)
    in_post, gap = planned["in_post"], (planned["wte"] - planned["in_post"]).round()
    # The record is of today's patients, so it is moved by as much as the plan moves the model's.
    spare = in_post - planned["wte"] - (recorded - today["wte"]).clip(lower=0)
    lacking = gap[gap > 0].sort_values(ascending=False)
    can_move = min(spare.round().clip(lower=0).sum(), lacking.sum()) * is_network(look.params)
    is_costed, price = pd.notna(chosen["extra_cost"]), chosen["nurse_cost"] / max(chosen["wte"], 1)
    paid = max((planned["wte"] - today["wte"]).sum(), 0) * is_costed
    unpaid = positive(round(lacking.sum() - can_move - paid))
    by_model, by_care_days, posts = (
        round(n.sum(skipna=False), 0) for n in (planned["wte"], recorded, in_post)
    )
    return SimpleNamespace(
        today=word(posts),
        by_model=word(by_model),
        by_care_days=word(by_care_days),
        surplus=word(positive(posts - pd.Series([by_model, by_care_days]).max(skipna=False))),
        lacking=plural(lacking.sum(), "nursing post") if len(lacking) else None,
        lacking_at=where(look, lacking.index),
        can_move=word(can_move or None),
        all_can_move=bool(can_move == lacking.sum()),
        unpaid=unpaid and plural(unpaid, "new post"),
        unpaid_cost=word(unpaid and unpaid * price, "money"),
    )


def planned_beds_table(
    look: Look, options: pd.DataFrame, option_sites: pd.DataFrame, steps: pd.DataFrame
) -> Table | None:
    """Each site's beds today, the changes proposed, and where it ends. None for a single site."""
    sites = _under(option_sites, options.loc[options["chosen"], "option"].item())
    if len(sites) < 2:
        return None
    actions = {"To open": ADD, "To give up": GIVE_UP, "To review": REVIEW}
    changes = {header: beds_by_site(steps, action) for header, action in actions.items()}
    beds = pd.DataFrame(
        {
            f"{look.Beds} today": sites["today"],
            **{h: n.reindex(sites.index, fill_value=0) for h, n in changes.items() if len(n)},
            f"{look.Beds} planned": sites["beds"],
        }
    ).dropna(axis="columns", how="all")
    rows = most_changed(beds, (sites["beds"] - sites["today"]).fillna(sites["beds"])).astype(float)
    if len(rest := beds.drop(rows.index)):
        rows.loc[plural(len(rest), "other site")] = rest.sum(skipna=False)
    rows.loc["All sites"] = beds.sum(skipna=False)
    columns = {"Site": rows.index, **{header: (rows[header], "0") for header in rows}}
    note = f"The last column assumes that {look.beds} under review are given up in the end."
    caption = f"The {look.beds} planned at each site"
    return table(caption, "board-sites", columns, note if "To review" in rows else None)
