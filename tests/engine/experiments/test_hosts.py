"""Sweeps and studies on several hosts, which share nothing but a network."""

import time

import pytest

from tests.hosts import Hosts, why_impossible

pytestmark = [pytest.mark.slow, pytest.mark.outside]
# Host 2 says when it is at work, and waits there until its link has been cut.
CODE = """
import os, pathlib, time, pandas as pd

def mine(network, catalog, popularity, rng):
    if os.environ["HOST_NUMBER"] == "2" and {cut}:
        pathlib.Path("working").touch()
        while not pathlib.Path("cut").exists():
            time.sleep(0.05)
    pathlib.Path("ran").touch()
    time.sleep(0.3 * (os.environ["HOST_NUMBER"] == "1"))  # so that it cannot take all the work
    return scn.propcaching(network, catalog, popularity)

def sweep(**where):
    return scn.sweep(scn.Scenario(), [mine, "random"], 0.25, [50, 100], 4, vary={{"cells": [2, 4]}}, **where)

def compare(**where):
    log = scn.generate_log(scn.Scenario(popularity="zipf"), 600)
    return scn.compare(log, [mine, "random"], [0.02, 0.05, 0.1, 0.2, 0.3, 0.4], fill="free", **where).results

pd.testing.assert_frame_equal({work}(client=client), {work}(), check_exact=True)
"""


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    if reason := why_impossible():
        pytest.skip(reason)
    with Hosts(tmp_path_factory.mktemp("hosts"), workers=2) as made:
        made.start_worker(1)
        yield made


@pytest.fixture
def second_worker(hosts):
    """A new one for each test, with the scheduler's memory of the last one gone."""
    for path in (hosts.home(k) / name for k in (1, 2) for name in ("working", "cut", "ran")):
        path.unlink(missing_ok=True)
    hosts.link(2, "up")
    worker = hosts.start_worker(2)
    yield
    worker.kill()
    worker.wait()


@pytest.mark.parametrize("cut", [False, True], ids=["whole", "cut"])
@pytest.mark.parametrize("work", ["sweep", "compare"])
def test_two_hosts_give_the_serial_result(hosts, second_worker, work, cut):
    caller = hosts.call(CODE.format(work=work, cut=cut), workers=2)
    if cut:
        deadline = time.monotonic() + 300
        while not (hosts.home(2) / "working").exists():
            assert caller.poll() is None and time.monotonic() < deadline, hosts.output()
            time.sleep(0.05)
        hosts.link(2, "down")
        (hosts.home(2) / "cut").touch()
    assert caller.wait(300) == 0, hosts.output()
    for k in (1, 2):
        assert (hosts.home(k) / "ran").exists() and any(hosts.home(k).glob("scn/__pycache__/numba-*"))


def test_a_host_whose_study_differs_in_one_line_is_refused(hosts, request):
    path = hosts.home(2) / "scn/operations/study/_log_model.py"
    path.write_text(path.read_text("utf-8").replace('"holders", self.startup', '"holders", 0'), "utf-8")
    request.getfixturevalue("second_worker")
    assert hosts.call(CODE.format(work="compare", cut=False), workers=2).wait(300) == 1
    assert "ImportError: a worker has another version of scn" in hosts.output()
