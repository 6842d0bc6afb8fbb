"""A comparison or a plan is the same on one core, on two, and on a Dask cluster on the loopback interface."""

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import scn
from scn.cli import main
from tests.engine.caching.plain_policies import Lru
from tests.engine.experiments.test_cluster import local_cluster

pytestmark = [pytest.mark.slow, pytest.mark.outside]


def by_lot(network, catalog, popularity, rng):
    return scn.propcaching(network, catalog, rng.dirichlet(np.ones(catalog.files), network.cells))


class Counting:
    def __init__(self, network, catalog, rng, keep):
        self.counts, self.keep = rng.random((network.cells, catalog.files)), keep

    def place(self, requests):
        self.counts *= self.keep
        np.add.at(self.counts, (requests["cell"], requests["file"]), 1)
        return self.counts


OWN = {"function": by_lot, "online": Lru, "learner": scn.Learner(Counting, period=64, keep=0.9)}


@pytest.fixture(scope="module")
def client():
    with local_cluster(n_workers=2) as cluster, Client(cluster, set_as_default=False) as own:
        yield own


@pytest.fixture(scope="module")
def log():
    return scn.generate_log(scn.Scenario(popularity="zipf", files=60, size=500, size_law="lognormal"), 600)


def assert_same(one, other):
    for name, value in vars(one).items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(other, name), value, check_exact=True, obj=name)
        else:
            assert getattr(other, name) == value, name


@pytest.mark.parametrize("policies", [None, {"lru": "lru"} | OWN], ids=["built in", "own"])
def test_compare(log, client, policies):
    serial = scn.compare(log, policies, [0, 0.1, 0.3], jobs=1)
    assert serial.results["satisfaction"].nunique() > 4
    for where in ({"jobs": 2}, {"client": client}):
        assert_same(serial, scn.compare(log, policies, [0, 0.1, 0.3], **where))


@pytest.mark.parametrize("policy", ["random", *OWN])
@pytest.mark.parametrize("on_log", [True, False], ids=["log", "scenario"])
def test_plan(log, client, policy, on_log):
    source, options = (log, {}) if on_log else (scn.Scenario(popularity="zipf"), {"repetitions": 3, "requests": 60})
    arguments = source, 0.8, [0, 0.3], OWN.get(policy, policy)
    serial = scn.plan(*arguments, **options, jobs=1)
    assert serial.frontier["backhaul"].nunique() == 2
    for where in ({"jobs": 2}, {"client": client}):
        assert_same(serial, scn.plan(*arguments, **options, **where))


@pytest.mark.parametrize("command", [["compare", "--policies", "lru", "random"], ["plan", "--target", "0.8"]])
def test_the_commands_write_the_same_files_and_keep_the_address_out(log, client, command, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    written, address = [], client.scheduler.address
    for k, where in enumerate((["--jobs", "1"], ["--jobs", "2"], ["--scheduler", address])):
        out = tmp_path / str(k)
        assert main([*command, "--storage", "0.1,0.3", *where, str(tmp_path / "log.csv"), "--out", str(out)]) == 0
        written.append({path.name: path.read_bytes() for path in out.iterdir()})
        assert address.removeprefix("tcp://").encode() not in b"".join(written[-1].values())
        for name in ("report.html", f"{command[0]}.html", "contents.csv"):  # these depend on the command line
            del written[-1][name]
    assert written[0] == written[1] == written[2] != {}
