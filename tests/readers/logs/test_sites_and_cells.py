"""GeoJSON, doubtful sites, and tables of each cell's capacities."""

import json
from pathlib import Path

import pandas as pd
import pytest

import scn
from scn.readers.logs._cells import read_cells

pytestmark = pytest.mark.filterwarnings("error")

CASES = Path(__file__).with_name("server-logs")


def test_geojson_gives_the_same_sites_as_a_table(save):
    table = scn.read_sites(save("name,lon,lat\na,2.35,48.85\nb,2.36,48.85\nc,2.35,48.86\n"))
    collection = json.loads((CASES / "sites.geojson").read_text())
    on_one_line = json.dumps(collection | {"bbox": [2, 48, 3, 49]})
    pd.testing.assert_frame_equal(scn.read_sites(CASES / "sites.geojson"), table)
    for text in (on_one_line, "\n".join(map(json.dumps, collection["features"]))):
        pd.testing.assert_frame_equal(scn.read_sites(save(text)), table)


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [0, 1]]]}, "a Polygon, not one point"),
        ({"type": "Point", "coordinates": [261600, 6250000]}, "not in degrees"),
        (None, "unreadable latitude"),
    ],
)
def test_a_feature_that_is_no_site_is_named(save, geometry, message):
    features = [{"type": "Feature", "properties": None, "geometry": geometry}]
    with pytest.raises(ValueError, match=f"line 1: .*{message}"):
        scn.read_sites(save(json.dumps({"type": "FeatureCollection", "features": features})))


@pytest.mark.parametrize(
    ("name", "message"), [("sites_outlier.csv", "1 site far .*: 'd'"), ("sites_repeated.csv", "4 rows at 2 positions")]
)
def test_doubtful_sites_are_kept_with_a_warning(name, message):
    with pytest.warns(UserWarning, match=message):
        assert len(scn.read_sites(CASES / name)) == 4


@pytest.mark.parametrize(
    ("content", "backhaul"),
    [
        ("cell,backhaul\n01, 20 Mbit/s \nB,2.5e6\n", ["20 Mbit/s", "2.5e6"]),
        ("Cell;Backhaul (Mbit/s)\n01;2,5\nB;1,5 GB/s\n", ["2.5 Mbit/s", "1.5 GB/s"]),
        ("cell_id\tbackhaul [MB/s]\tnote\n01\t1 200\tx\nB\t\ty\n", ["1200 MB/s", ""]),
        ("pop,backhaul_Mbps\n01,0.5\nB,fast\n", ["0.5 Mb/s", "fast"]),
    ],
)
def test_capacities_keep_their_units(save, content, backhaul):
    path = save(content)
    where = [f"{path}, line 2", f"{path}, line 3"]
    assert read_cells(path).to_dict("list") == {"cell": ["01", "B"], "backhaul": backhaul, "where": where}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("cell,wireless\na,1\nb,2\na,3\n", "line 4: the cell 'a' is already on .*line 2"),
        ("cell,storage\na,1\n", "needs a column backhaul or wireless"),
        ("cell,wireless,backhaul (furlongs)\na,1,2\n", "cannot tell what 'backhaul .furlongs.' holds"),
        ("cell,wireless\na,1\n,2\n", "line 3: unreadable cell"),
        ("cell\twireless\na\t1,500\n", "line 2: '1,500' could be a fraction or thousands"),
    ],
)
def test_a_wrong_table_of_cells_is_named(save, content, message):
    with pytest.raises(ValueError, match=message):
        read_cells(save(content))


MORE = Path(__file__).with_name("more-logs")


def test_both_degrees_in_one_column(save):
    apart = save(
        (MORE / "sites-one-column.csv")
        .read_text()
        .replace("location(latitude", "latitude")
        .replace(")", "")
        .replace("/", ",")
    )
    pd.testing.assert_frame_equal(scn.read_sites(MORE / "sites-one-column.csv"), scn.read_sites(apart))
    assert len(scn.read_sites(apart)) == 12


@pytest.mark.parametrize(
    ("name", "written", "degrees"),
    [
        ("lat_lon", "48.85, 2.35", [48.85, 2.35]),
        ("the_geom", "SRID=4326;POINT(2.35 48.85)", [48.85, 2.35]),
        ("geo_point_2d", "31.2, 121.4", [31.2, 121.4]),
        ("Position (lon/lat)", "2,35/48,85", [48.85, 2.35]),
        ("LatLng", "(-33.9 18.4)", [-33.9, 18.4]),
        ("geometry", "POINT (2.35 48.85)", [48.85, 2.35]),
        ("location", "121.4;31.2", [31.2, 121.4]),
        ("location", "31.2;121.4", [31.2, 121.4]),
    ],
)
def test_the_order_of_two_degrees(save, name, written, degrees):
    sites = scn.read_sites(save(f"site\t{name}\na\t{written}\n"))
    assert sites[["latitude", "longitude"]].iloc[0].tolist() == degrees


def test_an_order_that_nothing_settles_is_said(save):
    path = save("site,location\na,48.85/2.35\n")
    with pytest.warns(UserWarning, match="latitude, then longitude.*lon_lat"):
        assert scn.read_sites(path)["latitude"][0] == 48.85
    assert scn.read_sites(path, {"lon_lat": "location"})["latitude"][0] == 2.35
    with pytest.raises(ValueError, match="line 3: unreadable latitude 'north'"):
        scn.read_sites(save("site,lat_lon\na,48.85/2.35\nb,north\n"))


def test_far_sites_cannot_hide_behind_each_other():
    with pytest.warns(UserWarning, match="4 sites far .*: 's29', 's28', 's27', 's26'"):
        assert len(scn.read_sites(MORE / "sites-stray-ladder.csv")) == 30


def test_far_sites_are_all_counted_where_they_are_over_a_quarter(save):
    north = [*(0.002 * k for k in range(20)), 1, 1.5, 2, 3, 5, 8, 12, 16]
    with pytest.warns(UserWarning, match="8 sites far"):
        scn.read_sites(save("lat,lon\n" + "".join(f"{48 + step},2\n" for step in north)))


def test_a_column_of_pairs_with_an_unknown_name_can_be_named(save):
    path = save("site,place\na,48.85/2.35\n")
    with pytest.raises(ValueError, match="lat_lon"):
        scn.read_sites(path)
    assert scn.read_sites(path, {"lat_lon": "place"})["longitude"].tolist() == [2.35]
