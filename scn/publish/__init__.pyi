from ._copies import copy_out as copy_out
from ._explorer import Explorer as Explorer
from ._notebook_runner import parse_value as parse_value
from ._notebook_runner import run as run
from ._notebook_runner import select as select
from ._report import Report as Report
