"""`prefill`: which URLs each cache should fetch while the link is idle tonight, and what that would have gained."""

from scn.operations.prefill._answer import Prefill, list_names, prefill_answer
from scn.operations.prefill._prefill import check_prefill, prefill
