"""Several sites: a log for each, and a link for each."""

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli import main

pytestmark = pytest.mark.filterwarnings("error")


def site(seed, requests=500):
    return scn.generate_log(scn.Scenario(popularity="zipf", size=2e5), requests, seed)


def save(folder, logs):
    for name, log in logs.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        log.to_csv(folder / name, index=False)
    return folder


def cells_of(log):
    return log["cell"].value_counts().to_dict()


def test_each_file_or_folder_is_a_cell(tmp_path):
    flat = save(tmp_path / "flat", {"paris.csv": site(0), "lyon.log.gz": site(1, 90).assign(cell="x")})
    assert cells_of(scn.read_requests(flat, cell_per="file")) == {"paris": 500, "lyon": 90}
    logs = {"a/access.log": site(0)[250:], "a/access.log.1": site(0)[:250], "b/access.log": site(1, 90)}
    nested = save(tmp_path / "nested", logs)
    for path in (nested, nested / "*/access.log*", [nested / "a", nested / "b"]):
        assert cells_of(scn.read_requests(path, cell_per="folder")) == {"a": 500, "b": 90}
    assert cells_of(scn.read_requests(nested / "*/access.log", cell_per="file")) == {"a/access": 250, "b/access": 90}
    with pytest.warns(UserWarning, match="rotated logs"):
        assert len(cells_of(scn.read_requests(nested, cell_per="file"))) == 3
    with pytest.raises(ValueError, match="cell_per"):
        scn.read_requests(nested, cell_per="site")


def test_files_that_overlap_in_time_get_a_caution_and_rotated_ones_do_not(tmp_path):
    both = save(tmp_path / "both", {"a.csv": site(0), "b.csv": site(1)})
    with pytest.warns(UserWarning, match="overlap in time, but are read as one cache.*--cell-per file"):
        scn.read_requests(both)
    assert "cell" not in scn.read_requests(both, columns={"cell": None})
    late = pd.concat([site(0)[:3], site(0)[250:]])  # long transfers, which began before the rotation
    assert len(scn.read_requests(save(tmp_path / "rotated", {"1.csv": site(0)[3:250], "2.csv": late}))) == 500


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [[], ["--policy", "lru", "--parent", "5MB", "--neighbours", "9Mbit/s"], ["--server", "nginx", "inactive=1d"]],
)
def test_the_links_of_a_plan_bring_every_cell_to_the_target(tmp_path, flags):
    sizes = {"busy": 2500, "quiet": 6, **{f"site {k}": 100 + 40 * k for k in range(10)}}
    logs = {f"{name}.csv": site(k, requests) for k, (name, requests) in enumerate(sizes.items())}
    logs["closed.csv"] = site(20)[:5]  # before the scoring starts
    common = [str(save(tmp_path / "logs", logs)), "--cell-per", "file", "--storage", "3MB", "--jobs", "1"]
    assert main(["plan", *common, *flags, "--target", "0.95", "--out", str(tmp_path / "plan")]) == 0
    links = pd.read_csv(tmp_path / "plan/links.csv", index_col="cell")
    assert len(links) == 13 and (links["backhaul (Mbit/s)"] > 0).all()

    def satisfaction(path):
        policy = [] if "--policy" in flags else ["--policy", "lru" if flags else "propcaching"]
        own = ["--capacities", str(path), "--sharing", "link", "--out", str(tmp_path / "compare")]
        assert main(["compare", *common, *policy, *flags, *own]) == 0
        return pd.read_csv(tmp_path / "compare/cells.csv", index_col="cell")["satisfaction"]

    assert satisfaction(tmp_path / "plan/links.csv").min() >= 0.95
    links["backhaul (Mbit/s)"] *= 0.8
    links.to_csv(tmp_path / "less.csv")
    assert satisfaction(tmp_path / "less.csv")["busy"] < 0.95


def test_a_cell_that_no_link_can_help_is_named():
    log = site(0, 1000).assign(cell=np.where(np.arange(1000) % 20, "large", "small"))
    wireless = pd.DataFrame({"cell": ["large", "small"], "wireless": [1e8, 1e4]})
    plan = scn.plan(log, 0.8, "3MB", "lru", capacities=wireless)
    assert "'small' stops at 0.0%" in str(plan.settings) and plan.cells["wireless"].tolist() == [800, 0.08]


def test_the_totals_are_called_shared_and_the_target_and_prices_are_explained():
    page = scn.plan(site(0), 0.9, [0, 0.1], storage_price=1, backhaul_price=1)._repr_html_()
    assert all(words in page for words in ("of shared backhaul", "not viewings", "per GB in one cell"))
