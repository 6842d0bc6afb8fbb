"""Cooperation between base stations: chapter 2 of A. Giovanidis, *Contents through Networks* (2020).

Thresholds and powers are linear, never in dB. Equation numbers are the thesis's.
"""

from scn.cran._claims import record_claims
from scn.cran._clusters import Clusters, cluster_sweep, min_cost_clusters, received_power, two_station_sinr, user_sinr
from scn.cran._hyperbolic import (
    hyperbolic_distance,
    mutual_pairs,
    nearest_neighbours,
    neighbour_clusters,
    resource_points,
)
from scn.cran._kmeans import KMeans, compare_kmeans, detached, generate_loads, kmeans, load_balance
from scn.cran._simulation import compare_clusterings, simulate_pair_coverage, simulate_static_coverage
from scn.cran._static import PAIRED_SHARE, pair_scale, partner_density, sample_pairs, static_coverage
from scn.cran._user_centric import best_rho, coverage_map, pair_coverage, serving_pairs, solo_regions

__all__ = [
    "PAIRED_SHARE",
    "Clusters",
    "KMeans",
    "best_rho",
    "cluster_sweep",
    "compare_clusterings",
    "compare_kmeans",
    "coverage_map",
    "detached",
    "generate_loads",
    "hyperbolic_distance",
    "kmeans",
    "load_balance",
    "min_cost_clusters",
    "mutual_pairs",
    "nearest_neighbours",
    "neighbour_clusters",
    "pair_coverage",
    "pair_scale",
    "partner_density",
    "received_power",
    "record_claims",
    "resource_points",
    "sample_pairs",
    "serving_pairs",
    "simulate_pair_coverage",
    "simulate_static_coverage",
    "solo_regions",
    "static_coverage",
    "two_station_sinr",
    "user_sinr",
]
