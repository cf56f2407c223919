"""Cells as text, dates and lengths of stay."""
