"""`compare`: which policy suits a log, how much storage it needs, and which settings of its server gain."""

from scn.operations.compare._compare import compare
from scn.operations.compare._comparison import Comparison, comparison_answer
