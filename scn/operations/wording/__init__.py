"""How a result is shown: amounts with their units, tables, and one `Answer` for the terminal, a page and a notebook."""

from scn.operations.wording._answer import Answer, Bar, Note, Section, Table, arrange, in_words
from scn.operations.wording._render import as_html, as_page, as_text
from scn.operations.wording._units import (
    DAY,
    quantity,
    round_up,
    show_bits,
    show_change,
    show_cost,
    show_gb,
    show_interval,
    show_mbit,
    show_rate,
    show_share,
    show_storage,
    show_time,
)
