"""Small random instances, in the plain lists that the exact simulator takes."""

import numpy as np
import pandas as pd

import scn

RULES = [("pooled", "holders"), ("maxmin", "holders"), ("link", "holders"), ("link", "all"), ("admission", "holders")]


def random_instance(seed, most_requests=14):
    """Small whole numbers make ties common; zeros make dead links; a third of the catalogues have equal sizes."""
    rng = np.random.default_rng(seed)
    cells, users, files = rng.integers(1, 5, 3)
    equal = seed % 3 == 0
    return {
        "wireless": rng.integers(0, 5, (cells, users)).tolist(),
        "backhaul": rng.integers(0, 5, cells).tolist(),
        "size": np.resize(rng.integers(1, 25, 1 if equal else files), files).tolist(),
        "bitrate": np.resize(rng.integers(1, 5, 1 if seed % 2 else files), files).tolist(),
        "cache": (rng.random((cells, files)) < 0.4).tolist(),
        "requests": rng.integers(0, [30, users, files], (rng.integers(1, most_requests + 1), 3)).tolist(),
    }


def arguments(case, unit=1):
    """The network, catalogue, requests and cache of a case, with volumes in another `unit`."""
    network = scn.Network(np.multiply(case["wireless"], unit), np.multiply(case["backhaul"], unit), np.inf)
    catalog = scn.Catalog(np.multiply(case["size"], unit), np.multiply(case["bitrate"], unit))
    return network, catalog, pd.DataFrame(case["requests"], columns=["time", "user", "file"]), case["cache"]


def finishes(run):
    return [None if pd.isna(slot) else slot for slot in run.requests["finish"]]
