"""scn's prediction from the log of a real nginx or Varnish, held to what really happened."""

import functools
import gzip
import re

import pytest

import scn
from tests.real_servers import trials
from tests.real_servers.servers import SERVERS

pytestmark = [pytest.mark.slow, pytest.mark.outside]

KINDS = ("ordinary", "media", "sliced", "videos")
each_traffic = pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in KINDS for name in trials.TRIALS[kind].settings], indirect=["name"]
)


@functools.cache
def runs(kind):
    return trials.run(trials.TRIALS[kind], [name for name, server in SERVERS.items() if not server.missing()])


@functools.cache
def real_and_predicted(kind, name):
    trial, run = trials.TRIALS[kind], runs(kind)[name]
    return trials.counted(trial, run), trials.predicted(trial, name, run.log)


@each_traffic
def test_the_server_answers_every_request(kind, name):
    """But for the rare video that Varnish gives up on, as it would evict more than `nuke_limit` pages."""
    requests = runs(kind)[name].requests
    failed = ~requests["status"].isin([200, 206, 304, 301, 404]) | (requests["seconds"] == float("inf"))
    assert failed.sum() <= (5 if (kind, name) == ("media", "varnish") else 0)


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
    assert predicted["origin_bytes"] == pytest.approx(real["origin_bytes"], rel=0.05)


@each_traffic
def test_agreement(kind, name):
    _, predicted = real_and_predicted(kind, name)
    assert predicted["agreement"] >= 0.95


@each_traffic
def test_estimated_storage(kind, name):
    """`inactive` may keep a cache from filling, and then the estimate is only a lower limit."""
    _, predicted = real_and_predicted(kind, name)
    share = predicted["storage"] / trials.TRIALS[kind].storage
    assert share < 1.15 and (share > 0.85 or predicted["at_least"])


def test_the_recommended_format_lacks_nothing_and_holds_no_cookie(name):
    run, (_, predicted) = runs("ordinary")[name], real_and_predicted("ordinary", name)
    assert 'set_cookie="1"' in run.log and "secret" not in run.log
    assert [note for note in predicted["settings"] if note.caution] == []
    others = 1 - run.requests["status"].isin([200, 206, 304]).mean()
    assert f"{others:.1%} of the requests got other answers" in str(predicted["settings"])


def test_the_earlier_format_still_reads_and_is_said_to_lack_vary_and_expires(name):
    log = re.sub(" expires=.*", "", runs("ordinary")[name].log)
    said = str([note for note in trials.predicted(trials.TRIALS["ordinary"], name, log)["settings"] if note.caution])
    assert "has no Vary" in said and "has no Expires" in said


@pytest.mark.parametrize("name", ["nginx"], indirect=True)
@pytest.mark.parametrize(
    ("kind", "shown"), [("ordinary", "inactive=1h proxy_cache_valid=10m"), ("sliced", "inactive=1h slice=1m")]
)
def test_the_log_shows_the_settings_that_were_not_given(kind, shown, name):
    real, _ = real_and_predicted(kind, name)
    predicted = trials.predicted(trials.TRIALS[kind]._replace(settings={name: {}}), name, runs(kind)[name].log)
    assert f"{shown} came from the log" in str(predicted["settings"])
    assert predicted["origin_bytes"] == pytest.approx(real["origin_bytes"], rel=0.05)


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
    assert predicted["origin_bytes"] == pytest.approx(real["origin_bytes"], rel=0.05)
