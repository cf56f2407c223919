"""The usual headers, which give a column its role, and the words that only prompt a question."""

import re
from functools import lru_cache
from itertools import permutations

from nicucap.parameters.text import name_key
from nicucap.reading.values.dates import unaccented

LONGEST_HEADER = 80
"""Characters of a header that are read. Anything longer is a note."""
PLUS = " + "
"""Stands between the headers of a joined column's parts."""

STANDS_FOR = {"DATE": "date/time/datetime/dttm/dt/dttime/timestamp/ts/on/at", "BEDS": "beds/cots"}
STANDS_FOR |= {"UNIT": "unit/nicu/icu/picu/nnu", "ID": "id/number/no/identifier"}
USUAL = {
    "site": "site/unit/hospital/facility/centre/center/trust [name/code/cd/id], "
    "care/hospital unit/site, carelocationname, procode3, Standort, Klinik, Hôpital",
    "admitted": "[UNIT] admission/admitted/admit/adm/arrived/in/start [DATE], admidate, doa, "
    "Aufnahme [datum], date entrée",
    "discharged": "[UNIT] discharge/discharged/disch/dis/sep/departed/out/end [DATE], "
    "Entlassung, Entlassungsdatum, date sortie",
    "los": "[UNIT] los/lengthofstay/durationofstay [days/hours/hrs/minutes/min], "
    "[stay/UNIT] days/nights/hours, stay",
    "patient": "patient/pat/baby/infant/subject/badger/nhs/study ID, mrn, id, nationalidbabyanon",
    "stay_id": "encounter/stay/admission/episode/visit/hospitalization/record/entity ID, csn",
    "origin": "origin/referring [site/unit/hospital], transferred/diverted from",
    "transfer_reason": "transfer/diversion reason",
    "gestation": "gestation/gestationalage/gestage/gest/ga [birth] [weeks/wks/days]",
    "birth_weight": "birthweight/birthwt/bw [g/grams/kg/lb]",
    "level": "[care] level, acuity, bapm [2011], hrg [code], revenue code",
    "care_date": "care/activity/census/midnight date",
    "other_ends": "death/died [DATE]",
    "event": "event [type]",
    "event_date": "event DATE",
    "return_period": "report/reporting/return month/period",
    "date": "[census/report] date, day, Datum",
    "time": "time, hour",
    "occupied": "occupied/inuse [BEDS], [midnight/daily] census, patients, babies, occupancy",
    "percent": "percent/pct/rate occupied/occupancy",
    "available": "[available/open/staffed/total] BEDS, available, capacity",
    "free": "free/empty/vacant [BEDS]",
}
"""Each role's usual headers, as docs/data.md lists them. A slash is "or", a word in brackets may be
left out, and the words may come in any order."""
TIMES = {"admitted": "admitted_time", "discharged": "discharged_time", "event_date": "event_time"}
"""The role of each date's time of day, if that has a column of its own."""
_BETWEEN = "(?:of|for|at|in|de?)?"

