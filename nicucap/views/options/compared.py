"""The options in one table, and the chosen one in words."""

import pandas as pd

from nicucap.core.blocks import Block, Bullets, Text, capital
from nicucap.model.flows.plans import is_network
from nicucap.parameters.network import DO_NOTHING, MOVE, OWN_NEED, STANDARD, option_name
from nicucap.views.common.look import Look, about, money, named, percent, rough, table
from nicucap.views.front.what_if import described

IN_MILLIONS = 3e6
"""From this sum on, a table's money is in millions, which then have two figures or more."""
OPTIONS_A_TABLE = 6
"""With the names of the rows, that makes the seven columns that a front table may have."""


def away_words(look: Look, options: pd.DataFrame) -> tuple[str, str]:
    """The column that measures want of a bed, and what it counts."""
    words = look.words
    if options["away"].isna().all():
        return "nights_away", f"{words.patient}-nights without a {words.bed}"
    return "away", f"{words.patients} sent away"


def days_short_words(look: Look) -> str:
    """The heading for `days_short`, which is the highest of the sites' own."""
    return "Days short a year" + " at the worst site" * (len(look.sites) > 1)


def _if_any(figures: pd.Series) -> pd.Series:
    """The figures; blanks if all are zero."""
    return figures.where([figures.any()] * len(figures))


def money_unit(look: Look, amounts: pd.Series) -> tuple[float, str, str]:
    """What to divide these sums of money by, what that is called, and their format."""
    currency = look.params.costs.currency
    if amounts.abs().max() >= IN_MILLIONS:
        # Just under a million, so that a half rounds up, as it does in the sentences.
        return 1e6 - 1e-4, f"{currency} million".strip(), "0.0"
    return 1e3, f"{currency} thousand".strip(), "0"


def _rows(look: Look, options: pd.DataFrame) -> dict[str, pd.Series]:
    """The table's rows by name: those that the inputs support, rounded as printed."""
    patient, (measure, counted) = look.words.patient, away_words(look, options)
    nights, outside = capital(f"{patient}-nights a year"), options["out_of_network"]
    rows = {
        f"{look.Beds} in all": options["beds"],
        f"{look.Beds} added": options["beds_added"],
        f"{look.Beds} given up": options["beds_given_up"] - options["beds_to_review"],
        f"{look.Beds} to go only after a review": _if_any(options["beds_to_review"]),
        capital(f"{counted} a year"): options[measure].map(rough),
        "Of those, out of the network": outside.where(options["at_neighbour"].notna()).map(rough),
        f"{nights} far from home": options["far_nights"].map(rough),
        f"{nights} beyond a site's {look.beds}": _if_any(options["nights_over"].map(rough)),
        days_short_words(look): options["days_short"],
        "Nursing posts needed, whole-time": options["wte"],
        "Temporary nurses, whole-time": options["cover_wte"],
    }
    changes = options[["capital", "extra_cost"]].abs().max().dropna()
    size, unit, format = money_unit(look, changes if len(changes) else options["running_cost"])
    sums = {
        f"Capital, {unit}": "capital",
        f"Yearly cost in all, {unit}": "running_cost",
        f"Of that, running the {look.beds}": "bed_part",
        "Of that, nursing posts": "nurse_cost",
        "Of that, temporary nurses": "cover_cost",
        f"Change in yearly cost, {unit}": "extra_cost",
    }
    options = options.assign(bed_part=options["bed_cost"].where(options["nurse_cost"].notna()))
    for name, column in sums.items():
        # A column has one format, so sums in millions are written out.
        amounts = (options[column] / size).round(format.count(".")) + 0.0
        written = amounts.map(lambda x: f"{x:,.1f}".replace("-", "−"), na_action="ignore")
        rows[name] = amounts if format == "0" else written
    each = options["cost_per_kept"].map(rough).where(options["cost_per_kept"] > 0)
    label = f"Extra cost for each {patient} spared a move, {look.params.costs.currency}"
    rows[label.strip(", ")] = each
    return {name: row for name, row in rows.items() if row.notna().any()}


def _standard_in_words(look: Look) -> str:
    """`network.standard` in a sentence for each of its shares; empty without one."""
    standard, patients = look.params.network.standard, look.words.patients
    if standard is None:
        return ""
    home, out = percent(standard.at_home), percent(1 - standard.in_network)
    said = {
        f"At least {home} of {patients} find room at their own site.": standard.at_home,
        f"At most {out} of {patients} have to leave the network.": standard.in_network,
    }
    return " ".join(sentence for sentence, share in said.items() if share)


