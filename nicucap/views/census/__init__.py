"""The shorter report that a census alone allows."""

from nicucap.views.census.chapter import census_picture
from nicucap.views.census.doubts import census_doubts, months_doubt

__all__ = ["census_doubts", "census_picture", "months_doubt"]
