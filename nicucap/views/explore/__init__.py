"""explore.html: one offline page on which a reader moves the assumptions."""

from nicucap.views.explore.page import explore_page

__all__ = ["explore_page"]
