"""Amounts with their units, and tables in words, so that the terminal, a notebook and a page all say the same."""

from scn.operations.wording._table import Table, html_macros, in_words, table_html
from scn.operations.wording._units import (
    DAY,
    quantity,
    round_up,
    show_bits,
    show_cost,
    show_gb,
    show_interval,
    show_mbit,
    show_rate,
    show_storage,
    show_time,
)