HINTS = {
    "admitted": r"adm|arriv|\bentr|\bin\b|start|begin|\bfrom\b|came|aufn|ingres",
    "discharged": r"disch|\bout\b|\bend|left|leav|exit|depart|\bto\b|until|entlass|sortie|alta",
    "other_ends": r"death|died|deceas|expir|\bdod\b|transfer",
    "los": r"\blos\b|length|duration|\bdays\b|nights|hours|\bstay\b|dauer",
    "site": r"site|unit|hosp|ward|dep(t|artment)|locat|provider|facilit|cent(re|er)|access group",
    "patient": r"id\b|mrn|number|\bno\b|\bkey\b|\bref\b|patient|baby|nummer",
    "origin": r"origin|refer|\bfrom\b|source|sending",
    "transfer_reason": r"^reason$|(reason|why).*(transf|mov|refer)|(transf|mov|refer).*reason",
    "level": r"level|acuity|bapm|hrg|dependency",
    "event": r"event|action|type|status",
    "care_date": r"care|census|snapshot|night|^date$",
    "event_date": r"event|when|stamp",
    "other": r"admi[st]|discharg|death|closed|\bid\b|surge\b|reserve|escalat|extra\b|overflow|"
    r"notfall|^(iso )?(year|month|quarter|week|weekday|day|row|index)( no| num\w*)?$",
    "percent": r"percent|\bpct|\brate\b|ratio\b",
    "free": r"unocc|\bfree\b|empty|vacan|spare|libre|\bfrei",
    "occupied": r"occ|census|in ?use|\bused|filled|\bbel(eg|\b)|ocupad|patient|bab(y|ies)|infant",
    "available": r"avail|\bopen|staffed|beds?\b|\bcot|capacit|\bkap|\blits|betten|camas",
}
"""Words that suggest a role. They choose what to ask and which answer to put first, and no more.
In a census, `other` counts something else."""
THE_UNIT = r"(?i)[np]?icu(?!l)|\b(itu|hdu|nnu|scbu)\b|\bneo|critical|intensive|special care"
"""Words for the unit that is planned, as against the rest of a hospital."""
TREATMENT = r"\bvent|cpap|oxygen|\bo2\b|respir|intub|therapy|antibio|abx|tpn|caffeine|feed|beatmet"
SOMETHING_ELSE = (
    rf"{TREATMENT}|birth|\b(in|out)?born|\b(dob|edd|due|sex|race|age|drg|imd|zip)\b|expected|"
    r"planned|estimated|target|ready|extract|updat|creat|mother|matern|family|gender|ethnic|"
    r"religi|language|diagnos|\bicd|outcome|destination|disposition|source(?! site| hosp)|deliver|"
    r"payer|insur|surg|procedure|screen|\btest|vaccin|apgar|weight|score|cost|\bcharge|reason|"
    r"consultant|attending|doctor|physician|nurse\b|team|specialty|note|comment|remark|post ?code|"
    r"postal|deprivation|blood|twin|multiple|priority|year|^(bed|cot|room|bay)( number| no| id)?$|"
    r"(admission|admit|discharge) (type|status|method|location)|discharged? to$|(los|stay) units?$"
)
"""Words for what is plainly not where or when a patient was in the unit."""

_FORMAT_NOTE = re.compile(r"(?i)\b([dmy]{1,4}[-/.]){2}[dmy]{1,4}\b|\bhh?:mm(:ss)?\b| \(\d+\)$")
DATE_PARTS = ("year|yyyy|yr|yy", "month|mth|mon|mm", "day|dd", "hour|hr|hh", "minute|min")
"""The words for each part of a date that is given in several columns, in order."""


def header_key(header: str) -> str:
    """A header without its case, spaces, underscores, dots or dashes, for comparing."""
    return name_key(header).translate(dict.fromkeys(map(ord, "_-.")))


def words(header: str) -> str:
    """A header's words in lower case, without accents, punctuation or a note of its format."""
    text = _FORMAT_NOTE.sub(" ", header[:LONGEST_HEADER])
    text = unaccented(text.replace("#", " number ").replace("%", " percent "))
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", text).lower().split())


def _pattern(form: str) -> str:
    """The regular expression for one form in `USUAL`."""
    slots = []
    for slot in form.split():
        choices = "/".join(STANDS_FOR.get(word, word) for word in slot.strip("[]").split("/"))
        slots.append(f"(?:{'|'.join(map(words, choices.split('/')))}){'?' * slot.startswith('[')}")
    return "|".join(_BETWEEN.join(order) for order in permutations(slots))


_PATTERNS = {role: "|".join(map(_pattern, forms.split(", "))) for role, forms in USUAL.items()}


def stem(header: str, part: str) -> str | None:
    """The other words of a header that names one of the `DATE_PARTS`: "adm" for `adm_day`."""
    rest, found = re.subn(rf"\b({part})\b|({part})$", "", words(header), count=1)
    return rest.strip() if found else None


@lru_cache(maxsize=4096)
def usual_roles(header: str) -> frozenset[str]:
    """The roles for which the whole of a header is usual. A date's header suits its time too."""
    if PLUS in header and (own := stem(header.partition(PLUS)[0], DATE_PARTS[0])) is not None:
        header = f"{own} date"
    key = words(header).replace(" ", "")
    roles = {role for role, pattern in _PATTERNS.items() if key and re.fullmatch(pattern, key)}
    return frozenset(roles | {TIMES[role] for role in roles & TIMES.keys() if "time" in key})
