"""Caching in small-cell networks.

The names listed here are the public interface. Every module whose name starts with an underscore is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `import scn` and `scn --help` need not wait for NumPy, pandas and numba.
_HOMES = {
    "Explorer": "_explorer",
    "Report": "_report",
    "che": "caching._che",
    "expected_hit_ratio": "caching._greedy",
    "greedy_caching": "caching._greedy",
    "hit_ratio_bound": "caching._greedy",
    "sized_caching": "caching._knapsack",
    "propcaching": "caching._placement",
    "random_caching": "caching._placement",
    "Refreshed": "caching._refresh",
    "Online": "caching._replay",
    "replay": "caching._replay",
    "Optimum": "delivery._optimum",
    "optimal_schedule": "delivery._optimum",
    "Run": "delivery._simulate",
    "satisfaction_bound": "delivery._simulate",
    "simulate": "delivery._simulate",
    "read_requests": "logs._requests",
    "read_sites": "logs._sites",
    "grid_sites": "model._geometry",
    "link_rates": "model._geometry",
    "poisson_sites": "model._geometry",
    "scatter_users": "model._geometry",
    "Catalog": "model._network",
    "Network": "model._network",
    "cell_popularity": "model._popularity",
    "fit_zipf": "model._zipf",
    "zipf": "model._zipf",
    "Comparison": "study._compare",
    "compare": "study._compare",
    "describe_log": "study._log_profile",
    "generate_log": "study._log_profile",
    "read_sweep": "study._parts",
    "Plan": "study._plan",
    "plan": "study._plan",
    "Draw": "study._scenario",
    "Scenario": "study._scenario",
    "block_mean": "study._statistics",
    "gain": "study._statistics",
    "summarize": "study._statistics",
    "best_policy": "study._sweep",
    "sweep": "study._sweep",
}
_MODULES = ("paper", "plots", "edge", "cran", "social")
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from scn._explorer import Explorer as Explorer
    from scn._report import Report as Report
    from scn.caching._che import che as che
    from scn.caching._greedy import expected_hit_ratio as expected_hit_ratio
    from scn.caching._greedy import greedy_caching as greedy_caching
    from scn.caching._greedy import hit_ratio_bound as hit_ratio_bound
    from scn.caching._knapsack import sized_caching as sized_caching
    from scn.caching._placement import propcaching as propcaching
    from scn.caching._placement import random_caching as random_caching
    from scn.caching._refresh import Refreshed as Refreshed
    from scn.caching._replay import Online as Online
    from scn.caching._replay import replay as replay
    from scn.delivery._optimum import Optimum as Optimum
    from scn.delivery._optimum import optimal_schedule as optimal_schedule
    from scn.delivery._simulate import Run as Run
    from scn.delivery._simulate import satisfaction_bound as satisfaction_bound
    from scn.delivery._simulate import simulate as simulate
    from scn.logs._requests import read_requests as read_requests
    from scn.logs._sites import read_sites as read_sites
    from scn.model._geometry import grid_sites as grid_sites
    from scn.model._geometry import link_rates as link_rates
    from scn.model._geometry import poisson_sites as poisson_sites
    from scn.model._geometry import scatter_users as scatter_users
    from scn.model._network import Catalog as Catalog
    from scn.model._network import Network as Network
    from scn.model._popularity import cell_popularity as cell_popularity
    from scn.model._zipf import fit_zipf as fit_zipf
    from scn.model._zipf import zipf as zipf
    from scn.study._compare import Comparison as Comparison
    from scn.study._compare import compare as compare
    from scn.study._log_profile import describe_log as describe_log
    from scn.study._log_profile import generate_log as generate_log
    from scn.study._parts import read_sweep as read_sweep
    from scn.study._plan import Plan as Plan
    from scn.study._plan import plan as plan
    from scn.study._scenario import Draw as Draw
    from scn.study._scenario import Scenario as Scenario
    from scn.study._statistics import block_mean as block_mean
    from scn.study._statistics import gain as gain
    from scn.study._statistics import summarize as summarize
    from scn.study._sweep import best_policy as best_policy
    from scn.study._sweep import sweep as sweep


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"scn.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'scn' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"scn.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
