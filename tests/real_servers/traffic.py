"""Seeded traffic: the files that an origin has, and the requests that clients make for them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

ETAG = '"1"'  # no file ever changes
LASTING = "max-age=86400"
RANGE = 50_000  # bytes of a video that one request asks for

# The share of the files that have each Cache-Control. An empty one is not sent.
USUAL = {LASTING: 0.55, "max-age=3": 0.3, "no-store": 0.075, "private": 0.075}
VARIED = {
    LASTING: 0.2,
    "": 0.1,
    "public": 0.1,
    "no-cache": 0.05,
    "max-age=0": 0.05,
    "max-age=2": 0.2,
    "max-age=0, s-maxage=4": 0.1,
    "max-age=2, must-revalidate": 0.1,
    "max-age=2, stale-while-revalidate=6": 0.1,
}


class File(NamedTuple):
    size: int
    headers: dict


@dataclass(frozen=True)
class Request:
    time: float  # seconds after the start
    url: str
    headers: dict = field(default_factory=dict)


class Traffic(NamedTuple):
    files: dict  # by path
    requests: list  # in order of time


def static(seed, requests=6000, seconds=20):
    """Whole files of lognormal sizes, which stay fresh."""
    rng = np.random.default_rng(seed)
    files = _pages(rng, {LASTING: 1})
    return Traffic(files, list(map(Request, _times(rng, requests, seconds), _zipf(rng, files, requests))))


def mixed(seed, requests=6000, seconds=30, controls=USUAL):
    """A web site: files that expire or may not be stored, ranges of videos, revalidation and tracking queries."""
    rng = np.random.default_rng(seed)
    pages = _pages(rng, controls)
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
