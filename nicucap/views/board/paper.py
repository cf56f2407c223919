"""The parts of the board paper that are worked out from the results."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from nicucap.core.blocks import Bullets, Note, Table, Text
from nicucap.model.options.phasing import ADD, GIVE_UP, REVIEW
from nicucap.views.board.decision import Decision, paragraph
from nicucap.views.board.gains import gains
from nicucap.views.common.look import Look, about, listed, money, plural, table
from nicucap.views.common.ranking import most_changed
from nicucap.views.site.backtest import backtest_summary
from nicucap.views.summary import statements
from nicucap.views.summary.doubts import grave_doubts
from nicucap.views.summary.statements import few_names

WORDS_OF_DOUBTS = 130
"""The most that the grave doubts may take, for the last section to stay on one page."""


def board_parts(
    look: Look,
    plans: pd.DataFrame,
    *,
    total: pd.DataFrame,
    doubts: pd.DataFrame,
    scores: pd.DataFrame,
    options: pd.DataFrame,
    option_sites: pd.DataFrame,
    phasing: pd.DataFrame,
    budget: pd.DataFrame,
    left_out: Mapping[str, str],
) -> dict[str, Any]:
    """The board paper's computed parts by name, so that a notebook can replace or drop any.

    `actions` maps a name to each thing that the board is asked to do. The others are ready for
    `nc.show`: `need`, `gains`, `how_sure`, `strain`, `sites` and `risks`.

    `total` is from `total_need`, `doubts` from `weigh_doubts`, and `scores` is the backtest. The
    other frames are the result tables of those names.
    """
    decision = Decision(look, plans, options, option_sites, phasing, budget)
    grave = grave_doubts(look, doubts, words=WORDS_OF_DOUBTS)
    doubted = [*grave.text] if grave else []
    data_end = statements.data_end(look, plans)
    stale = (
        Note(f"{data_end.lead} {data_end.text}", "warning", "Old data") if data_end.lead else None
    )
    hidden = statements.hidden_demand(look, plans)
    later = statements.horizon(look, total, doubts[:0], scenarios=None)
    span = statements.need_range(look, total)
    sureness = [
        _chief_risk(doubted, span),
        paragraph("The range.", span) if doubted and span else None,
        hidden and paragraph("Part of the need is an estimate.", hidden.lead, hidden.text),
        backtest_summary(look, plans, scores, brief=True),
        _outgrown(decision, total),
        _cover_assumed(decision),
    ]
    risks = [
        *doubted[1:],
        later
        and paragraph(
            "Later years.",
            later.lead,
            f"The {look.beds} proposed are sized for the coming year's demand.",
        ),
        _demand_assumed(look, total),
        _nurses(decision),
        _costs_assumed(decision),
        statements.sites_left_out(left_out),
    ]
    return {
        "need": [Text("", statements.answer(look, plans, total).lead), stale],
        "actions": decision.actions(),
        "gains": Bullets(gains(decision)),
        "how_sure": Bullets([said for said in sureness if said]),
        "strain": [_strain(decision), _sends_most(decision), _busy_with_others(decision)],
        "sites": _by_site(decision),
        "risks": Bullets([risk for risk in risks if risk]),
    }


def _chief_risk(doubted: list[str], span: str | None) -> Text:
    """The costliest grave doubt or, if there is none, the error of the forecast."""
    if not doubted:
        return paragraph("The chief risk is that demand differs from the forecast.", span)
    others = len(doubted) > 1 and "The last section has the other doubts."
    return paragraph("The chief risk.", doubted[0], others)


def _outgrown(decision: Decision, total: pd.DataFrame) -> Text | None:
    """A warning if the beds proposed are enough now, but too few in the last projected year.

    `total` is from `total_need`: its first row is the coming year. None if there is no warning.
    """
    now, later = total.iloc[0], total.iloc[-1]
    if not later["needed"] > decision.chosen["beds"] >= now["needed"]:
        return None
    return paragraph(
        "Demand is forecast to outgrow this plan.",
        f"By {later['year']} the need is put at {decision.look.count(later['needed'])}.",
    )


def _strain(decision: Decision) -> Text:
    """What the recorded census shows."""
    look, plans = decision.look, decision.plans
    known = plans.dropna(subset="nights_full")
    if known.empty:
        return Text(
            f"Today's {look.beds} were not given, so the chart shows how busy the record has been."
        )
    share = known["nights_full"] / known["nights_counted"]
    often, worst = known[share > look.risk.alpha[0]], known.loc[share.idxmax()]
    who = worst["site"] if len(plans) > 1 else "It"
    lead = f"{few_names(often['site'])} {'was' if len(often) == 1 else 'were'} often full."
    if len(plans) > 1 and len(often) in (0, len(plans)):
        lead = f"{'Every' if len(often) else 'No'} site was often full."
    elif often.empty:
        lead = f"{worst['site']} was seldom full."
    return paragraph(
        lead,
        worst["nights_over_today"] > 0
        and f"{who} was full on {plural(worst['nights_full'], 'day')}. On "
        f"{worst['nights_over_today']:.0f} of them, it held more {look.words.patients} than it has "
        f"{look.beds}.",
    )


def _sends_most(decision: Decision) -> Text | None:
    """Which of several sites sends most patients away, since the days full do not show that."""
    away = decision.sites_today.set_index("site")["away"]
    if len(away) < 2 or not away.max() >= 1:
        return None
    return paragraph(
        f"{away.idxmax()} sends the most {decision.look.words.patients} away.",
        f"The estimate is {about(away.max())} a year.",
    )


def _busy_with_others(decision: Decision) -> Text | None:
    """Why sites that are busy today may yet have beds to give up: they take in others' patients."""
    look, spare = decision.look, decision.phasing["action"].isin([GIVE_UP, REVIEW])
    sites = decision.sites_today
    hosts = sites["site"][
        sites["site"].isin(decision.phasing["site"][spare])
        & (sites["nights_over_needed"] > look.risk.alpha[0] * sites["nights_counted"])
        & (sites["taken_in"] >= 1)
    ]
    if hosts.empty or not decision.chosen["beds_added"]:
        return None
    takes, they = ("takes", "It") if len(hosts) == 1 else ("take", "They")
    return paragraph(
        f"{few_names(hosts)} {takes} in {look.words.patients} from other sites.",
        f"{they} will have {look.beds} to spare only when those transfers stop.",
    )


