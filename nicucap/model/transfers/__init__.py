"""Give the transfers made for want of a bed back to the site that should have had the patient."""

from nicucap.model.transfers.giving_back import OUTSIDE, Adjusted, give_back_transfers, site_loads

__all__ = ["OUTSIDE", "Adjusted", "give_back_transfers", "site_loads"]
