"""A request log, checked and in time order: what it looks like, and how it might grow."""

from scn.operations.log._growth import grown
from scn.operations.log._log import Log, describe_log, generate_log, load_curve, log_facts, popularity_curve
