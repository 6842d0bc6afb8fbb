"""Studies of logs that say which cell served each request."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli import main

NETWORK = {"bitrate": "1 MB/s", "sharing": "link"}
CAPACITIES = pd.DataFrame(
    {"cell": ["thin", "=wide", "spare"], "backhaul": ["0.5 MB/s", 1e6, 0], "wireless": "80 Mbit/s"}
)


@pytest.fixture
def log():
    """One user moves between two cells, and asks for each file twice in one and then once in the other."""
    cell = ["=wide", "=wide", "thin"] * 20
    table = pd.DataFrame({"time": np.arange(60) * 100.0, "user": "u", "file": np.arange(60) // 3, "size": 4e6})
    return table.assign(cell=cell, server_hit=pd.array([False, True, None] * 20, "boolean"))


def test_a_user_moves_between_the_logs_cells_unless_a_number_of_cells_is_given(log):
    own, hashed = (scn.compare(log, "lru", 1, cells=cells) for cells in (None, 2))
    assert (own.results["hit_ratio"][0], hashed.results["hit_ratio"][0]) == (1 / 3, 2 / 3)
    assert "2 cells, as the log names them" in own.settings[0] and "hash" in hashed.settings[0]
    assert "4 cells" in scn.compare(log.drop(columns="cell"), "lru", 1).settings[0]
    assert scn.compare(log.sample(frac=1, random_state=0), "lru", 1).cells.equals(own.cells)


def test_each_cell_has_its_own_capacities_and_results(log):
    study = scn.compare(log, ["lru", "none"], [0, 1], capacities=CAPACITIES, **NETWORK)
    cells = study.cells.query("policy == 'lru' and storage_ratio == 1").set_index("cell")
    columns = ["requests", "stalled", "satisfaction", "hit_ratio", "fetched"]
    assert cells[columns].T.to_dict("list") == {"=wide": [20, 0, 1, 0.5, 4e7], "thin": [10, 10, 0, 0, 4e7]}
    assert cells["server_hit_ratio"].tolist() == [0.5, pd.NA] and set(study.results["server_hit_ratio"]) == {0.5}
    assert "the cell that stalls most requests: 'thin' (10 of its 10)" in study.remarks[-1]
    totals = study.cells.groupby(["policy", "storage_ratio"], sort=False)[["stalled", "fetched"]].sum()
    np.testing.assert_allclose(1 - totals["stalled"] / 30, study.results["satisfaction"])
    np.testing.assert_allclose(totals["fetched"], study.results["backhaul"])


def test_pooled_sharing_uses_the_totals_and_says_so(log):
    study = scn.compare(log, "none", 0, capacities=CAPACITIES, bitrate="1 MB/s")
    assert study.results["satisfaction"][0] == 1 and any('sharing="link"' in line for line in study.settings)


def test_a_plan_divides_the_backhaul_as_the_table_does(log):
    """The thin cell has a third of it, and needs 8 Mbit/s."""
    frontier = scn.plan(log, 1, 0, capacities=CAPACITIES, **NETWORK).frontier
    assert frontier["backhaul"][0] == pytest.approx(24, rel=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacities": CAPACITIES[1:]}, "no row for the cell 'thin'"),
        ({"capacities": CAPACITIES.assign(backhaul="fast")}, "capacities, row 1: backhaul must be a number and a unit"),
        ({"capacities": CAPACITIES.assign(wireless=[1, np.nan, 1])}, "capacities, row 1: wireless"),
        ({"capacities": CAPACITIES.assign(cell="thin")}, "row 1: the cell 'thin' has an earlier row"),
        ({"capacities": CAPACITIES[["cell"]]}, "needs a column backhaul or wireless"),
        ({"capacities": CAPACITIES, "backhaul": 5}, "backhaul is given both"),
        ({"capacities": [1, 2]}, "capacities must be a file"),
    ],
)
def test_bad_capacities_are_named(log, options, message):
    with pytest.raises(ValueError, match=message):
        scn.compare(log, "lru", 1, **options)


@pytest.mark.slow
def test_the_command(log, tmp_path, capsys):
    log.assign(server_hit=["MISS", "HIT", "-"] * 20).rename(columns={"server_hit": "cache_status"}).to_csv(
        tmp_path / "log.csv", index=False
    )
    (tmp_path / "cells.csv").write_text("cell;backhaul (Mbit/s)\nthin;4,0\n=wide;8\n")
    flags = [f"{tmp_path}/log.csv", "--policies", "lru", "--storage", "1", "--sharing", "link", "--bitrate", "1MB/s"]
    flags += ["--wireless", "1GB/s", "--capacities", f"{tmp_path}/cells.csv"]
    assert main(["compare", *flags, "--out", str(tmp_path)]) == 1 and "cells.csv is an input" in capsys.readouterr().err
    assert main(["compare", *flags, "--all", "--out", f"{tmp_path}/out"]) == 0
    assert "The server's own, on the same requests: 50.0%" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out/cells.csv").set_index("cell")["stalled"].to_dict() == {"'=wide": 0, "thin": 10}


def test_a_cdns_log_brings_its_cells_and_verdicts():
    log = scn.read_requests(Path(__file__).parents[1] / "readers/logs/server-logs/cloudfront_cells.log")
    study = scn.compare(log, "lru", 1)
    assert set(study.cells["cell"]) == set(log["cell"][len(log) // 2 :]) and log["cell"].nunique() > 1
    assert study.results["server_hit_ratio"][0] == log["server_hit"][len(log) // 2 :].mean()


def test_a_cell_or_a_site_named_total_is_no_row_of_totals(log, tmp_path):
    (tmp_path / "cells.csv").write_text("cell,backhaul (Mbit/s)\n=wide,8\nTotal,1\nSum,9\n")
    renamed = log.assign(cell=log["cell"].astype(str).replace("thin", "Total"))
    assert "backhaul 9 Mbit/s" in str(scn.compare(renamed, "lru", 1, capacities=tmp_path / "cells.csv").settings)
    (tmp_path / "sites.csv").write_text("site,x (m),y (m)\na,10,0\nTotal,500,20\nb,90,0\nSum,,\n")
    assert scn.read_sites(tmp_path / "sites.csv")["site"].tolist() == ["a", "Total", "b"]
