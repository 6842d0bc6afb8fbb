"""Send traffic through a real cache and keep what the client, the cache and the origin each saw."""

import asyncio
import math
import sys
import time
from contextlib import closing, suppress
from typing import NamedTuple

import pandas as pd

from tests.real_servers.origin import HOST, NUMBER, Fetch, Origin, head, read_head

CLIENTS = 8
LONGEST = 120  # seconds for one response


class Run(NamedTuple):
    log: str  # as the server wrote it
    # In order: start, seconds (inf if it failed), status, bytes, hit as the cache says, origin_fetches, origin_bytes
    requests: pd.DataFrame
    fetches: pd.DataFrame  # as the origin counted them: request, status and bytes


def replay(server, traffic, rate=None, host=None):
    """Run `traffic` through a `server` that starts empty.

    With an origin limited to `rate` bytes a second, that is in real time. Otherwise the server's clock is stepped.
    """
    return asyncio.run(_replay(server, traffic, rate, host))


async def _replay(server, traffic, rate, host):
    origin = Origin(traffic.files, rate, server.now, host)
    async with origin.listening() as port:
        with server.running(port, traffic.requests[-1].time if rate else None):
            answers = await (_ask_on_time if rate else ask_in_turn)(server, traffic.requests)
            log = await asyncio.to_thread(server.log, len(answers))  # the origin may still have a refresh to answer
    requests = pd.DataFrame(answers, columns=["start", "seconds", "status", "bytes", "hit"])
    fetches = pd.DataFrame(origin.fetches, columns=Fetch._fields)
    caused = fetches.groupby("request")["bytes"].agg(origin_fetches="size", origin_bytes="sum")
    return Run(log, requests.join(caused.reindex(requests.index, fill_value=0)), fetches)


async def ask_in_turn(server, requests):
    """Step the clock to each request, once the one before has been answered."""
    zero, answers = time.monotonic(), []
    for number, request in enumerate(requests):
        server.step_to(request.time)
        answers.append(await asyncio.wait_for(_ask(server.port, number, request, zero), LONGEST))
    return answers


async def _ask_on_time(server, requests):
    """Make each request at its time, whether or not the earlier ones have been answered."""
    zero, asked = time.monotonic(), []
    for number, request in enumerate(requests):
        await asyncio.sleep(zero + request.time - time.monotonic())
        asked.append(asyncio.create_task(asyncio.wait_for(_ask(server.port, number, request, zero), LONGEST)))
    return await asyncio.gather(*asked)


async def _ask(port, number, request, zero):
    start, status, received, hit, whole = time.monotonic(), 0, 0, False, False
    reader, writer = await asyncio.open_connection(HOST, port, local_addr=(_address(number), 0))
    headers = {"Host": "example.org", "Connection": "close", NUMBER: number} | request.headers
    writer.write(head(f"GET {request.url} HTTP/1.1", headers))
    with closing(writer), suppress(ConnectionError, asyncio.IncompleteReadError):  # an overloaded cache may give up
        (_, code, *_), answer = await read_head(reader)
        status, hit = int(code), answer.get("x-cache") == "HIT"
        received = len(await reader.read())
        whole = status < 500 and (status == 304 or received == int(answer.get("content-length", received)))
    return start - zero, time.monotonic() - start if whole else math.inf, status, received, hit


def _address(number):
    """Clients take turns, so that the log has several. Only Linux has more than one loopback address."""
    return f"127.0.0.{1 + number % CLIENTS}" if sys.platform == "linux" else HOST
