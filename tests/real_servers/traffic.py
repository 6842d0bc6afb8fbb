"""Seeded traffic: the files that an origin has, and the requests that clients make for them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

ETAG = '"1"'  # no file ever changes
LASTING = "max-age=86400"
RANGE = 50_000  # bytes of a video that one request asks for

# The share of the files that have each Cache-Control. An empty one is not sent.
USUAL = {LASTING: 0.55, "max-age=3": 0.3, "no-store": 0.075, "private": 0.075}
ORDINARY = {
    "max-age=604800": 0.15,
    "max-age=86400": 0.2,
    "public, max-age=3600": 0.15,
    "max-age=0, s-maxage=600": 0.05,
    "max-age=300, must-revalidate": 0.03,
    "max-age=300, stale-while-revalidate=600": 0.03,
    "no-cache": 0.02,
    "private": 0.02,
    "public": 0.1,
    "": 0.25,
}
ENCODINGS = {"gzip, deflate, br, zstd": 0.55, "gzip, deflate, br": 0.25, "gzip": 0.1, "": 0.1}
HOUR = 3600


class File(NamedTuple):
    size: int
    headers: dict
    expires: int | None = None  # seconds after each response
    packs: bool = False  # whether it is gzipped for those who accept that
    status: int = 200


@dataclass(frozen=True)
class Request:
    time: float  # seconds after the start
    url: str
    headers: dict = field(default_factory=dict)


class Traffic(NamedTuple):
    files: dict  # by path
    requests: list  # in order of time


def ordinary(seed, requests=5000, seconds=12 * HOUR, videos=0):
    """A site as common guides set it up: gzip with Vary, some Expires, cookies, 404s and redirects."""
    rng = np.random.default_rng(seed)
    files = {}
    for url, file in _pages(rng, ORDINARY).items():
        expires = rng.choice([None, 1800, 86400, -1], p=[0.45, 0.25, 0.25, 0.05])
        cookie = {"Set-Cookie": "session=secret"} if rng.random() < 0.02 else {}
        files[url] = File(file.size, file.headers | cookie, expires, packs=rng.random() < 0.6)
    clips = {f"/video/{k}": File(10 * RANGE, {"Cache-Control": LASTING}) for k in range(40)}
    moved = {f"/old/{k}": File(150, {"Location": f"/page/{k}"}, status=301) for k in range(50)}
    draws = _times(rng, requests, seconds), _zipf(rng, files, requests), _zipf(rng, clips, requests)
    made = []
    for time, url, clip in zip(*draws, strict=True):
        encoding, kind = rng.choice(list(ENCODINGS), p=list(ENCODINGS.values())), rng.random()
        headers = {"Accept-Encoding": encoding} if encoding else {}
        if kind < 0.06:
            url = f"/old/{rng.integers(100)}"  # half of these are missing
        elif kind < 0.16:
            headers["If-None-Match"] = ETAG
        elif kind < 0.16 + videos:
            first = RANGE * rng.integers(10)
            url, headers = clip, {"Range": f"bytes={first}-{first + RANGE - 1}"}
        made.append(Request(time, url + f"?utm_source={rng.integers(100)}" * (rng.random() < 0.1), headers))
    return Traffic(files | clips | moved, made)


def viewings(seed, viewers=400, seconds=12 * HOUR, step=200_000):
    """Videos of 1 to 3 MB, played range by range for a while. A fifth of the viewers download theirs whole."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1_000_000, 3_000_000, 60).tolist()
    files = {f"/video/{k}": File(size, {"Cache-Control": LASTING}) for k, size in enumerate(sizes)}
    made = []
    for time, url in zip(_times(rng, viewers, seconds), _zipf(rng, files, viewers), strict=True):
        starts = range(0, files[url].size, step)[: rng.geometric(0.2)]
        ranges = [{"Range": f"bytes={first}-{first + step - 1}"} for first in starts]
        made += [
            Request(time + 5 * k, url, headers) for k, headers in enumerate(ranges if rng.random() < 0.8 else [{}])
        ]
    return Traffic(files, sorted(made, key=lambda request: request.time))


def mixed(seed, requests=6000, seconds=30):
    """A web site: files that expire or may not be stored, ranges of videos, revalidation and tracking queries."""
    rng = np.random.default_rng(seed)
    pages = _pages(rng, USUAL)
    clips = {f"/video/{k}": File(10 * RANGE, {"Cache-Control": LASTING}) for k in range(40)}
    draws = _times(rng, requests, seconds), _zipf(rng, pages, requests), _zipf(rng, clips, requests)
    made = []
    for time, page, clip in zip(*draws, strict=True):
        if rng.random() < 0.08:
            first = RANGE * rng.integers(10)
            url, headers = clip, {"Range": f"bytes={first}-{first + RANGE - 1}"}
        else:
            url, headers = page, {"If-None-Match": ETAG} if rng.random() < 0.2 else {}
        if rng.random() < 0.15:
            url += f"?utm_source={rng.integers(100)}"
        made.append(Request(time, url, headers))
    return Traffic(pages | clips, made)


def videos(seed, requests=1200, seconds=30, size=25_000, count=1500):
    """Whole videos of one size, which stay fresh."""
    rng = np.random.default_rng(seed)
    files = {f"/video/{k}": File(size, {"Cache-Control": LASTING}) for k in range(count)}
    return Traffic(files, list(map(Request, _times(rng, requests, seconds), _zipf(rng, files, requests))))


def _pages(rng, shares, count=1500):
    """Files with a median of 8 kB, each with a Cache-Control drawn from `shares`."""
    sizes = rng.lognormal(np.log(8000), 1.2, count).clip(100, 400_000).astype(int).tolist()
    controls = rng.choice(list(shares), count, p=list(shares.values())).tolist()
    return {f"/page/{k}": File(sizes[k], {"Cache-Control": controls[k]} if controls[k] else {}) for k in range(count)}


def _times(rng, requests, seconds):
    """Poisson arrivals, given their number."""
    return np.sort(rng.uniform(0, seconds, requests)).tolist()


def _zipf(rng, files, requests, exponent=0.9):
    weights = np.arange(1, len(files) + 1) ** -exponent
    return rng.choice(list(files), requests, p=weights / weights.sum()).tolist()
