"""The terms of the report and the board paper, each defined once."""

from collections.abc import Iterable

from nicucap.core.blocks import Bullets, Text, capital
from nicucap.views.common.look import Look, level_name, listed


def glossary(look: Look, terms: Iterable[str] | None = None) -> Bullets:
    """The meanings of these `terms`, or of all, in the report's own words for patients and beds."""
    patient, patients, bed, beds = (
        look.words.patient,
        look.words.patients,
        look.words.bed,
        look.beds,
    )
    counted = "once a day" if look.params.census else "at midnight"
    meanings = {
        "census": f"The {patients} who were in a site's {beds}, counted {counted}.",
        "demand": f"The number of {patients} that a site would be caring for if it never sent any "
        "away.",
        "need": f"The number of {beds} that is enough for a site on all but its busiest days.",
        "short": f"A site is short when it has too few suitable {beds} to meet its demand.",
        "level of care": f"How much care a {patient} needs on a day. From the highest, the levels "
        f"are {listed(list(map(level_name, look.params.levels)))}. A {bed} can serve its own level "
        "or a lower one.",
        "sent away": f"Cared for at another hospital for want of a {bed}, for any part of a stay.",
        "post": "One full-time nurse, or several who share those hours. It is also called a "
        "whole-time equivalent (WTE).",
        "capital": f"The cost of building and equipping new {beds}, paid once.",
        "range": "How far a site's need could be off. It holds the true figure about eight times "
        "in ten. A total's range is the sum of the sites' own.",
        "backtest": "A dry run of the method on old records. Its forecasts are checked against "
        "what happened next.",
        "doubt": "A reason to trust a figure less. It is grave if it could move a site's need by a "
        f"tenth, or by two {beds} if that is more.",
        "published method": "The method exactly as the first reference below prints it.",
        "calibrated method": "The same model, estimated so that the stated risk of running out is "
        "the risk that is delivered.",
    }
    return Bullets([Text(meanings[term], f"{capital(term)}.") for term in terms or meanings])
