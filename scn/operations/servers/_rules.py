"""A server's rules, laid over a log: what it may store and for how long, and what a miss makes it fetch.

They come before any policy, so they hold for all. `Aftermath` has those that come after.
"""

import math

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints
from scn.operations.log import Log
from scn.operations.servers._evidence import Evidence
from scn.operations.servers._own_cache import Stream
from scn.operations.servers._server import LIFETIME, Lifetime, Server
from scn.operations.servers._variants import varies_on

_PASSED = ["PASS", "HITPASS", "PIPE", "BYPASS"]  # the request went to the origin as it was, whatever the cache held


class Rules:
    """Each array has an entry for each of the log's requests, but for `size` and `room`, which are of its files."""

    def __init__(self, server: Server, log: Log, size: Floats, url: Ints) -> None:
        """`url` numbers what each request asks for, whichever variant it gets."""
        seen = log.attrs.get("http_rules", {})
        if not log.attrs.get("http") and any(seen.get(kind) for kind in ("ranges", "not_modified", "cache_control")):
            raise ValueError("a server's rules need the log's ranges, 304s and Cache-Control: read it with http=True")
        self.log, self.size, self.room = log, size, server.room(size)
        self.url = None if log.encodings is None else url

        whole, http = size[log.file], log.http
        sent = http["sent"].to_numpy() if "sent" in http else whole
        # A response without a body still waits for its first byte.
        self.sent = np.minimum(np.where(np.isnan(sent), whole, np.maximum(sent, 1)), whole)
        start = http["range_start"].fillna(0).to_numpy() if "range_start" in http else 0
        self.reach = np.minimum(start + self.sent, whole)  # how much of the file must have come before it can finish
        is_part = http["status"].isin([206, 304]).to_numpy() if "status" in http else True
        passed = http["verdict"].isin(_PASSED).to_numpy() if "verdict" in http else np.zeros(len(log), bool)
        self.needs_more = is_part & (self.sent < whole) & ~passed  # the server fetches more than it sends

        lifetime, self.grace, self.by_default = self._read_headers(server)
        evidence = Evidence(log, url, self.reach - self.sent, self.reach)
        self.server = evidence.settings(server, self.by_default)
        self.may_have_expires = "expires_in" not in http and evidence.doubts_lifetime(server, self.by_default)
        if self.server.knows(LIFETIME[server.name]):
            lifetime[self.by_default] = self.server.value(LIFETIME[server.name])
        self.malformed = int(np.isnan(lifetime).sum())
        self.cacheable = (lifetime > 0) & ~passed & ~varies_on(log, r"\*")
        if "set_cookie" in http:
            self.cacheable &= ~http["set_cookie"].to_numpy()
        self.lifetime = np.where(self.cacheable, lifetime, 0)
        self.fetched = np.where(self.cacheable | self.needs_more, whole, self.sent)  # on a miss

    @property
    def knows_lifetimes(self) -> bool:
        return "cache_control" in self.log.http or LIFETIME[self.server.name] in self.server.given

    def _read_headers(self, server: Server) -> tuple[Floats, Floats, Bools]:
        """The fields of each response's `Lifetime`. Where no header was logged, the server's default says nothing."""
        http, unlogged = self.log.http, server.read("")
        if LIFETIME[server.name] not in server.given:
            unlogged = Lifetime(math.inf, unlogged.grace, is_default=False)
        headers = pd.Categorical(http.get("cache_control", pd.Categorical.from_codes(np.full(len(self.log), -1), [])))
        table = np.array([*(server.read(str(text)) for text in headers.categories), unlogged], float)
        lifetime, grace, by_default = (
            table[:, 0][headers.codes],
            table[:, 1][headers.codes],
            (table[:, 2] == 1)[headers.codes],
        )
        if "expires_in" in http:
            expires_in = http["expires_in"].to_numpy()
            by_expires = (by_default | (headers.codes < 0)) & ~np.isnan(expires_in)
            if server.name == "varnish":  # which ignores one that is no date
                by_expires &= expires_in >= 0
            lifetime[by_expires] = np.maximum(expires_in[by_expires], 0)
            by_default &= ~by_expires
        return lifetime, grace, by_default

    def stream(self, cell: Ints) -> Stream:
        """Given the `cell` of every request."""
        volumes = self.size[self.log.file], self.sent, self.reach, self.fetched
        times = self.lifetime, self.grace
        return Stream(self.log.time, cell, self.log.file, *volumes, *times, self.needs_more, self.url)
