"""What every study of a log shares: its options, the paper's model laid over it, and the runs of policies."""

from scn.operations.study._check import Check, check, describe_check
from scn.operations.study._estimates import BILLING_PERIOD, Estimate, Peaks, log_estimate, paired_lead
from scn.operations.study._log_caches import LogCaches
from scn.operations.study._log_model import LOG_RATIOS, LogModel, Parents, require_room
from scn.operations.study._runs import Run, Runner, Runs, telling_ratios
from scn.operations.study._server_notes import describe_rules
from scn.operations.study._settings import (
    describe_basis,
    describe_fill,
    describe_ignored,
    describe_model,
    describe_saturation,
    describe_sizes,
    describe_storage,
)
