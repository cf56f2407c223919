"""Read a census alone: a row for each site and day, with the beds occupied and perhaps open."""

from nicucap.reading.census.check import check_census
from nicucap.reading.census.days import Census, read_census

__all__ = ["Census", "check_census", "read_census"]
