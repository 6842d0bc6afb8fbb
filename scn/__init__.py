"""Caching in small-cell networks.

`scn.model` is the paper in one file of plain NumPy: read that first. The names in `scn` itself run the same model on a
fast engine. From a sweep to a chart:

    table = scn.sweep(scn.Scenario(), ["propcaching", "random", "lru"], 0.25, requests=[32, 96, 192])
    scn.plots.curves(scn.summarize(table), "requests", "satisfaction", "policy")

`help(scn.sweep)` names the policies. These names are the public interface, with those of `model`, `paper`, `plots`,
`envs`, `edge`, `cran` and `social`. Every other package is internal.
"""

import lazy_loader as _lazy_loader

__version__ = "0.4.0"

# Names load on first use, so that `import scn` and `scn --help` need not wait for NumPy, pandas and numba.
__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)

# `from scn import *` leaves the packages out: they would load matplotlib and the whole thesis.
__all__ = [name for name in _names if name not in ("cran", "edge", "envs", "model", "paper", "plots", "social")]
