"""Edge caching: chapter 3 of A. Giovanidis, *Contents through Networks*, HDR thesis, Sorbonne University, 2020.

Coverage numbers, geographic placement, multi-LRU, D2D delivery, cache leasing and network-friendly recommendations.
"""

from scn.edge._claims import record_claims
from scn.edge._comparison import compare_caching, overlap_sweep
from scn.edge._coverage import disc_coverage, overlay_coverage, simulate_coverage, sinr_coverage, snr_coverage
from scn.edge._d2d import d2d_success, distribution
from scn.edge._d2d_simulation import simulate_d2d
from scn.edge._geographic import draw_caches, geographic_placement, hit_probability, simulate_hits
from scn.edge._layout import Layout, cell_outlines, disc_layout
from scn.edge._leasing._associate import Association, associate
from scn.edge._leasing._lease import Lease, lease
from scn.edge._leasing._price import Price, best_price, price_sweep
from scn.edge._multi_lru import multi_lru, multi_lru_che
from scn.edge._recommending._ratings import generate_ratings, read_ratings
from scn.edge._recommending._recommend import Recommendation, recommend
from scn.edge._recommending._relevance import Relevance, item_relevance

__all__ = [
    "Association",
    "Layout",
    "Lease",
    "Price",
    "Recommendation",
    "Relevance",
    "associate",
    "best_price",
    "cell_outlines",
    "compare_caching",
    "d2d_success",
    "disc_coverage",
    "disc_layout",
    "distribution",
    "draw_caches",
    "generate_ratings",
    "geographic_placement",
    "hit_probability",
    "item_relevance",
    "lease",
    "multi_lru",
    "multi_lru_che",
    "overlap_sweep",
    "overlay_coverage",
    "price_sweep",
    "read_ratings",
    "recommend",
    "record_claims",
    "simulate_coverage",
    "simulate_d2d",
    "simulate_hits",
    "sinr_coverage",
    "snr_coverage",
]
