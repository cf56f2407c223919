"""Parameters for a census alone."""

from pathlib import Path

from nicucap.parameters.base import Group, Many


class CensusKeys(Group):
    census: Many[Path] = ()
