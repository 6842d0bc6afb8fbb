"""What scn predicts from a real server's own log, beside what the origin and the client counted."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import scn
from tests.real_servers import traffic
from tests.real_servers.replay import replay
from tests.real_servers.servers import SERVERS

MIB = 2**20
BITRATE = 100_000  # bytes a second that a video needs
AMPLE = 1e9  # bytes a second of a link that limits nothing
TUNED = {"nginx": {"inactive": "1d", "proxy_cache_lock": "on", "proxy_cache_revalidate": "on"}, "varnish": {}}
AS_GUIDES_SAY = {"nginx": {"inactive": "1h", "proxy_cache_valid": "10m"}, "varnish": {}}
PATIENT = {
    "nginx": {"inactive": "1d", "proxy_cache_revalidate": "on", "proxy_cache_min_uses": "2"},
    "varnish": {"default_ttl": "600", "default_grace": "300", "default_keep": "3600"},
}


class Trial(NamedTuple):
    traffic: Callable  # of a seed
    storage: int
    rate: float | None = None  # of the origin, in bytes a second. With one, the trial runs in real time
    settings: dict = TUNED


TRIALS = {
    "ordinary": Trial(traffic.ordinary, 4 * MIB, settings=AS_GUIDES_SAY),
    "media": Trial(partial(traffic.ordinary, videos=0.08), 10 * MIB, settings=PATIENT),
    "sliced": Trial(traffic.viewings, 30 * MIB, settings={"nginx": {"inactive": "1h", "slice": "1m"}}),
    "mixed": Trial(traffic.mixed, 8 * MIB, AMPLE),
    "videos": Trial(traffic.videos, 4 * MIB, 640e3),
    "cramped": Trial(partial(traffic.videos, requests=1300, size=50_000, count=400), 4 * MIB, 1e6),
    "saturated": Trial(partial(traffic.videos, requests=3000, seconds=150, size=200_000, count=1000), 30 * MIB, 1.9e6),
}


def run(trial, names, seed=0):
    """The same traffic through each of the named servers at once, each with an origin of its own."""
    made, names = trial.traffic(seed), [name for name in names if name in trial.settings]
    servers = [SERVERS[name](trial.storage, **trial.settings[name]) for name in names]
    with ThreadPoolExecutor() as pool:
        return dict(zip(names, pool.map(lambda server: replay(server, made, trial.rate), servers), strict=True))


def counted(trial, run):
    """What happened to the second half of the requests that scn studies. The log has no part in this."""
    studied = run.requests[run.requests["status"].isin([200, 206, 304])]
    scored = studied.iloc[len(studied) // 2 :]
    counts = {
        "requests": len(scored),
        "hit_ratio": float(scored["hit"].mean()),
        "origin_bytes": int(scored["origin_bytes"].sum()),
        "origin_fetches": int(scored["origin_fetches"].sum()),
        "delivered_bytes": int(scored["bytes"].sum()),
    }
    if trial.rate not in (None, AMPLE):
        counts["in_time"] = float((scored["seconds"] <= scored["bytes"] / BITRATE).mean())
    return counts


def predicted(trial, name, text):
    """The same from the `text` of the log alone, under LRU with the server's storage and settings."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "access.log"
        path.write_text(text)
        log = scn.read_requests(path, http=True, ignore_query=["utm_*"])
    server = " ".join([name, *(f"{setting}={value}" for setting, value in trial.settings[name].items())])
    rates = {"backhaul": trial.rate, "bitrate": BITRATE} if trial.rate else {}
    study = scn.compare(log, ["lru"], [f"{trial.storage} B"], server=server, **rates)
    row = study.results.iloc[0]
    return {
        "hit_ratio": row["served_hit_ratio"],
        "logged_hit_ratio": row["server_hit_ratio"],
        "origin_bytes": row["backhaul"],
        "agreement": row["agreement"],
        "storage": study.check.storage,
        "at_least": study.check.at_least,
        "in_time": row["satisfaction"],
        "settings": study.settings,
    }
