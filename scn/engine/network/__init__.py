"""The network, the catalogue, popularity, traffic and geometry."""

from scn.engine.network._cell_files import CellFiles, Seen, distinct, group_by, seen_by_cells
from scn.engine.network._copies import (
    ACTIONS,
    COMPLETE,
    DROP,
    FETCH,
    FILLS,
    NO_COPY,
    NOT_IN_TIME,
    PREFETCH,
    STORE,
    Changes,
    Copies,
    Sources,
    copies_of,
    stays_of,
)
from scn.engine.network._geometry import grid_sites, link_rates, pairs_within, points, poisson_sites, scatter_users
from scn.engine.network._network import (
    LONGEST_LATENCY,
    Catalog,
    Links,
    Network,
    backhaul_shares,
    has_distance,
    has_tiers,
    home_cells,
    links_of,
    miss_latency,
    side_links_of,
    with_backhaul,
    with_parent,
    with_storage_ratio,
)
from scn.engine.network._popularity import (
    Matrix,
    cell_popularity,
    check_popularity,
    count_requests,
    equation_4,
    normalise,
)
from scn.engine.network._requests import Requests, check_cache, check_requests, encode, holders
from scn.engine.network._sources import latest_before, with_sources
from scn.engine.network._traffic import (
    SIZE_LAWS,
    Cycle,
    Pulses,
    draw_sizes,
    fit_zipf,
    local_tastes,
    pick_files,
    size_shape,
    zipf,
)
