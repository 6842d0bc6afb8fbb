"""A real nginx, warmed by the manual's own script from a list that `scn prefill` wrote."""

import asyncio
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import scn
from scn.cli import main
from tests.real_servers import traffic
from tests.real_servers.origin import HOST, Origin
from tests.real_servers.replay import ask_in_turn
from tests.real_servers.servers import Nginx

MISSING = Nginx.missing() or ("" if shutil.which("curl") else "curl is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.outside, pytest.mark.skipif(bool(MISSING), reason=MISSING)]

DAY, HOUR = 86_400, 3600
STORAGE, WINDOW, SERVER = 6 * 2**20, "02:00-06:00", "nginx inactive=7d"
ODD = ["", "", "", "|a", "{1,2}", "[0]", "^;$(id)&'", "é", '"']  # curl cannot send the last two as they are


def two_days(packs, seed=0):
    """Users come from 07:00 to 22:00. Before the first night, a crawler pushes their files out of the cache."""
    rng, week = np.random.default_rng(seed), {"Cache-Control": "max-age=604800"}
    sizes = rng.lognormal(np.log(8000), 1, 1200).clip(100, 200_000).astype(int).tolist()
    pages = {f"/page/{k}{ODD[k % len(ODD)]}": traffic.File(size, week, packs=packs) for k, size in enumerate(sizes)}
    crawled = {f"/archive/{k}": traffic.File(60_000, week) for k in range(110)}

    def requests(urls, start, end):
        times = np.sort(rng.uniform(start, end, len(urls))) * HOUR
        encodings = rng.choice(list(traffic.ENCODINGS), len(urls), p=list(traffic.ENCODINGS.values()))
        return [
            traffic.Request(t, u, {"Accept-Encoding": e} if e else {})
            for t, u, e in zip(times, urls, encodings, strict=True)
        ]

    first, second = (rng.choice(list(pages), count, p=scn.zipf(len(pages), 0.9)) for count in (1600, 900))
    return pages | crawled, requests(first, 7, 22) + requests(list(crawled), 23, 24), requests(second, 31, 46)


def manuals_script(port):
    manual = (Path(__file__).parents[2] / "docs/prefill.md").read_text("utf-8")
    script = re.search(r"^#!/bin/sh.*?/dev/null$", manual, re.MULTILINE | re.DOTALL)[0]
    for theirs, ours in {"127.0.0.1:80": f"{HOST}:{port}", "www.example.com": "example.org"}.items():
        assert theirs in script
        script = script.replace(theirs, ours)
    return script


async def run(files, before, after, folder=None):
    """The log, and the hit ratio `after` the night. The lists in `folder` are fetched when the window opens."""
    server = Nginx(STORAGE, inactive="7d")
    async with Origin(files, now=server.now).listening() as origin:
        with server.running(origin):
            await ask_in_turn(server, before)
            server.step_to(DAY + 2 * HOUR)
            if folder:
                await asyncio.to_thread(subprocess.run, manuals_script(server.port), shell=True, check=True, cwd=folder)
                server.step_to(DAY + 6 * HOUR)
            hits = [hit for *_, hit in await ask_in_turn(server, after)]
            return server.log(len(before) + len(after)), np.mean(hits)


@pytest.mark.parametrize(("cold", "packs"), [(False, False), (True, False), (True, True)])
def test_the_gain_is_as_predicted(cold, packs, tmp_path):
    files, before, after = two_days(packs)
    log, alone = asyncio.run(run(files, before, after))
    if cold:
        _, alone = asyncio.run(run(files, [], after))
    (tmp_path / "whole.log").write_text(log)
    (tmp_path / "first.log").write_text("".join(log.splitlines(keepends=True)[: len(before)]))
    flags = ["--storage", f"{STORAGE}B", "--window", WINDOW, "--server", *SERVER.split(), *["--cold"] * cold]
    assert main(["prefill", str(tmp_path / "first.log"), *flags, "--out", str(tmp_path / "scn-prefill")]) == 0
    predicted = scn.prefill(
        scn.read_requests(tmp_path / "whole.log", http=True), STORAGE, WINDOW, server=SERVER, cold=cold
    )

    _, prefilled = asyncio.run(run(files, [] if cold else before, after, tmp_path))
    print(f"real: {alone:.3f} to {prefilled:.3f}; predicted: {predicted.backtest['hit_ratio'].round(3).tolist()}")
    assert "{1,2}" in (tmp_path / "scn-prefill/0.txt").read_text() and predicted.check.agreement > 0.98
    assert prefilled - alone > 0.04, "the gain must be well beyond the tolerance"
    assert predicted.gain[0] == pytest.approx(prefilled - alone, abs=0.01)
