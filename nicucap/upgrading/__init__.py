"""Brings a workspace to the installed release, with the analyst's edits."""
