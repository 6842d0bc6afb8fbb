"""Request logs, and files of sites and of cells, read into tables."""

from scn.readers.logs._cells import read_cells
from scn.readers.logs._example import example_log
from scn.readers.logs._requests import read_requests
from scn.readers.logs._sites import read_sites
