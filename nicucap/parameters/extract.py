"""Parameters that say how to read the extract."""

from nicucap.parameters.base import Group


class Columns(Group):
    """Headers of the extract's columns, for those that are not recognized unaided."""

    site: str | None = None
    admitted: str | None = None
    discharged: str | None = None
    los: str | None = None
    patient: str | None = None
    origin: str | None = None
    transfer_reason: str | None = None


class Reading(Group):
    """Settles what the extract leaves ambiguous."""
