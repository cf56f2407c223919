"""The options in one table."""

import pandas as pd

from nicucap.core.blocks import Block, Bullets, Text, capital
from nicucap.parameters.network import DO_NOTHING, MOVE, OWN_NEED, STANDARD, option_name
from nicucap.views.common.look import Look, named, percent, rough, table
from nicucap.views.front.what_if import described

IN_MILLIONS = 3e6
"""From this sum on, a table's money is in millions, which then have two figures or more."""
MOST_ROWS = 10
"""A judgement: a director can take in this many rows. The lesser ones make way."""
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
    words, (measure, counted) = look.words, away_words(look, options)
    reshaped = options["option"].isin(
        [option_name(name) for name, each in look.params.scenarios.items() if each.moves_patients]
    )
    outside = options["out_of_network"].where(options["at_neighbour"].notna())
    by_design = capital(f"{words.patients} moved by design a year")
    lesser = {
        "posts": "Nursing posts needed",
        "over": capital(f"{words.patient}-nights a year beyond the {look.beds}"),
        "given up": f"{look.Beds} given up",
        "outside": "Of those, out of the network",
    }
    rows = {
        f"{look.Beds} in all": options["beds"],
        f"{look.Beds} added": options["beds_added"],
        lesser["given up"]: _if_any(options["beds_given_up"] - options["beds_to_review"]),
        capital(f"{counted} a year"): options[measure].map(rough),
        lesser["outside"]: outside.map(rough),
        by_design: options["planned"].map(rough).where([reshaped.any()] * len(options)),
        lesser["over"]: _if_any(options["nights_over"].map(rough)),
        days_short_words(look): options["days_short"],
        lesser["posts"]: options["wte"],
    }
    sums = {"Capital": "capital", "Extra yearly cost": "extra_cost"}
    if options["extra_cost"].isna().all():
        sums["Yearly cost"] = "running_cost"
    sums[f"Present cost of {look.params.costs.life_years} years"] = "present_cost"
    for name, column in sums.items():
        size, unit, format = money_unit(look, options[column])
        # A column has one format, so sums in millions are written out.
        amounts = (options[column] / size).round(format.count(".")) + 0.0
        written = amounts.map(lambda x: f"{x:,.1f}".replace("-", "−"), na_action="ignore")
        rows[f"{name}, {unit}"] = amounts if format == "0" else written
    rows = {name: row for name, row in rows.items() if row.notna().any()}
    dropped = [name for name in lesser.values() if name in rows][: max(len(rows) - MOST_ROWS, 0)]
    return {name: row for name, row in rows.items() if name not in dropped}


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
        STANDARD: f"Just enough new {look.beds} to meet the following target. "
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
    year = options["year"].iloc[0] if options["later"].iloc[0] else "the next 12 months"
    rate = percent(params.costs.discount_rate or 0)
    notes = {
        f"For the demand of {year}.": True,
        f"“Sent away” is for want of a {look.words.bed}.": has["away"],
        "Transfers are estimated from past records.": basis == "recorded",
        f"No site may go above its {look.beds}.": basis != "recorded",
        "Each site stands alone.": basis == "alone" and len(look.sites) > 1,
        f"The need stands in for today's {look.beds} at {named(unstated or [''])}.": stand_in,
        f"Present cost is capital and all yearly costs, discounted at {rate}.": has["present_cost"],
        "Care at other hospitals is not costed.": has["running_cost"] and basis != "recorded",
    }
    return " ".join(text for text, applies in notes.items() if applies)


def options_table(look: Look, options: pd.DataFrame) -> list[Block]:
    """What each of the `options` is, and a column for each. Nothing for one option with no cost."""
    if len(options) < 2 and options["running_cost"].isna().all():
        return []
    # Doing nothing and the proposal come first, so that a narrow screen shows them side by side.
    leading = 2 * (options["option"] == DO_NOTHING) + options["chosen"]
    options = options.loc[leading.sort_values(ascending=False, kind="stable").index]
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
