"""What a transfer's reason says: that it was for want of a bed, that it was not, or neither."""

import re
from collections.abc import Iterable

from nicucap.parameters.demand import Transfers

CAPACITY, CLINICAL, UNKNOWN = "capacity", "clinical", "unknown"
"""`CLINICAL` stands for every move made by design: for other care, by a rule, or to go home."""

_KIND_OF_BED = (
    r"(available|free|spare|empty|staffed|suitable|local|neonatal|critical|intensive|high"
    r"|dependency|special|care|surgical|ventilated|level|\d|[np]?icu|itu|ic|hdu?|sc|scbu|nnu)"
)
_WANT_OF_A_BED = (
    rf"(no|not enough|insufficient|lack of|want of|shortage of)( {_KIND_OF_BED})*"
    r" (bed|cot|crib|space|room|capacity|staff|nurse)",
    r"(bed|cot|staff|nurse|nursing)s? (shortage|pressure|unavailable|not available|closure)",
    r"capacity|overflow|full|diverted|diversion|staffing|understaffed|unit closed|non clinical",
)
_COMING_BACK = r"repatriat\w+|step ?down|back ?transfer|transfer back|return\w*"
_BY_DESIGN = (
    _COMING_BACK,
    r"(closer|nearer) (to )?home|going home|^home|(parent\w*|family) (choice|request|preference)",
    r"uplift|step ?up|escalation|(higher|lower) level|specialist|tertiary|designation|pathway",
    r"clinical|surgery|surgical|cardiac|cardiology|cooling|ecmo|gestation|prematurity|palliative",
    r"(non|not|not for|not due to)( bed| cot)? capacity",
)
_CLAUSE_END = re.compile(r"[,;.()/|]|:(?!\s*no\s*$)|\s[-–—]+\s|\bbut\b")
_DENIED_BEFORE = re.compile(
    r"\b(non|no longer|(not|never|isn t|wasn t|unrelated|other than|rather than)"
    r"(?! (enough|sufficient|have|any)\b)( \w+){0,3}|lung|vital|mental|feeding|bladder) $"
)
_DENIED_AFTER = re.compile(r" (no$|not|unrelated|ok|okay|sores?)\b(?! (available|free|enough)\b)")
_NO_TROUBLE = re.compile(r" (issue|problem|concern|constraint|pressure|shortage|reason|need)")
_ROOM_AGAIN = re.compile(r"( (is|was|now|again|became))* (available|free|restored|resolved)\b")
_AFTER_FULL = re.compile(
    r"$| (unit|ward|[np]?icu|nursery|census|house|occupancy|capacity|beds?|cots?"
    r"|at|so|and|on|in|due|no|today|tonight|overnight)\b"
)


def plain_words(text: str) -> str:
    """The text in lower case, with its words parted by single spaces and no punctuation."""
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _is_denied(before: str, phrase: str, after: str) -> bool:
    """Whether the words around a phrase negate it or give it another sense."""
    if _DENIED_BEFORE.search(before) or _DENIED_AFTER.match(after):
        return True
    if phrase == "full" and not _AFTER_FULL.match(after):
        return True
    if re.search(r"\b(no|not|without|lack|want|insufficient|shortage)\b", before + phrase):
        follows_no = before.split()[-1:] == ["no"] and phrase != "capacity"
        return follows_no or bool(_NO_TROUBLE.match(after))
    return bool(_ROOM_AGAIN.match(after))


def _says(reason: str, patterns: Iterable[str]) -> bool:
    """Whether a clause of the reason holds one of the patterns as whole words, and means it."""
    clauses = [plain_words(clause) for clause in _CLAUSE_END.split(reason.casefold())]
    return any(
        not _is_denied(clause[: found.start()], found[1], clause[found.end() :])
        for pattern in patterns
        for clause in clauses
        for found in re.finditer(rf"\b({pattern})s?\b", clause)
    )


def read_reason(reason: str, transfers: Transfers) -> str:
    """`CAPACITY`, `CLINICAL` or `UNKNOWN`. The analyst's wording comes before plain wording.

    "No ITU cot" and "Staffing" are for capacity, and "Repatriation - capacity now available" is
    not. "Code 7" says neither, and "Uplift, unit full" says both, so those are unknown.
    """
    capacity, clinical = (
        [words for phrase in phrases if (words := plain_words(phrase))]
        for phrases in (transfers.capacity_reasons, transfers.clinical_reasons)
    )
    readings = [
        (plain_words(reason) in capacity, plain_words(reason) in clinical),
        (_says(reason, map(re.escape, capacity)), _says(reason, map(re.escape, clinical))),
        (_says(reason, _WANT_OF_A_BED), _says(reason, _BY_DESIGN)),
    ]
    for for_capacity, by_design in readings:
        if for_capacity != by_design:
            return CAPACITY if for_capacity else CLINICAL
    return transfers.other_reasons or UNKNOWN


def is_coming_back(reason: str) -> bool:
    """Whether the reason says that the patient is returning from care elsewhere."""
    return _says(reason, [_COMING_BACK])
