"""The question about an unused column which says that some rows are not real stays or counts."""

import re

from nicucap.parameters.text import listing
from nicucap.reading.job import Job
from nicucap.reading.tables.table import Table

_NO = r"(?i)^(0(\.0)?|n|no|nein|non|f|false|)$"
_VOID = r"(?i)\bcanc(el|\b)|\bvoid|\berror|\bdeleted?\b|duplicate|no.?show|did not (attend|arrive)|"
_VOID += r"not admitted|\binvalid|retracted|superseded|wrong patient|storn|\bann?ul|rescind|"
_VOID += r"^test\b|^(outpatient|ward attender|pre.?admit(ted)?|virtual ward|forecast|projected)$"
"""Values that mark a row as unreal, under any header but those of `_ABOUT_CARE`."""
_ABOUT_CARE = r"diagnos|reason|note|comment|procedure|screen|surg|source|\bfrom\b|destin|follow"
"""Headers under which a cancelled operation, or an outpatient clinic, is a part of a real stay."""
_VOID_STAY = r"(?i)cancel\w* adm|admi\w+ (was )?cancel|^cancel+ed$|in error"
"""Values that mark a row as unreal even under those."""
_VOID_FLAG = r"cancel|void|delet|^del fl|error|invalid|dupli|exclude|storn|\btest (patient|record)"
"""Headers of flags that say "yes" of a row that is unreal."""
_REAL_FLAG = r"^((is|in|on|admitted to) )?(valid|included?|active|[np]?icu|itu|nnu|unit|neonatal|"
_REAL_FLAG += r"(critical|intensive) care)( (flag|yn|ind|row|record|unit|stay|patient|admission))?$"
"""Headers of flags that say "no" of a row that is unreal, or is not the unit's."""
_STATUS = r"^(status|(record|row|enc\w*|visit|episode|case|admi\w+|stay|adt)( conf\w*)? stat(us|e)|"
_STATUS += r"(booking|referral|request) (status|state|outcome))( \w+)?$|^booking$"
"""Headers under which every value that is not `_REAL` is asked about."""
_REAL = r"(?i)finish|complete|progress|^(active|admit|valid|accept|attend|confirm|actual)|discharg|"
_REAL += r"inpatient|open|closed|current|alive|died|dead|deceased|transfer|home|house|still|final|"
_REAL += r"^(in|out|ok|)$"


def ask_about_statuses(table: Table, job: Job) -> None:
    """Ask about each unused status, or flag, by which some of a table's rows may not count."""
    for column in (own for own in table.unused if own.distinct > 1):
        values, sure = column.categories, True
        marks = _VOID_STAY if column.says(_ABOUT_CARE) else _VOID
        void = [value for value in values if re.search(marks, value)]
        if column.says(_VOID_FLAG) and not (job.is_census and column.is_numeric()):
            values = values or ["", "anything"]
            void = [value for value in values if not re.match(_NO, value)]
        elif column.says(_REAL_FLAG) and len(values) <= 3:
            void = [value for value in values if value and re.match(_NO, value)]
            sure = column.says("valid|include")  # "Active" may only mean still in.
        elif column.says(_STATUS):  # Of bare codes, the commonest is a stay.
            odd = [value for value in values if value in void or not re.search(_REAL, value)]
            sure, void = odd == void, odd[1:] if odd == values else odd
        if 0 < len(void) < len(values):
            kept = ("Leave those out", {"where": {column.header: sorted({*values} - {*void})}})
            finding = f"its rows with {listing(void)} may not count"
            job.ask_about(table, column, finding, kept, likely=sure)
