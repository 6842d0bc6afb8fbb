import pytest

from tests.real_servers.servers import SERVERS


@pytest.fixture(params=SERVERS)
def name(request):
    """Of each server that is installed."""
    if reason := SERVERS[request.param].missing():
        pytest.skip(reason)
    return request.param
