"""Request logs, and files of sites and of cells, read into tables.

Internal. `__all__` lists what other packages may import; users take their names from `scn`.
"""

from scn.logs._cells import read_cells
from scn.logs._example import example_log
from scn.logs._requests import read_requests
from scn.logs._sites import read_sites

__all__ = ["example_log", "read_cells", "read_requests", "read_sites"]
