"""The answer of `scn compare` or `scn plan` as one page, which needs no other file."""

from scn.operations.report._page import comparison_page, plan_page
