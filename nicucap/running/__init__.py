"""Runs the notebooks, reuses what has not changed, and keeps the run's folder."""
