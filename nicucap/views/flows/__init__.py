"""Where patients go when beds run out."""

from nicucap.views.flows.section import flows_by_site, where_patients_go

__all__ = ["flows_by_site", "where_patients_go"]
