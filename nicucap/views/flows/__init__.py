"""Where patients go when beds run out."""

from nicucap.views.flows.section import flows_beside_record, where_patients_go

__all__ = ["flows_beside_record", "where_patients_go"]
