"""Where patients go with today's beds: in all for the front, and by site for the appendix."""

import pandas as pd

from nicucap.core.blocks import Block, Table, Text, capital
from nicucap.core.disclosure import is_small, rounded_count, shared_count, shared_counts, unless_few
from nicucap.model.flows.outcomes import Flows
from nicucap.model.flows.plans import TODAY
from nicucap.views.common import drawing
from nicucap.views.common.look import Look, rough, table

AGREES_WITHIN = 0.2
"""A judgement: the share by which the model may differ from the record and still agree with it."""
OFTEN_OVER = 0.05
"""A judgement: a site above its beds on this share of nights plainly has no hard limit."""
MOST_ROUTES = 6
"""The routes that the chart has room for."""


def _a_year(look: Look, row: pd.Series, column: str) -> float:
    """A recorded count a year, worked out from its total as a shared file may show that."""
    whole = round(row[column] * row["years"])
    return rounded_count(whole, look.params.suppress_below) / row["years"]


def _against_record(look: Look, today: pd.DataFrame) -> str:
    """Sentences on whether today's flows agree with the record, and if not, why they may not."""
    total, over = today.iloc[-1], today.set_index("site")["over"].dropna()
    crowded = len(over) > 0 and over.max() >= OFTEN_OVER and not total["learnt"]
    known = round(total["recorded"] * total["years"]) >= max(look.params.suppress_below, 1)
    gap = total["modelled"] / total["recorded"] - 1 if known else 0
    differs = abs(gap) > AGREES_WITHIN
    estimated = total["recorded_outside"] and not look.params.network.outside
    return look.saying(recorded=_a_year(look, total, "recorded")).text(
        known and "The extract shows {recorded:about} such transfers a year.",
        known and estimated and "That includes an estimate of those who left the network.",
        known and not differs and "The model agrees with it.",
        differs and total["learnt"] and "Demand or the {beds} may have differed in those years.",
        differs
        and not total["learnt"]
        and gap < 0
        and "Fewer {beds} may have been open than stated.",
        differs and not total["learnt"] and gap > 0 and not crowded and "Some may be unrecorded.",
        crowded and "{busiest} was above its {beds} on {share:.0%} of last year's nights.",
        busiest=over.idxmax() if crowded else None,
        share=over.max(),
    )


def _routes_chart(look: Look, routes: pd.DataFrame) -> list[Block]:
    """Bars for the routes that most patients take for want of a bed."""
    routes = routes.assign(sent=routes["patients"] - routes["planned"])
    busiest = routes[routes["sent"] >= max(look.params.suppress_below, 1)].nlargest(
        MOST_ROUTES, "sent"
    )
    if len(busiest) < 2:
        return []
    ends = busiest[["origin", "receiver"]].fillna("outside the network").map(drawing.shortened)
    names = (ends["origin"] + " to " + ends["receiver"]).tolist()
    _, axes = look.subplots(height=0.45 + 0.18 * len(names))
    colours = list(map(look.colour, busiest["origin"]))
    bars = axes.barh(range(len(names)), busiest["sent"], color=colours)
    axes.bar_label(bars, [f"{rough(count):,.0f}" for count in busiest["sent"]], padding=3)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set(ylim=(len(names) - 0.5, -0.5), xticks=[], xmargin=0.08)
    axes.grid(False)
    drawing.title(axes, f"{capital(look.words.patients)} a year on the busiest routes")
    caption = f"The busiest route for want of a {look.words.bed} is {names[0]}"
    return [drawing.finish(axes, caption, "flows", f"Bars, of which {names[0]} is the longest.")]


def where_patients_go(look: Look, flows: Flows, rounded: pd.DataFrame) -> list[Block]:
    """The finding and the routes for the first plan in `rounded`, which is from `beside_record`.

    With one open site there is nothing to add to its chapter.
    """
    plan, first = rounded["plan"].iloc[0], rounded[rounded["site"].isna()].iloc[0]
    sites = flows.sites[flows.sites["plan"] == plan]
    if (sites["at_home"] + sites["away"] > 0).sum() < 2:
        return []
    is_today, learnt = plan == TODAY, plan == TODAY and first["learnt"]
    given = "With today's {beds}" if learnt else "If no site ever went above today's {beds}"
    given = given if is_today else "With the recommended {beds}"
    say = look.saying(
        sites[["turned_away", "out_of_network", "nights_over"]].sum(),
        recorded_over=first["recorded_over"],
    )
    sent = (
        "{turned_away:about} {patients} a year" if first["turned_away"] else "almost no {patient}"
    )
    lead = say.text(f"{given}, {sent} would be sent away for want of a {{bed}}.")
    text = say.text(
        first["turned_away"] and "Of those, {out_of_network:about} would leave the network.",
        "{record}" if is_today else "Today's {beds} were not given.",
        learnt
        and "Full sites also take {patients} in above their {beds}, for {nights_over:about} "
        "{patient}-nights a year. In the extract's last year it was {recorded_over:about}.",
        record=_against_record(look, rounded[rounded["plan"] == TODAY]) if is_today else "",
    )
    return [Text(text, lead), *_routes_chart(look, flows.routes[flows.routes["plan"] == plan])]


def flows_beside_record(look: Look, rounded: pd.DataFrame) -> Table | None:
    """Each site's transfers and nights above its beds: by the model, and in the extract."""
    today = rounded[rounded["plan"] == TODAY].dropna(subset="site")
    if not today["recorded"].any():
        return None
    below, moves = look.params.suppress_below, (today["recorded"] * today["years"]).round()
    sent, nights = (
        unless_few([round(_a_year(look, row, column)) for _, row in today.iterrows()], moves, below)
        for column in ("recorded", "recorded_days")
    )
    sent = [shared_count(n, below) if isinstance(n, int) else n for n in sent]
    over = shared_counts(today["recorded_over"].round(), below)
    columns = {
        "Site": today["site"],
        "Sent away: model": (shared_counts(today["turned_away"], below), "0"),
        "Sent away: record": (sent, "0"),
        "Nights away: model": (today["nights_away"], "0"),
        "Nights away: record": (nights, "0"),
        f"Nights above the {look.beds}: model": (today["nights_over"], "0"),
        f"Nights above the {look.beds}: record": (over, "0"),
    }
    note = look.saying(below=below).text(
        "{Patients} and their nights, a year. The model is for today's {beds} and the next 12 "
        "months. The record is the extract's: {years} for transfers, and its last year for nights "
        "above the {beds}.",
        today["planned"].any() and "The model's nights away include moves made by design.",
        today["recorded_outside"].any() and "The record includes those who left the network.",
        any(is_small(count, below) for count in moves)
        and "Figures that rest on fewer than {below} stays are hidden.",
        years="its last three years at most" if today["learnt"].all() else "all its years",
    )
    return table("The model beside the record", "flows-beside-record", columns, note)
