"""`compare`: which policy suits a log, how much storage it needs, and which settings of its server gain."""

from scn.operations.compare._compare import compare
from scn.operations.compare._comparison import (
    Comparison,
    cells_table,
    comparison_html,
    leading,
    ranking_table,
    storage_tables,
)
from scn.operations.compare._decisions import (
    curve_table,
    delay_table,
    peaks_table,
    sources_table,
    storage_summary,
    tuning_table,
)
