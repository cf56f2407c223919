"""A site's chapter: the recommendation, and the evidence for it."""

import numpy as np
import pandas as pd
from scipy import stats

from nicucap.blocks import Block, Chart, Text
from nicucap.views.common import drawing
from nicucap.views.common.look import Look, capital, day, days_a_year, listed, more_or_fewer, table

BAND = 0.9


def site_headline(look: Look, plan: pd.DataFrame, curve: pd.DataFrame) -> Text:
    """The recommendation from `site_plan`, beside today's beds."""
    row = plan.iloc[0]
    lead = f"{look.site} needs {look.count(row['needed'])}"
    when = "On past demand, by the published method"
    if look.params.lead == "calibrated":
        when = f"In the 12 months from {day(row['start'])}"
    text = f"{when}, that many would leave it {look.promise}."
    if pd.notna(row["low"]) and row["low"] < row["high"]:
        text += (
            f" Error in the estimates puts the need between {row['low']:.0f} and {row['high']:.0f}."
        )
    if pd.isna(row["today"]):
        return Text(text, f"{lead}.")
    gap = row["needed"] - row["today"]
    short = curve.set_index("beds").loc[int(row["today"]), "days_short"]
    text += f" With today's {row['today']:.0f} it would be short on {days_a_year(short)}."
    return Text(text, f"{lead}, {more_or_fewer(gap) + ' than' if gap else 'as many as'} it has.")


def census_chart(look: Look, occupancy: pd.DataFrame, plan: pd.DataFrame) -> Chart:
    """The observed census against the calibrated mean and band, and on into the next year."""
    row, when = plan.iloc[0], occupancy["date"]
    mean = occupancy["expected"].clip(lower=1e-9).to_numpy()
    ratio = np.maximum(occupancy["dispersion"] + mean * occupancy["level_sd"] ** 2, 1 + 1e-6)
    settled = occupancy["settled"].to_numpy()
    low, high = (
        stats.nbinom.ppf((1 + side * BAND) / 2, mean / (ratio - 1), 1 / ratio) for side in (-1, 1)
    )
    census = occupancy["census"].to_numpy()
    within = ((census >= low) & (census <= high))[settled].mean()

    step = 7 if len(when) > 1100 else 1
    drawn = pd.DataFrame({"mean": mean, "low": low, "high": high})
    in_gap = (occupancy["period"] == "history") & occupancy["census"].isna()
    drawn = drawn.rolling(7, center=True, min_periods=1).mean().mask(in_gap)[::step]
    (ax,) = drawing.panels(2.25, right=1.05)
    ax.fill_between(
        when[::step], drawn["low"], drawn["high"], color=look.colour(), alpha=0.2, linewidth=0
    )
    ax.plot(when, census, color=drawing.GREY, linewidth=0.45 if step > 1 else 0.8)
    ax.plot(when[::step], drawn["mean"], color=look.colour())
    ahead = when[occupancy["period"] == "ahead"]
    ax.axvline(ahead.iloc[0], color=drawing.GREY, linewidth=0.6, linestyle=":")
    ax.hlines(row["needed"], ahead.iloc[0], ahead.iloc[-1], drawing.INK, linewidth=1.6)
    labels = [
        (row["needed"], f"Needed: {row['needed']:.0f}", drawing.INK),
        (drawn["mean"].iloc[-1], "Model mean", look.colour()),
        (drawn["low"].iloc[-1], f"{BAND:.0%} band", look.colour()),
    ]
    if pd.notna(row["today"]):
        ax.axhline(row["today"], color=drawing.WARM, linewidth=1, linestyle="--")
        labels.append((row["today"], f"Today: {row['today']:.0f}", drawing.WARM))
    ax.set_ylim(0, 1.08 * max(np.nanmax(census), high.max(), 1, *(label[0] for label in labels)))
    drawing.whole_ticks(ax.yaxis)
    drawing.date_ticks(ax, when)
    drawing.end_labels(ax, labels)
    drawing.title(
        ax, f"{capital(look.words.patients)} at midnight (grey line), and the 12 months ahead"
    )
    caption = f"The census stayed within the model's {BAND:.0%} band on {within:.0%} of days"
    alt = (
        f"Line chart of the census at {look.site}, which averaged {census[settled].mean():.0f} "
        f"and peaked at {np.nanmax(census):.0f}, with the calibrated mean and band."
    )
    return drawing.finish(ax, caption, "census", alt)


def _explained(look: Look, difference: pd.Series) -> Text:
    published, history, ahead = difference[["published", "history", "ahead"]]
    causes = []
    if level := difference["level"]:
        way = "higher" if level < 0 else "lower"
        causes.append(f"{more_or_fewer(-level)} because its mean occupancy is {way}")
    if swings := difference["swings"]:
        way = "more" if swings < 0 else "less"
        causes.append(f"{more_or_fewer(-swings)} because it expects the census to swing {way}")
    text = f"For the past, both methods give {look.count(history)}."
    if published != history:
        text = (
            f"For the past, the calibrated method gives {look.count(history)}. The published one "
            f"gives {published}: {listed(causes)}."
        )
    return Text(
        f"{text} The calibrated figure for the next 12 months, {ahead}, starts from the latest "
        "level and allows for error and drift."
    )


def methods_compared(look: Look, capacity: pd.DataFrame, difference: pd.Series) -> list[Block]:
    """Beds under every strategy by both methods, and why they differ here."""
    parts = dict(list(capacity.groupby(["method", "period"])))
    ahead = parts["calibrated", "ahead"]
    columns = {
        "Strategy": look.strategies(ahead),
        "Published, past": (parts["published", "history"]["beds"], "0"),
        "Calibrated, past": (parts["calibrated", "history"]["beds"], "0"),
        "Calibrated, next 12 months": (ahead["beds"], "0"),
        "Low": (ahead["beds_low"], "0"),
        "High": (ahead["beds_high"], "0"),
    }
    note = (
        "The average rule is mean occupancy plus its square root; the 85% rule is mean occupancy "
        "over 0.85. The range is the 80% interval from estimation error."
    )
    caption = f"{look.Beds} needed at {look.site} under each strategy"
    joined = {"Range": ("{}–{}", ["Low", "High"])}
    return [
        _explained(look, difference),
        table(caption, "strategies", columns, note, joined=joined),
    ]
