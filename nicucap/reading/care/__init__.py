"""Levels of care: their codes, care days, and each stay's level day by day."""
