"""An origin that records every fetch, and can divide a limited rate equally among them."""

import asyncio
import functools
import gzip
import random
import time
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass
from email.utils import formatdate
from typing import NamedTuple

from tests.real_servers.traffic import ETAG

HOST = "127.0.0.1"
NUMBER = "x-request-number"  # a header that the caches pass on, so that a fetch can be traced to its request
TICK = 0.005  # seconds between two divisions of the rate


class Fetch(NamedTuple):
    request: int
    status: int
    bytes: int  # of the body


async def read_head(reader):
    """The words of an HTTP message's first line, and its headers by their names in lower case."""
    first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
    pairs = (line.partition(":") for line in lines)
    return first.split(), {name.lower(): value.strip() for name, _, value in pairs}


def head(first, headers):
    return "\r\n".join([first, *(f"{name}: {value}" for name, value in headers.items()), "", ""]).encode()


@functools.cache
def _gzipped(size):
    """Between a fifth and two fifths of the file is noise, which gzip cannot shrink."""
    noise = random.Random(size).randbytes(size * (20 + size % 21) // 100)
    return gzip.compress(noise.ljust(size, b" "), mtime=0)


@dataclass
class _Transfer:
    writer: asyncio.StreamWriter
    left: int
    done: asyncio.Event


class Origin:
    """Serves `files` whatever the query, at `rate` bytes a second in all, or as fast as it can."""

    def __init__(self, files, rate=None, now=time.time, host=None):
        """It reads the time off `now`. Given a `host`, it has no file for a request that names another."""
        self.files, self.rate, self.now, self.host = files, rate, now, host
        self.fetches = []
        self._transfers = []
        self._divided = time.monotonic()

    @asynccontextmanager
    async def listening(self):
        """Serve on a free loopback port, which is yielded."""
        server = await asyncio.start_server(self._answer, HOST, 0, backlog=1024)
        clock = asyncio.create_task(self._tick())
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            clock.cancel()
            server.close()

    async def _answer(self, reader, writer):
        # A fetch that the cache has abandoned is cancelled when the replay ends.
        with closing(writer), suppress(ConnectionError, asyncio.IncompleteReadError, asyncio.CancelledError):
            (_, url, _), asked = await read_head(reader)
            status, body, headers = self._response(url, asked)
            self.fetches.append(Fetch(int(asked.get(NUMBER, -1)), status, len(body)))
            headers |= {"Date": formatdate(self.now(), usegmt=True)} | (
                {"Content-Length": len(body)} if status != 304 else {}
            )
            writer.write(head(f"HTTP/1.1 {status} -", headers | {"Connection": "close"}))
            await self._send(writer, body)

    def _response(self, url, asked):
        """The status, the body, and the headers."""
        file = self.files.get(url.partition("?")[0])
        if file is None or self.host not in (None, asked.get("host")):
            return 404, b"", {}
        headers = {"ETag": ETAG, "Accept-Ranges": "bytes"} | file.headers
        if file.expires is not None:
            headers["Expires"] = formatdate(self.now() + file.expires, usegmt=True) if file.expires > 0 else "-1"
        if file.packs:
            headers["Vary"] = "Accept-Encoding"
        if asked.get("if-none-match") == ETAG:
            return 304, b"", headers
        if "range" in asked:
            first, last = map(int, asked["range"].removeprefix("bytes=").split("-"))
            last = min(last, file.size - 1)
            return 206, bytes(last - first + 1), headers | {"Content-Range": f"bytes {first}-{last}/{file.size}"}
        if file.packs and "gzip" in asked.get("accept-encoding", ""):
            return 200, _gzipped(file.size), headers | {"Content-Encoding": "gzip"}
        return file.status, bytes(file.size), headers

    async def _send(self, writer, body):
        if self.rate is None or not body:
            writer.write(body)
            return
        self._divide()  # the time so far belongs to the earlier transfers
        transfer = _Transfer(writer, len(body), asyncio.Event())
        self._transfers.append(transfer)
        await transfer.done.wait()

    async def _tick(self):
        while self.rate:
            await asyncio.sleep(TICK)
            self._divide()

    def _divide(self):
        """Send what the rate has allowed since the last call, so that a late tick loses none of it."""
        now = time.monotonic()
        allowed, self._divided = round((now - self._divided) * self.rate), now
        self._transfers.sort(key=lambda transfer: transfer.left)  # what a short one leaves goes to the rest
        for k, transfer in enumerate(self._transfers):
            share = min(transfer.left, allowed // (len(self._transfers) - k))
            if not transfer.writer.is_closing():
                transfer.writer.write(bytes(share))
            allowed -= share
            transfer.left -= share
            if not transfer.left:
                transfer.done.set()
        self._transfers = [transfer for transfer in self._transfers if transfer.left]
