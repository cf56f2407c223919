"""Page one."""

from nicucap.views.summary.page import all_sites_table, page_one

__all__ = ["all_sites_table", "page_one"]
