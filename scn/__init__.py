"""Caching in small-cell networks.

The names listed here are the public interface. Every module whose name starts with an underscore is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `import scn` and `scn --help` need not wait for NumPy, pandas and numba.
_HOMES = {
    "Catalog": "model._network",
    "Network": "model._network",
    "cell_popularity": "model._popularity",
    "propcaching": "caching._placement",
    "random_caching": "caching._placement",
    "fit_zipf": "model._zipf",
    "zipf": "model._zipf",
    "che": "caching._che",
    "Online": "caching._replay",
    "replay": "caching._replay",
    "Refreshed": "caching._refresh",
    "Run": "delivery._simulate",
    "simulate": "delivery._simulate",
    "Draw": "study._scenario",
    "Scenario": "study._scenario",
    "sweep": "study._sweep",
    "gain": "study._statistics",
    "summarize": "study._statistics",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    pass


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'scn' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"scn.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
