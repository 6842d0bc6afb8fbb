"""A real nginx, warmed by the manual's own line from a list that `scn prefill` wrote."""

import asyncio
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli import main
from tests.real_servers import traffic
from tests.real_servers.origin import HOST, Origin
from tests.real_servers.replay import ask_all
from tests.real_servers.servers import Nginx

MISSING = Nginx.missing() or ("" if shutil.which("curl") else "curl is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.outside, pytest.mark.skipif(bool(MISSING), reason=MISSING)]

DAY, HOUR = 86_400, 3600
STORAGE, WINDOW, SERVER = 10 * 2**20, "02:00-06:00", "nginx inactive=7d"
PACE = 300  # requests a second in the replay


def two_days(seed=0):
    """Users come from 07:00 to 22:00. Before the first night, a crawler pushes most of their files out of the cache."""
    rng = np.random.default_rng(seed)
    first, second = (traffic.static(seed, requests=3200).requests[part] for part in (slice(2400), slice(2400, None)))
    files = traffic.static(seed).files
    crawled = {f"/archive/{k}": traffic.File(30_000, {"Cache-Control": traffic.LASTING}) for k in range(300)}
    parts = [([r.url for r in first], 7, 22), (list(crawled), 23, 24), ([r.url for r in second], 31, 46)]
    log = pd.concat(
        pd.DataFrame({"time": np.sort(rng.uniform(a, b, len(urls))) * HOUR, "file": urls}) for urls, a, b in parts
    )
    files = {url: file._replace(headers={"Cache-Control": "max-age=604800"}) for url, file in (files | crawled).items()}
    return files, log.assign(size=[files[url].size for url in log["file"]], cache_control="max-age=604800")


def manuals_line(listed, port):
    manual = (Path(__file__).parents[2] / "docs/prefill.md").read_text("utf-8")
    line = re.search(r"^sed .*?/dev/null$", manual, re.MULTILINE | re.DOTALL)[0]
    for theirs, ours in {"127.0.0.1:80": f"{HOST}:{port}", "scn-prefill/0.txt": str(listed)}.items():
        assert theirs in line
        line = line.replace(theirs, ours)
    return line


async def real_hit_ratio(files, before, listed, after):
    def quickly(urls):
        return [traffic.Request(k / PACE, url) for k, url in enumerate(urls)]

    server = Nginx(STORAGE, inactive="7d", proxy_cache_lock="on")
    async with Origin(files).listening() as origin:
        with server.running(origin, (len(before) + len(after)) / PACE + 20):
            await ask_all(server.port, quickly(before))
            if listed:
                await asyncio.to_thread(subprocess.run, manuals_line(listed, server.port), shell=True, check=True)
            await asyncio.sleep(0.5)  # for nginx to trim its cache
            return np.mean([hit for *_, hit in await ask_all(server.port, quickly(after))])


@pytest.mark.parametrize("cold", [False, True])
def test_the_gain_is_as_predicted(cold, tmp_path):
    files, log = two_days()
    log.to_csv(tmp_path / "whole.csv", index=False)
    log[log["time"] < DAY].to_csv(tmp_path / "first.csv", index=False)
    flags = ["--storage", f"{STORAGE}B", "--window", WINDOW, "--server", *SERVER.split(), *["--cold"] * cold]
    assert main(["prefill", str(tmp_path / "first.csv"), *flags, "--out", str(tmp_path)]) == 0
    predicted = scn.prefill(
        scn.read_requests(tmp_path / "whole.csv", http=True), STORAGE, WINDOW, server=SERVER, cold=cold
    )

    before, after = log["file"][log["time"] < DAY][: 0 if cold else None], log["file"][log["time"] > DAY]
    with ThreadPoolExecutor() as pool:
        runs = (real_hit_ratio(files, before, listed, after) for listed in (None, tmp_path / "0.txt"))
        alone, prefilled = pool.map(asyncio.run, runs)
    print(f"real: {alone:.3f} to {prefilled:.3f}; predicted: {predicted.backtest['hit_ratio'].round(3).tolist()}")
    assert prefilled - alone > 0.06, "the gain must be well beyond the tolerance"
    assert predicted.gain[0] == pytest.approx(prefilled - alone, abs=0.02)
