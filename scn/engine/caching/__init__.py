"""What each cell stores: every policy, from requests to caches, and their one table.

Internal. `__init__.pyi` lists what other packages may import; users take their names from `scn`. The names load on
first use, so that the command's help can read the table without waiting for numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
