"""The instruments themselves: a wrong count or a wrong rate here would pass for an error of the model."""

import re
import socket
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.real_servers import traffic
from tests.real_servers.origin import HOST
from tests.real_servers.replay import replay
from tests.real_servers.servers import SERVERS
from tests.real_servers.traffic import ETAG, File, Request, Traffic


class NoCache:
    """Lets the client speak to the origin."""

    now = staticmethod(time.time)

    def step_to(self, seconds):
        pass

    @contextmanager
    def running(self, origin, seconds):
        self.port = origin
        yield self

    def log(self, requests):
        return ""


def test_the_origin_counts_the_bodies_that_it_sends():
    asked = [{}, {"Range": "bytes=10-19"}, {"If-None-Match": ETAG}]
    requests = [*(Request(0, "/a?x=1", headers) for headers in asked), Request(0, "/b")]
    run = replay(NoCache(), Traffic({"/a": File(500, {})}, requests)).requests
    assert run["status"].tolist() == [200, 206, 304, 404]
    assert run["bytes"].tolist() == run["origin_bytes"].tolist() == [500, 10, 0, 0]


def test_all_fetches_together_keep_to_the_rate():
    """A busy machine can only make them later, so there is no upper limit."""
    run = replay(NoCache(), Traffic({"/a": File(10_000, {})}, [Request(0, "/a")] * 3), rate=100_000).requests
    assert (run["start"] + run["seconds"]).max() >= 0.29


def test_traffic_follows_from_its_seed():
    assert traffic.mixed(1, 50) == traffic.mixed(1, 50) != traffic.mixed(2, 50)


@pytest.mark.parametrize("name", SERVERS)
def test_the_log_format_is_the_recommended_one(name):
    page = (Path(__file__).parents[2] / "docs/formats.md").read_text("utf-8")
    assert f"'{SERVERS[name].log_format}'" in re.sub(r"'\n +'", "", page)
    assert SERVERS[name].cookie_rule in page


@pytest.mark.slow
@pytest.mark.outside
def test_a_server_is_stopped_after_an_error(name):
    server = SERVERS[name](2**22)
    with socket.create_server((HOST, 0)) as origin, pytest.raises(KeyError), server.running(origin.getsockname()[1], 0):
        raise KeyError
    assert not server.folder.exists()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((HOST, server.port))


@pytest.mark.slow
@pytest.mark.outside
def test_a_server_that_cannot_start_says_why(name):
    server = SERVERS[name](2**22, nonsense="on")
    with (
        socket.create_server((HOST, 0)) as origin,
        pytest.raises(RuntimeError, match="nonsense"),
        server.running(origin.getsockname()[1], 0),
    ):
        pass
