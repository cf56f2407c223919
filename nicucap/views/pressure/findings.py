"""A picture of a site's pressure, and the doubts that it leaves."""

import pandas as pd

from nicucap.core.blocks import Chart, capital
from nicucap.core.doubts import Doubt
from nicucap.model.census.outlook import NEARLY_FULL
from nicucap.views.common import drawing
from nicucap.views.common.look import Look, listed, signed

UNSEEN_DEMAND = 0.1
"""A judgement: the share of demand that may go unseen at a unit that never has room."""
MOSTLY_INFERRED = 1 / 3
"""A judgement: with more of its demand inferred than this, a site's need is itself in doubt."""
HIGH_PEAK_BEDS, HIGH_PEAK_SHARE = 3, 0.15
"""A judgement: a need by day that is higher than midnight's by both of these is a doubt."""


def admissions_chart(look: Look, curve: pd.DataFrame) -> Chart:
    """Admissions a day against the census, from the `curve` of `Pressure`."""
    (ax,) = drawing.panels(2.1, right=1.25, bottom=0.45)
    demand, fullest = curve["demand"].iloc[0], curve.iloc[-1]
    ax.axhline(demand, color=drawing.INK, linewidth=1, linestyle="--")
    ax.plot(curve["census"], curve["fitted"], color=look.colour())
    ax.errorbar(
        curve["census"],
        curve["admissions"],
        2 * curve["error"],
        fmt="o",
        color=drawing.GREY,
        ms=3.5,
        elinewidth=0.7,
    )
    ax.set_ylim(0, 1.5 * demand)
    drawing.whole_ticks(ax.xaxis, 8)
    ax.set_xlabel(f"{capital(look.words.patients)} in the unit")
    drawing.title(ax, "Admissions a day (dots, with 95% intervals), allowing for season and hour")
    labels = [(demand, "Rate with room", drawing.INK), (fullest["fitted"], "Fitted", look.colour())]
    drawing.end_labels(ax, labels)
    caption = (
        f"Admissions fall from {demand:.1f} a day with room to {fullest['admissions']:.1f} with "
        f"{fullest['census']:.0f} {look.words.patients} in the unit"
    )
    alt = f"Admissions a day against the census at {look.site}: they fall as the unit fills."
    return drawing.finish(ax, caption, "pressure", alt)


def _correction_doubts(look: Look, found: pd.Series, row: pd.Series) -> list[Doubt]:
    """Doubts about pressure that is not allowed for, is only a lower bound, or is mostly inferred.

    `found` is the row of the pressure's findings, and `row` that of the site's plan.
    """
    kept = (1 - found["turned_away"]) * (1 - found["shortened"])
    if not row["adjusted"]:
        if kept == 1 and not found["overflow"]:
            return []
        causes = {"is often full": kept < 1, "takes overflow": found["overflow"] > 0}
        return [
            Doubt(
                f"{look.site} {listed([cause for cause, holds in causes.items() if holds])}, so "
                "its census is not its demand, and the figure makes no allowance for that.",
                brief=f"Want of {look.beds} distorts the census at {{sites}}, with no allowance "
                "made.",
                factor=float((1 - found["overflow"]) / kept),
                otherwise="with that allowed for",
                key="lead" if look.params.lead == "published" else "pressure.adjust",
            )
        ]
    doubts = []
    if row["at_least"]:
        doubts.append(
            Doubt(
                f"{look.site} is under pressure even at its emptiest, so the data can't show all "
                f"of its demand. The estimate could be too low. A record of {look.words.patients} "
                "refused would settle it.",
                brief="The estimate for {sites} could be too low: even quiet days show pressure.",
                reach=UNSEEN_DEMAND,
            )
        )
    if found["turned_away"] > MOSTLY_INFERRED:
        doubts.append(
            Doubt(
                f"{look.site} so seldom has room that {found['turned_away']:.0%} of its demand is "
                f"inferred from how fast a free {look.words.bed} is filled. A waiting list would "
                "fill it as fast.",
                brief=f"Much of the demand at {{sites}} is inferred from how fast {look.beds} "
                "refill.",
                other=int(row["needed_as_admitted"]),
                otherwise="if no one was turned away",
                key="pressure.adjust",
            )
        )
    return doubts


def unused_beds(look: Look, highest: int, row: pd.Series) -> list[Doubt]:
    """For a site found full: a doubt if its census stops well short of today's beds."""
    if not highest < NEARLY_FULL * row["today"]:
        return []
    return [
        Doubt(
            f"{look.site} seems to be full at {highest}, well short of its "
            f"{look.count(row['today'])}. Unless the rest are new or can be staffed, its gap is "
            f"{signed(row['needed'] - highest)}, not {signed(row['needed'] - row['today'])}.",
            look.site,
            f"The census at {{sites}} stops well short of today's {look.beds}. Some may have no "
            "staff, and so not be spare.",
            reach=(row["today"] - highest) / max(row["needed"], 1),
            key="beds",
        )
    ]


def pressure_doubts(look: Look, findings: pd.DataFrame | None, plan: pd.DataFrame) -> list[Doubt]:
    """For `stage.doubt`: a lower bound, pressure left in, unused beds, or a high daily peak."""
    row = plan.iloc[0]
    if not row["needed"] and not row["needed_peak"] > 0:
        return []
    doubts = [] if findings is None else _correction_doubts(look, findings.iloc[0], row)
    if findings is not None and findings["turned_away"].any():
        doubts += unused_beds(look, findings["highest"].iloc[0], row)
    if row["needed_peak"] - row["needed"] >= max(HIGH_PEAK_BEDS, HIGH_PEAK_SHARE * row["needed"]):
        doubts.append(
            Doubt(
                f"{look.site} is much fuller by day than at midnight, which is when the figure "
                f"counts {look.words.patients}.",
                brief="The census by day is far above midnight's at {sites}.",
                other=int(row["needed_peak"]),
                otherwise="at the daily peak",
                key="risk.at",
            )
        )
    return doubts
