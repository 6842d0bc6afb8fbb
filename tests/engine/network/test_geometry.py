import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import scn


def test_poisson_counts_and_positions():
    rng = np.random.default_rng(0)
    draws = [scn.poisson_sites(0.05, 20, rng) for _ in range(2000)]
    counts = np.array([len(sites) for sites in draws])
    assert abs(counts.mean() - 20) < 4 * (20 / 2000) ** 0.5
    assert abs(counts.var() - 20) < 4 * ((20 + 2 * 20**2) / 2000) ** 0.5
    assert stats.kstest(np.concatenate(draws).ravel(), stats.uniform(0, 20).cdf).pvalue > 1e-4


def test_grid():
    assert scn.grid_sites(3, 10).tolist() == [[5, 5], [15, 5], [5, 15]]


def test_users_are_uniform_over_the_union_of_the_discs():
    sites, users = [[0, 0], [1, 0]], 20_000
    discs = (cdist(sites, scn.scatter_users(sites, users, 1, 0)) <= 1).sum(axis=0)
    lens = 2 * np.pi / 3 - 3**0.5 / 2
    share = lens / (2 * np.pi - lens)
    assert discs.min() == 1 and abs((discs == 2).mean() - share) < 4 * (share * (1 - share) / users) ** 0.5


def test_link_rates_are_shannons():
    rates = scn.link_rates([[0, 0]], [[100, 0], [0, 50], [0, 0], [101, 0]], 100, bandwidth=5, path_loss=2)
    np.testing.assert_allclose(rates, [5 * np.log2([2, 5, 101, 1])])


@pytest.mark.parametrize(
    "options",
    [{"connectivity": "poisson"}, {"connectivity": "grid"}, {"connectivity": "sites", "sites": [[0, 0], [90, 0]]}],
)
def test_a_scenario_from_a_layout(options):
    draw = scn.Scenario(radius=80, **options).draw()
    np.testing.assert_array_equal(draw.network.connectivity, cdist(draw.cell_positions, draw.user_positions) <= 80)
    assert draw.network.connectivity.any(axis=0).all()
    assert draw.network.wireless.sum() == pytest.approx(2 * draw.network.cells * 16)


@pytest.mark.parametrize(
    "content",
    [
        "site,x,y\n007,1.5,-2\n7,1200,0\n",
        "Sites\n\nID;X (m);Y (m);owner;\r\n007;1,5;-2;a;\r\n;;;;\r\n7;1200;0;b;\r\n".encode("utf-16"),
        "site,x,y,load\n007,1.5,-2,\n7,1200,0,\nTotal,1201.5,-2,\n",
        "name\tx_km\ty_km\n007\t0.0015\t-0.002\n7\t1.2\t0\n",
        '{"site": "007", "easting": 1.5, "northing": -2}\n{"site": 7, "easting": 1200, "northing": 0}\n',
    ],
    ids=range(5),
)
def test_sites_in_metres(save, content):
    assert scn.read_sites(save(content)).to_numpy().tolist() == [["007", 1.5, -2], ["7", 1200, 0]]


@pytest.mark.parametrize(("latitude", "longitude"), [(-37.8, 145), (65, 179.9), (0, 0)])
def test_degrees_keep_great_circle_distances(save, latitude, longitude):
    degrees = np.array([latitude, longitude]) + np.random.default_rng(0).uniform(-0.3, 0.3, (20, 2))
    degrees[:, 1] = (degrees[:, 1] + 180) % 360 - 180
    sites = scn.read_sites(save("lat;lng\n" + "".join(f"{a};{b}\n".replace(".", ",") for a, b in degrees)))

    def haversine(a, b):
        chord = np.sin((a[0] - b[0]) / 2) ** 2 + np.cos(a[0]) * np.cos(b[0]) * np.sin((a[1] - b[1]) / 2) ** 2
        return 2 * 6_371_008.8 * np.arcsin(chord**0.5)

    np.testing.assert_allclose(pdist(sites[["x", "y"]]), pdist(np.radians(degrees), haversine), rtol=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "header but no sites"),
        ("site,x\na,1\n", "needs columns x and y, or latitude and longitude"),
        ("1,2\n3,4\n", "cannot tell the columns"),
        ("x,y\n" + "1,2\n" * 50 + "3,north\n", "line 52: unreadable y 'north'"),
        ("lat,lon\n144.9,-37.8\n", "line 2: 144.9 is no latitude"),
        ("x,y\n144.96,-37.81\n144.97,-37.82\n", "look like degrees"),
        ("x,y,load\n1,2,-3\n", "line 2: unreadable load"),
    ],
    ids=lambda value: value[:12],
)
def test_unreadable_sites_are_named(save, content, message):
    with pytest.raises(ValueError, match=f"sites.csv.*{message}"):
        scn.read_sites(save(content, "sites.csv"))


def test_melbourne(data):
    sites = scn.read_sites(data / "melbourne-sites.csv")
    assert len(sites) == 125 and 1500 < pdist(sites[["x", "y"]]).max() < 2500
    scenario = scn.Scenario(connectivity="sites", sites=sites, users=300, popularity="zipf")
    table = scn.sweep(scenario, ["greedy", "propcaching"], [0.05], [2000], repetitions=3)
    assert scn.gain(table, "greedy", "propcaching", "hit_ratio")["difference_low"][0] > 0
