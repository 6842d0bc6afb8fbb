"""Section 3.6: leasing. Each seed draws its own sites, and no solver has a time limit."""

import math
from functools import partial
from typing import Any

import numpy as np

from scn.edge._layout import torus
from scn.edge._leasing._associate import associate
from scn.edge._leasing._lease import lease
from scn.edge._leasing._price import best_price, price_sweep
from scn.engine.network import zipf
from scn.publish.verdicts import Recorder, vary

_SOURCE = "thesis 3.6"
_COVERAGES = (1, 4)
_FEW = 10  # iterations
_SMALL = {"stations": (3, 5), "files": (6, 3, 20)}
_NETWORKS = {"mean_coverage": (3, 1.5, 5), "zipf_exponent": (0.6, 1)}
_MARKETS = {"stations": (12, 6, 20), "files": (100, 1000), "zipf_exponent": (0.6, 0.3, 1)}


def record_leasing(report: Recorder, seed: int) -> None:
    _record_methods(report, seed)
    report.judge(
        _SOURCE,
        "A concave utility balances the load",
        "change",
        vary(_balance, _NETWORKS, seed),
        _NETWORKS,
        below=0,
        reading="CV of 20 stations' loads under U = ln(1 + v), less that when the closest holder serves",
    )
    judge = partial(report.judge, _SOURCE, runs=vary(_revenues, _MARKETS, seed), over=_MARKETS)
    claim, change = "Price and benefit depend on multi-coverage", "from a mean coverage of 1 to one of 4"
    judge(claim, "price", above=0.1, published="depends", reading=f"Relative rise in the best price, {change}")
    judge(claim, "revenue", above=0.1, published="depends", reading="The same in the revenue", figure="Figure 3.5")
    claim, note = "Cache-aware association earns the operator more", "Usually; but it also lets the provider rent less."
    for coverage in _COVERAGES:
        reading = f"Relative gain in the best revenue over closest, at a mean coverage of {coverage}"
        judge(claim, f"margin {coverage}", above=0, reading=reading, note=note)
    judge(
        "At a higher price the provider leases less",
        "rise",
        below=1,
        published="less",
        reading="Largest rise in the files leased, from one price to the next",
        aside="by definition",
        figure="Figure 3.5",
    )
    judge(
        "Some price maximises the provider's investment",
        "peak",
        above=0,
        reading="Lead of the best price over the cheapest and dearest tried, in hits",
        aside="by definition",
        figure="Figure 3.5",
    )


def _record_methods(report: Recorder, seed: int) -> None:
    kinds = {"utility": ("linear", "log"), "mean_coverage": (1.5, 2.2)}
    report.judge(
        _SOURCE,
        "Benders decomposition finds the global optimum",
        "apart",
        vary(_optimality, kinds, seed),
        kinds,
        below=1e-5,
        published=0,
        reading="Relative difference from one integer program, on 3 stations and 3 files",
    )
    claim = "Benders decomposition needs very few iterations"
    judge = partial(report.judge, _SOURCE, claim, "iterations", below=_FEW + 1, published="very few")
    smallest = {"files": (6, 3)}  # larger ones only take longer
    runs = vary(partial(_iterations, method="benders", stations=3), smallest, seed)
    judge(runs, smallest, reading=f"One cut an iteration, as in eq. 3.17, on 3 stations (counted up to {_FEW + 1})")
    runs = vary(partial(_iterations, method="benders_by_file"), _SMALL, seed)
    most = runs.query("stations == 3")["iterations"].max()
    judge(
        runs,
        _SMALL,
        reading=f"A cut for each file (counted up to {_FEW + 1})",
        note=f"With a cut for each file, 3 stations take at most {most} iterations for 3 to 20 files. With the "
        f"single cut that is printed, or with 5 stations, it can take more than {_FEW}.",
        featured=True,
    )
    claim = "Stations can solve the association efficiently among themselves"
    report.claim(_SOURCE, claim, "efficient", None, reading="The thesis's algorithm, which it does not give")
    runs = vary(_messages, _NETWORKS, seed)
    reading = "Our algorithm: rounds to come within a millionth of the optimum, on 20 stations"
    report.judge(_SOURCE, claim, "rounds", runs, _NETWORKS, below=100, reading=reading, aside="not in the source")


def _market(
    sites: np.ndarray, mean_coverage: float, files: int, zipf_exponent: float = 0.6, **terms: Any
) -> dict[str, Any]:
    """A hundred requests for each station's share of the area."""
    layout = torus(sites, mean_coverage)
    demand = 100 * len(sites) * np.outer(layout.share, zipf(files, zipf_exponent))
    return {"regions": layout.regions, "demand": demand, "size": 1, "time_limit": math.inf, **terms}


def _optimality(rng: np.random.Generator, utility: str, mean_coverage: float) -> dict[str, float]:
    market = _market(rng.random((3, 2)), mean_coverage, 3, capacity=1, utility=utility, price=0.1)
    return {"apart": round(abs(lease(**market, method="benders").objective / lease(**market).objective - 1), 6)}


def _iterations(rng: np.random.Generator, method: str, stations: int, files: int) -> dict[str, float]:
    market = _market(rng.random((stations, 2)), 1.5, files, capacity=2, price=5, max_iterations=_FEW + 1)
    return {"iterations": len(lease(**market, method=method).history)}


def _messages(rng: np.random.Generator, mean_coverage: float, zipf_exponent: float) -> dict[str, float]:
    market = _market(rng.random((20, 2)), mean_coverage, 30, zipf_exponent)
    found = associate(market["regions"], market["demand"], rng.random((20, 30)) < 0.3, method="distributed")
    return {"rounds": found.history["round"].iloc[-1]}


def _balance(rng: np.random.Generator, mean_coverage: float, zipf_exponent: float) -> dict[str, float]:
    market = _market(rng.random((20, 2)), mean_coverage, 30, zipf_exponent)
    placement, linear = lease(**market, capacity=5, price=1, method="heuristic").placement, np.zeros(20)
    for stations, demand in zip(market["regions"], market["demand"], strict=True):
        waiting = demand
        for station in stations:  # closest first; with a linear utility, no association does better
            linear[station] += waiting @ placement[station]
            waiting = waiting * ~placement[station]
    concave = associate(market["regions"], market["demand"], placement, utility="log").load
    return {"change": concave.std() / concave.mean() - linear.std() / linear.mean()}


def _revenues(rng: np.random.Generator, stations: int, files: int, zipf_exponent: float) -> dict[str, float]:
    sites, best, margins, rises, peaks = rng.random((stations, 2)), [], {}, [], []
    for mean_coverage in _COVERAGES:
        market = _market(sites, mean_coverage, files, zipf_exponent, capacity=files)
        sweep = price_sweep(**market, prices=np.geomspace(1e-3, 100, 30))
        best.append(sweep[sweep["best"]].iloc[0])
        closest = best_price(**market, association="closest")
        margins[f"margin {mean_coverage}"] = best[-1]["revenue"] / closest.revenue - 1
        rises.append(sweep["leased"].diff().max())
        peaks.append(best[-1]["revenue"] - sweep["revenue"].iloc[[0, -1]].max())
    growth = {name: best[1][name] / best[0][name] - 1 for name in ("price", "revenue")}
    return growth | margins | {"rise": max(rises), "peak": min(peaks)}
