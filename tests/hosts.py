"""A Dask scheduler and its workers, each a host of its own: a network namespace, a folder, and a copy of scn.

The namespaces are joined only to each other, so the caller runs on the scheduler's host.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import scn

ADDRESS = "tcp://10.77.0.1:8786"
# A cut link is silent. By default Dask takes five minutes to notice.
QUICK = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "10s", "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "15s"}
QUICK["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "10s"


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True, text=True)


def why_impossible():
    """Or "", if namespaces can be made here."""
    try:
        ip("netns", "add", name := f"scn-{uuid.uuid4().hex[:8]}")
        ip("netns", "delete", name)
    except (OSError, subprocess.CalledProcessError) as error:
        return f"network namespaces cannot be made here: {getattr(error, 'stderr', None) or error}"
    return ""


class Hosts(contextlib.ExitStack):
    """Host 0 has the scheduler, and the checkout's own scn."""

    def __init__(self, folder, workers):
        super().__init__()
        self.folder, self.names = folder, [f"scn-{uuid.uuid4().hex[:8]}" for _ in range(workers + 1)]

    def __enter__(self):
        super().__enter__()
        try:
            self._connect()
            dask = "-m", "distributed.cli.dask_scheduler"
            self.start(0, *dask, "--host", ADDRESS, "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        except BaseException:
            self.close()
            raise
        return self

    def _connect(self):
        head = self.names[0]
        for k, name in enumerate(self.names):
            ip("netns", "add", name)
            self.callback(ip, "netns", "delete", name)
            if k == 0:
                ip("-n", head, "link", "add", "lan", "type", "bridge")
            else:
                ip("-n", head, "link", "add", f"to{k}", "type", "veth", "peer", "name", "lan", "netns", name)
                ip("-n", head, "link", "set", f"to{k}", "master", "lan", "up")
            ip("-n", name, "address", "add", f"10.77.0.{k + 1}/24", "dev", "lan")
            for device in ("lo", "lan"):
                ip("-n", name, "link", "set", device, "up")
            self.home(k).mkdir()
            if k:
                shutil.copytree(
                    Path(scn.__file__).parent, self.home(k) / "scn", ignore=shutil.ignore_patterns("numba-*")
                )

    def home(self, k):
        return self.folder / f"host{k}"

    def start(self, k, *arguments):
        """Python on host k. Its output goes to a file in that host's folder."""
        env = os.environ | QUICK | {"HOST_NUMBER": str(k), "HOME": str(self.home(k)), "PYTHONPATH": str(self.home(k))}
        command = ["ip", "netns", "exec", self.names[k], sys.executable, *map(str, arguments)]
        with (self.home(k) / "output").open("a") as output:
            process = subprocess.Popen(command, cwd=self.home(k), env=env, stdout=output, stderr=output)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def start_worker(self, k):
        options = "--nthreads", 1, "--no-nanny", "--no-dashboard", "--host", f"10.77.0.{k + 1}"
        return self.start(k, "-m", "distributed.cli.dask_worker", ADDRESS, *options)

    def link(self, k, state):
        ip("-n", self.names[0], "link", "set", f"to{k}", state)

    def call(self, code, workers):
        """Start `code` on the scheduler's host, with a `client` that has so many workers."""
        start = f"import distributed, scn\nclient = distributed.Client({ADDRESS!r}, timeout=60)\n"
        return self.start(0, "-c", f"{start}client.wait_for_workers({workers}, timeout=120)\n{code}")

    def output(self):
        return "\n".join((self.home(k) / "output").read_text()[-3000:] for k in range(len(self.names)))
