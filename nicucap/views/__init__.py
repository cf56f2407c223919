"""Sentences, tables and charts, computed from the results of a run."""
