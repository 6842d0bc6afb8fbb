import numpy as np
import pandas as pd
import pytest

import scn
from scn import cran
from scn.plots import cran as maps

LINE = np.array([[0, 0], [1, 0], [3, 0]])


def test_associations_list_each_link_and_survive_an_infeasible_panel():
    gain = cran.received_power(LINE, [[0.5, 0]])
    solutions = {str(level): cran.min_cost_clusters(gain, 1, threshold=level, noise=1) for level in (20, 99)}
    table = maps.associations(LINE, [[0.5, 0]], solutions).table
    assert table["kind"].value_counts().to_dict() == {"station": 3, "service": 2, "user": 1, "cooperation": 1}


def test_collinear_stations_have_cells():
    assert maps.neighbours(LINE, cran.nearest_neighbours(LINE), (-1, 4)).table["paired"].tolist() == [True, True, False]
    chart = maps.regions(LINE, {"ρ": cran.solo_regions(LINE, rho=0.5, vertices=8)}, [[0.5, 0]], (-1, 4))
    assert (chart.table["kind"] == "solo").sum() == 24


def test_a_map_shows_its_grid_and_not_the_far_stations():
    table = pd.DataFrame(scn.grid_sites(9, 1), columns=["x", "y"]).assign(
        a=np.linspace(0, 1, 9), b=np.linspace(1, 0, 9)
    )
    assert maps.coverage_maps(100 * LINE, table).figure.axes[0].get_xlim() == (0.5, 2.5)


def test_pairs_and_clusters_are_in_the_tables():
    assert maps.pairings(LINE, 0, {"a": cran.mutual_pairs(LINE)}).table["partner: a"].tolist() == [1, 0, 2]
    assert maps.groups(LINE, 0, {"a": [0, 0, 25]}).table["cluster: a"].tolist() == [0, 0, 25]
    with pytest.raises(ValueError, match="labels"):
        maps.groups(LINE, 0, {"a": [0, 1]})