def _by_site(decision: Decision) -> Table | None:
    """Each site's beds today, the changes proposed, and where it ends."""
    look = decision.look
    sites = decision.sites[decision.sites["option"] == decision.chosen["option"]].set_index("site")
    if len(sites) < 2:
        return None
    steps = {"To open": ADD, "To give up": GIVE_UP, "To review": REVIEW}
    changes = {header: decision.beds_by_site(action) for header, action in steps.items()}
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


def _demand_assumed(look: Look, total: pd.DataFrame) -> Text:
    follows = look.params.births is not None and len(total) > 1
    return paragraph(
        "Demand.",
        f"The forecast assumes that the way in which {look.words.patients} are referred and "
        "discharged does not change.",
        follows and "In later years, admissions are assumed to follow the forecast of births.",
    )


def _cover_assumed(decision: Decision) -> Text | None:
    """A paragraph on the yearly cost of temporary nurses if nothing is built; None if unpriced.

    What is spent on them today is unknown, so it says that this sum is assumed to be funded.
    """
    if not (cost := decision.nothing["cover_cost"]) > 0:
        return None
    return paragraph(
        "Busy shifts need temporary nurses, even if nothing is built.",
        f"They cost about {money(decision.look, cost)} a year.",
        "We assume that this sum is already funded.",
    )


def _nurses(decision: Decision) -> Text | None:
    """What the nursing cost assumes of today's posts. None if the option has no nurse figures."""
    posts, in_post = round(decision.chosen["wte"], 0), decision.in_post
    if pd.isna(posts):
        return None
    return paragraph(
        "Nurses.",
        abs(in_post - posts) >= 1
        and f"There are {plural(in_post, 'post')} today, and the plan needs "
        f"{'only ' if posts < in_post else ''}{posts:,.0f}.",
        in_post - posts >= 1
        and not decision.nothing["wte"] - posts >= 1
        and f"This paper does not propose to cut the other {in_post - posts:,.0f}.",
        "The nursing figures are estimates for planning, so check them with the head of nursing.",
    )


def _costs_assumed(decision: Decision) -> Text | None:
    kinds = {"building": "capital", "running": "running_cost"}
    priced = [kind for kind, column in kinds.items() if decision.chosen[column] > 0]
    if not priced:
        return None
    return paragraph(
        "Costs.",
        f"The {listed(priced)} costs are planning estimates, not quotations.",
        "They allow nothing for inflation, or for the time that it takes to build and recruit.",
    )