def _meanings(look: Look, options: pd.DataFrame) -> Bullets:
    """A line for each option, to say what it is."""
    subject = "Each site" if len(look.sites) > 1 else "The site"
    meanings = {
        DO_NOTHING: f"Today's {look.beds} stay as they are.",
        MOVE: f"Spare {look.beds} are closed. The same number are built where they are needed.",
        STANDARD: f"Just enough {look.beds} to meet the following target. "
        + _standard_in_words(look),
        OWN_NEED: f"{subject} gets the {look.beds} that its own {look.words.patients} need.",
    }
    for name, scenario in look.params.scenarios.items():
        meanings[option_name(name)] = f"{described(look, scenario)}."
    rows = options[["option", "title"]].to_numpy()
    return Bullets([Text(meanings.get(option, ""), f"{title}.") for option, title in rows])


def _notes(look: Look, options: pd.DataFrame) -> str:
    params = look.params
    basis, has = options["basis"].iloc[0], options.notna().any()
    unstated = [site for site in look.sites if site not in params.beds]
    stand_in = bool(unstated and params.beds and not params.census)
    far = f"“Far from home” means over {params.network.far_minutes:g} minutes away, "
    far += "or out of the network."
    nursing = "Permanent posts cover ordinary days. Temporary nurses are added on busier days."
    notes = {
        "For the next 12 months' demand.": True,
        "Transfers are estimated from past records.": basis == "recorded",
        f"No site may go above its {look.beds}.": basis != "recorded",
        "Each site stands alone.": basis == "alone" and len(look.sites) > 1,
        f"The need stands in for today's {look.beds} at {named(unstated or [''])}.": stand_in,
        far: has["far_nights"],
        nursing: has["wte"],
        "Care at other hospitals is not costed.": has["running_cost"] and basis != "recorded",
        "Counts and costs are rounded.": has["running_cost"],
    }
    return " ".join(text for text, applies in notes.items() if applies)


def options_table(look: Look, options: pd.DataFrame) -> list[Block]:
    """What each of the `options` is, and a column for each. Nothing for one option with no cost."""
    if len(options) < 2 and options["running_cost"].isna().all():
        return []
    rows = pd.DataFrame(_rows(look, options))
    rows.index = options["title"] + options["chosen"].map({True: " (proposed)", False: ""})
    blocks: list[Block] = [_meanings(look, options)]
    for start in range(0, len(rows), OPTIONS_A_TABLE):
        shown = rows[start : start + OPTIONS_A_TABLE]
        columns = {"Measure": rows.columns, **{str(t): (row, "0") for t, row in shown.iterrows()}}
        caption = "The options compared" + ", continued" * bool(start)
        note = None if start else _notes(look, options)
        blocks.append(table(caption, f"options-{start + 1}" if start else "options", columns, note))
    return blocks


def chosen_option(look: Look, options: pd.DataFrame, beds: pd.DataFrame) -> list[Block]:
    """What the chosen option adds, buys and costs. `beds` is results/option_beds.csv."""
    rows = options.set_index("option")
    chosen = rows[rows["chosen"]].iloc[0]
    if DO_NOTHING not in rows.index or chosen.name == DO_NOTHING:
        return []
    sites = beds[beds["option"] == chosen.name].dropna(subset="today").groupby("site", sort=False)
    sites = sites[["today", "beds", "built", "unsure"]].sum()
    spare = sites["today"] + sites["built"] - sites["beds"]
    sure, unsure = spare[(spare > 0) & (sites["unsure"] == 0)], spare[sites["unsure"] > 0]
    built = sites["built"][sites["built"] > 0]
    lead = f"The option proposed is “{chosen['title']}”."
    if chosen.name == OWN_NEED:
        lead = f"The proposal is to {chosen['title'].lower()}."
    said = []
    if chosen["beds_added"]:
        said.append(f"It adds {look.count(built.sum())} at {named(built.index)}.")
    if len(sure):
        after = "Once those are open, " if chosen["beds_added"] and is_network(look.params) else ""
        said.append(f"{after}{named(sure.index)} could give up {look.count(sure.sum())}.")
    if len(unsure):
        said.append(
            f"The evidence is too weak to give up {look.count(unsure.sum())} at "
            f"{named(unsure.index)} before a later review."
        )
    measure, counted = away_words(look, options)
    before, then = (about(row[measure]) for row in (rows.loc[DO_NOTHING], chosen))
    if before != then:
        said.append(f"Doing nothing means {before} {counted} a year. This option means {then}.")
    if chosen["capital"] > 0:
        said.append(f"The capital cost is {money(look, chosen['capital'])}.")
    if abs(extra := chosen["extra_cost"]) >= 1:
        more = "more" if extra > 0 else "less"
        said.append(f"Each year then costs {money(look, extra)} {more} than doing nothing.")
    return [Text(" ".join(said) or f"It changes no {look.beds}.", lead)]
