"""The lines that `scn compare --server` prints, pasted into the real server."""

import numpy as np
import pandas as pd
import pytest

import scn
from tests.real_servers import traffic
from tests.real_servers.replay import replay
from tests.real_servers.servers import PASTED

pytestmark = [pytest.mark.slow, pytest.mark.outside]

HEADERS = {"Cache-Control": traffic.LASTING}
STORAGE, OWN = 4 * 2**20, {"nginx": {"inactive": "1d"}, "varnish": {}}
QUERIES = ["?utm_source={}", "?gclid={}&utm_medium=a", "?utm_term={}&v=2", "?v=2&utm_a=b&gclid={}", "?v=2", "", ""]


def site(requests=4000, seconds=20_000):
    """Each setting has something to gain: tracked links, a long tail of pages, and videos that are only begun."""
    rng = np.random.default_rng(0)
    files = {f"/page/{k}": traffic.File(15_000, HEADERS) for k in range(4000)}
    files |= {f"/video/{k}": traffic.File(500_000, HEADERS) for k in range(30)}
    pages = rng.choice(4000, requests, p=scn.zipf(4000, 0.9))
    made = []
    for k, page in enumerate(pages):
        url, headers = f"/page/{page}" + rng.choice(QUERIES).format(rng.integers(1000)), {}
        if rng.random() < 0.02:
            url, headers = f"/video/{rng.integers(30)}", {"Range": "bytes=0-49999"}
        made.append(traffic.Request(seconds * k / requests, url, headers))
    return traffic.Traffic(files, made)


def as_log(made):
    size = np.array([made.files[request.url.partition("?")[0]].size for request in made.requests])
    is_range = np.array([bool(request.headers) for request in made.requests])
    log = pd.DataFrame([(request.time, request.url) for request in made.requests], columns=["time", "file"])
    log = log.assign(size=size, sent=np.where(is_range, 50_000, size), status=np.where(is_range, 206, 200))
    log = log.assign(cache_control=traffic.LASTING)
    log.attrs["http"] = True
    return log


def test_the_lines_are_accepted_and_give_the_hits_and_bytes_that_were_promised(name):
    made = site()
    tuning = scn.compare(as_log(made), ["lru"], "4MiB", server={"nginx": "nginx inactive=1d"}.get(name, name)).tuning
    kept = tuning.steps[tuning.steps["kept"]]
    expected = {"nginx": {"tracking parameters", "slice", "proxy_cache_min_uses"}, "varnish": {"tracking parameters"}}
    assert set(kept["setting"][1:]) == expected[name]

    server = PASTED[name](STORAGE, tuning.configuration, **OWN[name])
    scored = replay(server, made, host="example.org").requests[len(made.requests) // 2 :]
    print(f"real: {scored['hit'].mean():.3f}, {scored['origin_bytes'].sum()}; predicted: {kept.iloc[-1].to_dict()}")
    assert scored["status"].isin([200, 206]).all()
    assert kept["hit_ratio"].iloc[-1] > kept["hit_ratio"].iloc[0] + 0.1
    assert kept["hit_ratio"].iloc[-1] == pytest.approx(scored["hit"].mean(), abs=0.015)
    assert kept["origin"].iloc[-1] == pytest.approx(scored["origin_bytes"].sum(), rel=0.05)


def test_lines_for_longer_times_are_accepted(name):
    """Ten pages, each asked for once in half an hour: nginx forgets them, and Varnish lets them expire."""
    log = pd.DataFrame({"time": 180.0 * np.arange(400), "file": [f"/{k % 10}" for k in range(400)], "size": 1e4})
    own = {"nginx": {"proxy_cache_valid": "1h"}, "varnish": {}}[name]
    tuning = scn.compare(log, ["lru"], "2MB", server=f"{name} lifetime={'1h' if own else '120s'}").tuning
    lines = [line for text in tuning.configuration.values() for line in text.splitlines() if line[0] != "#"]
    assert lines == {"nginx": ["proxy_cache_revalidate on;"], "varnish": ["-p default_keep=3600"]}[name]

    files = {url: traffic.File(10_000, {}) for url in log["file"]}
    made = traffic.Traffic(files, list(map(traffic.Request, log["time"], log["file"])))
    scored = replay(PASTED[name](2_000_000, tuning.configuration, **own), made).requests[200:]
    promised = tuning.steps[tuning.steps["kept"]].iloc[-1]
    assert scored["origin_bytes"].sum() == promised["origin"] == 0
    assert scored["hit"].mean() == pytest.approx(promised["hit_ratio"], abs=0.015)


@pytest.mark.parametrize("name", ["nginx"], indirect=True)
def test_a_new_key_still_leaves_out_what_the_users_own_did(name):
    """These lines store a file on its second use, so the third is the first hit."""
    log = as_log(site())
    log.attrs["ignore_query"] = ["ses.*", "odd;}"]
    lines = scn.compare(log, ["lru"], "4MiB", server="nginx inactive=1d").tuning.configuration
    assert "odd" not in "".join(lines.values()) and "unusual names" in lines["nginx-location.conf"]
    urls = ["/a?ses.id=1", "/a?ses.id=2", "/a?ses.x=3&gclid=4", "/a?sesXid=1"]
    made = traffic.Traffic(
        {"/a": traffic.File(100, HEADERS)}, [traffic.Request(k / 5, url) for k, url in enumerate(urls)]
    )
    assert replay(PASTED[name](STORAGE, lines), made).requests["hit"].tolist() == [False, False, True, False]
