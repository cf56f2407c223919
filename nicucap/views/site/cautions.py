"""A site's warnings, in plain words."""

from nicucap.blocks import Note
from nicucap.model.planning.checks import Checks
from nicucap.model.published.cox import OccupancyEffect
from nicucap.views.appendix.diagnostics import crowding_finding
from nicucap.views.common.look import Look, day, listed, plural


def _level_warnings(checks: Checks) -> list[str]:
    found = []
    for shift in checks.shifts:
        what = "Admissions" if shift.series == "admissions" else "Mean stay"
        found.append(
            f"A shift in level: {what.lower()} {'rose' if shift.factor > 1 else 'fell'} by about "
            f"{abs(shift.factor - 1):.0%} around {shift.when:%B %Y}. The calibrated figure ahead "
            "follows the new level; figures for the past mix the two."
        )
    if change := checks.level_change:
        found.append(
            f"A shift in level: occupancy ahead is put {abs(change - 1):.0%} "
            f"{'above' if change > 1 else 'below'} its past average, so figures for the past are "
            "a poor guide."
        )
    if trend := checks.trend:
        found.append(
            f"Occupancy has been {'rising' if trend > 0 else 'falling'} by about {abs(trend):.0%} "
            "a year. The calibrated figure carries that on for 12 months, and no further."
        )
    return found


def _extract_warnings(look: Look, checks: Checks) -> list[str]:
    found = []
    if days := checks.short_history:
        found.append(
            f"Too little history: {plural(days // 7, 'week')} of data can't establish a yearly "
            "cycle or how the level drifts, so the figure may miss a busy season."
        )
    if share := checks.unseen_stay:
        found.append(
            f"The longest stays had not ended when the extract was taken: about {share:.0%} of the "
            "load is extrapolated."
        )
    if checks.completed_only:
        found.append(
            f"The extract holds only completed stays, so {look.words.patients} still in the unit "
            "are missing. The days that this affects were left out, but long stays may still "
            "be undercounted. An extract with open stays would be better."
        )
    if checks.gaps:
        spans = listed([f"{day(first)} to {day(last)}" for first, last in checks.gaps])
        found.append(f"The extract has no admissions for {spans}. That is taken as missing data.")
    if checks.ended:
        found.append(
            f"This site's admissions end on {day(checks.ended)}, well before others do. The figure "
            "is for the 12 months after that; if the site has closed, ignore it."
        )
    return found


def site_warnings(look: Look, checks: Checks, effect: OccupancyEffect) -> Note | None:
    """Every warning that applies to the site, the gravest first."""
    found = []
    if checks.capped_at:
        found.append(
            f"The census looks capped: it never passes {checks.capped_at}, and is steadier than "
            f"chance would make it. If {look.words.patients} were turned away for want of a "
            f"{look.words.bed}, true demand is higher than these figures."
        )
    if checks.day_stays:
        found.append(
            f"{checks.day_stays:.0%} of stays span no midnight. The calibrated figures count "
            f"{look.words.patients} at midnight, so more {look.beds} may be needed by day."
        )
    found += _extract_warnings(look, checks) + _level_warnings(checks)
    if checks.dispersion:
        found.append(
            f"Variation beyond Poisson: the census varies {checks.dispersion:.1f} times as much as "
            "independent arrivals would explain. Only the calibrated method allows for that."
        )
    found += [
        f"The {method} method's mean occupancy is {abs(ratio - 1):.0%} "
        f"{'above' if ratio > 1 else 'below'} the observed census, so it is unreliable here."
        for method, ratio in checks.misfits
    ]
    crowding, crowded = crowding_finding(look, effect)
    found += [crowding] * crowded
    return Note(found, "warning", "Read with care") if found else None
