"""`rank`: policies ranked on a fixed suite of workloads, and on one's own logs."""

from scn.operations.rank._rank import rank
from scn.operations.rank._ranking import Ranking
from scn.operations.rank._suite import suite
