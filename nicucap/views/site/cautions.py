"""A site's checks, as doubts in plain words."""

from collections.abc import Iterator

from nicucap.core.doubts import Doubt
from nicucap.core.records import Window
from nicucap.model.planning.backtest import DAYS_WITH_EVERY_SEASON
from nicucap.model.planning.checks import Checks
from nicucap.model.published.cox import OccupancyEffect
from nicucap.views.appendix.diagnostics import crowding_finding
from nicucap.views.common.look import Look, day, listed, plural
from nicucap.views.pressure.findings import UNSEEN_DEMAND

UNSEEN_SEASON = 0.1
"""A judgement: how far a busy season may lie above the months seen, with under a year of data."""
CAPPED = "The census looks capped at {sites}, where true demand may be higher."


def _extract_doubts(look: Look, checks: Checks, window: Window) -> Iterator[Doubt]:
    """Doubts about what the extract lacks: enough history, ended stays, or some of its dates."""
    if days := checks.short_history:
        yield Doubt(
            f"Too little history: {plural(days // 7, 'week')} of data can't establish a yearly "
            "cycle or how the level drifts, so the figure may miss a busy season.",
            brief="There is little history at {sites}, so a busy season may be missed.",
            reach=UNSEEN_SEASON if days < DAYS_WITH_EVERY_SEASON else 0,
        )
    if share := checks.unseen_stay:
        yield Doubt(
            f"The longest stays had not ended when the extract was taken: about {share:.0%} of the "
            "load is extrapolated.",
            brief="Part of the load at {sites} is extrapolated from stays that had not ended.",
            reach=share,
        )
    if checks.swing:
        earlier, last = checks.swing
        way = "fell" if last < earlier else "rose"
        yield Doubt(
            f"The census {way} from about {earlier:.0f} to about {last:.0f}, where the data end. "
            "It is too soon to tell which level will last.",
            brief=f"The census {way} sharply at {{sites}}, and may not stay there.",
            reach=abs(earlier - last) / max(earlier, last),
            key="events.changed",
        )
    if window.completed_only:
        yield Doubt(
            f"The extract holds only completed stays, so {look.words.patients} still in the unit "
            "are missing. The days that this affects were left out, but long stays may still "
            "be undercounted. An extract with open stays would be better.",
            key="reading.completed_only",
        )
    if window.gaps:
        spans = listed([f"{day(first)} to {day(last)}" for first, last in window.gaps])
        yield Doubt(f"The extract has no admissions for {spans}. That is taken as missing data.")


def _model_doubts(look: Look, checks: Checks, effect: OccupancyEffect) -> Iterator[Doubt]:
    """Doubts where the census does not behave as the model assumes."""
    if checks.capped_at:
        yield Doubt(
            f"The census looks capped: it never passes {checks.capped_at}, and is steadier than "
            f"chance would make it. If {look.words.patients} were turned away for want of a "
            f"{look.words.bed}, true demand is higher than these figures.",
            brief=CAPPED,
            reach=UNSEEN_DEMAND,
        )
    if checks.day_stays:
        yield Doubt(
            f"{checks.day_stays:.0%} of stays span no midnight. The figures count "
            f"{look.words.patients} at midnight, so more {look.beds} may be needed by day.",
            brief="Many stays at {sites} span no midnight, so the need by day is higher.",
            reach=checks.day_stays / max(1 - checks.day_stays, 0.01),
        )
    if checks.dispersion:
        allows = "allows" if look.params.lead == "calibrated" else "does not allow"
        yield Doubt(
            f"The census varies {checks.dispersion:.1f} times as much as chance alone would "
            f"explain. The figure {allows} for that.",
            brief=f"The census varies beyond chance at {{sites}}. The figure {allows} for that.",
        )
    for method, ratio in checks.misfits.items():
        leads = method == look.params.lead
        yield Doubt(
            f"The {method} method misses the mean census: it is {abs(ratio - 1):.0%} "
            f"{'above' if ratio > 1 else 'below'} it, so it is unreliable here.",
            brief=f"The {method} method misses the mean census by over a tenth at {{sites}}.",
            factor=1 / ratio if leads and ratio else None,
            otherwise="at the level of its census",
        )
    crowding, crowded = crowding_finding(look, effect)
    if crowded and not checks.full:
        yield Doubt(crowding)


def check_doubts(
    look: Look, checks: Checks, effect: OccupancyEffect, window: Window
) -> list[Doubt]:
    """What `check_site` and the Cox test found, for `stage.doubt`."""
    return [*_extract_doubts(look, checks, window), *_model_doubts(look, checks, effect)]
