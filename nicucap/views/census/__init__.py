"""The shorter report that a census alone allows."""

from nicucap.views.census.chapter import (
    census_headline,
    census_options,
    census_picture,
    census_verdict,
)
from nicucap.views.census.doubts import census_doubts, months_doubt
from nicucap.views.census.page import (
    census_quality,
)

__all__ = [
    "census_doubts",
    "census_headline",
    "census_options",
    "census_picture",
    "census_quality",
    "census_verdict",
    "months_doubt",
]
