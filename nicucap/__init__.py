"""Bed-capacity reports for intensive care. The public names are listed in docs/api.md."""

__version__ = "0.1.0"
