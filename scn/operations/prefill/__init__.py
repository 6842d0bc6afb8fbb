"""`prefill`: which URLs each cache should fetch while the link is idle tonight, and what that would have gained."""

from scn.operations.prefill._answer import Prefill, backtest_table
from scn.operations.prefill._prefill import check_prefill, list_names, prefill
