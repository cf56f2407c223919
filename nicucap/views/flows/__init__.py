"""Where patients go when beds run out, and the fewest beds that meet a standard."""

from nicucap.views.flows.fewest import fewest_beds_table, standard_met
from nicucap.views.flows.section import flows_by_site, flows_sentence, where_patients_go

__all__ = [
    "fewest_beds_table",
    "flows_by_site",
    "flows_sentence",
    "standard_met",
    "where_patients_go",
]
