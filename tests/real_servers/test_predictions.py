"""scn's prediction from the log of a real nginx or Varnish, held to what really happened."""

import functools
import gzip

import pytest

import scn
from tests.real_servers import trials
from tests.real_servers.servers import SERVERS

pytestmark = [pytest.mark.slow, pytest.mark.outside]

each_traffic = pytest.mark.parametrize("kind", ["mixed", "videos"])


@functools.cache
def runs(kind):
    return trials.run(trials.TRIALS[kind], [name for name, server in SERVERS.items() if not server.missing()])


@functools.cache
def real_and_predicted(kind, name):
    trial, run = trials.TRIALS[kind], runs(kind)[name]
    return trials.counted(trial, run), trials.predicted(trial, name, run.log)


@each_traffic
def test_the_server_answers_every_request(kind, name):
    requests = runs(kind)[name].requests
    assert requests["status"].isin([200, 206, 304]).all()
    assert (requests["seconds"] < float("inf")).all()


@each_traffic
def test_the_logged_verdicts_are_what_the_client_saw(kind, name):
    real, predicted = real_and_predicted(kind, name)
    # Requests that arrive together may fall on either side of the middle.
    assert predicted["logged_hit_ratio"] == pytest.approx(real["hit_ratio"], abs=0.005)


@each_traffic
def test_hit_ratio(kind, name):
    real, predicted = real_and_predicted(kind, name)
    assert predicted["hit_ratio"] == pytest.approx(real["hit_ratio"], abs=0.015)


@each_traffic
def test_origin_bytes(kind, name):
    real, predicted = real_and_predicted(kind, name)
    assert predicted["origin_bytes"] == pytest.approx(real["origin_bytes"], rel=0.1)


@each_traffic
def test_agreement(kind, name):
    _, predicted = real_and_predicted(kind, name)
    assert predicted["agreement"] >= 0.95


@each_traffic
def test_estimated_storage(kind, name):
    _, predicted = real_and_predicted(kind, name)
    assert predicted["storage"] == pytest.approx(trials.TRIALS[kind].storage, rel=0.15)


def test_share_in_time(name):
    real, predicted = real_and_predicted("videos", name)
    assert real["hit_ratio"] + 0.2 < real["in_time"] < 0.97, "many misses must be in time, and some late"
    assert predicted["in_time"] == pytest.approx(real["in_time"], abs=0.06)


def test_the_log_that_a_notebook_reads():
    """This needs no server."""
    path, facts = scn.example_log()
    real, log = facts["second_half"], gzip.decompress(path.read_bytes()).decode()
    predicted = trials.predicted(trials.TRIALS["mixed"], "nginx", log)
    assert predicted["hit_ratio"] == pytest.approx(real["hit_ratio"], abs=0.015)
    assert predicted["origin_bytes"] == pytest.approx(real["origin_bytes"], rel=0.1)
