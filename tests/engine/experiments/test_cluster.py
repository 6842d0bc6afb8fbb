"""Sweeps on a real Dask cluster of worker processes, on the loopback interface."""

import importlib
import os
import signal
import socket
import sys
import threading
import time
from functools import partial

import dask
import nbformat
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import scn
from scn.cli import main
from scn.engine.experiments import _parcel, _store, _workers

pytestmark = [pytest.mark.slow, pytest.mark.outside]
OPTIONS = {"storage_ratios": [0, 0.25], "requests": [50, 100, 200], "repetitions": 12, "seed": 3}


def local_cluster(**options):
    options |= {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    return LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"})


@pytest.fixture(scope="module")
def client():
    with local_cluster(n_workers=2) as cluster, Client(cluster) as own:
        yield own


def test_one_seed_gives_one_table_everywhere(client, tmp_path):
    arguments = scn.Scenario(size_law="pareto"), ["propcaching", "random", "sieve", "trending", "greedy"]
    serial = scn.sweep(*arguments, **OPTIONS)
    for where in ({"jobs": 2}, {"client": client}, {"client": client.scheduler.address, "folder": tmp_path}):
        pd.testing.assert_frame_equal(scn.sweep(*arguments, **OPTIONS, **where), serial, check_exact=True)
    varied = partial(scn.sweep, scn.Scenario(), **OPTIONS, vary={"cells": [2, 4]})
    for where in ({"jobs": 2}, {"client": client}):
        pd.testing.assert_frame_equal(varied(**where), varied(), check_exact=True)


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    here, calls = os.getpid(), tmp_path / "calls"

    def fatal(network, catalog, popularity, rng):
        if os.getpid() != here:
            with calls.open("a") as file:
                file.write(".")
            if calls.stat().st_size > 30:
                try:
                    (tmp_path / "killed").touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)
                except FileExistsError:
                    pass
        return scn.random_caching(network, catalog, rng)

    table = scn.sweep(scn.Scenario(), [fatal], **OPTIONS, client=client)
    assert (tmp_path / "killed").exists()
    pd.testing.assert_frame_equal(table, scn.sweep(scn.Scenario(), [fatal], **OPTIONS), check_exact=True)


def test_a_policy_defined_in_a_notebook_runs_on_the_workers(client, tmp_path):
    cells = [
        nbformat.v4.new_code_cell("scheduler = None", metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(
            "import os, scn\n"
            "kernel = os.getpid()\n"
            "def mine(network, catalog, P, rng):\n"
            "    assert os.getpid() != kernel\n"
            "    return scn.propcaching(network, catalog, P)\n"
            "report = scn.Report('mine/study')\n"
            "report.add('table', scn.sweep(scn.Scenario(), [mine], repetitions=4, client=scheduler))\n"
            "report.write()"
        ),
    ]
    spec = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=spec), tmp_path / "study.ipynb")
    flags = ["--out", str(tmp_path / "out"), "--scheduler", client.scheduler.address]
    assert main(["figures", str(tmp_path / "study.ipynb"), *flags]) == 0
    expected = scn.sweep(scn.Scenario(), {"mine": "propcaching"}, repetitions=4)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/mine/table.csv"), expected, check_dtype=False)


def test_errors_come_back(client):
    with pytest.raises(ValueError, match="policy 'all' puts"):
        scn.sweep(scn.Scenario(), {"all": lambda network, catalog, P, rng: P >= 0}, client=client)
    with socket.socket() as ours:  # bound but not listening, so nothing can answer there
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="cannot reach a Dask scheduler"):
            scn.sweep(scn.Scenario(), client=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


POLICY = """
import functools, threading, scn
SIGN, LOCK = {sign}, threading.Lock()

def ranked(network, catalog, P):
    return scn.propcaching(network, catalog, P if SIGN > 0 else P[:, ::-1])

def plain(network, catalog, P, rng):
    return ranked(network, catalog, P)

def locking(network, catalog, P, rng):  # a lock cannot be pickled, so this goes by name
    with LOCK:
        return ranked(network, catalog, P)

def importing(network, catalog, P, rng):
    from {name} import ranked
    return ranked(network, catalog, P)
"""


@pytest.fixture(params=["jobs", "client"])
def where(request, tmp_path, monkeypatch):
    """Workers that can import from `tmp_path`, and outlive a sweep."""
    monkeypatch.syspath_prepend(tmp_path)
    if request.param == "jobs":
        from joblib.externals.loky import get_reusable_executor

        get_reusable_executor().shutdown()  # its workers keep the path that they started with
        yield {"jobs": 2}
    else:
        client = request.getfixturevalue("client")
        client.run(lambda path: sys.path.insert(0, path), str(tmp_path))
        yield {"client": client}
    sys.modules.pop(tmp_path.name, None)


def test_workers_run_the_code_that_the_caller_has(where, tmp_path):
    def rows(policy, **options):
        return scn.sweep(scn.Scenario(popularity="zipf"), {"mine": policy}, [0.25], repetitions=8, **options)

    name, path = tmp_path.name, tmp_path / f"{tmp_path.name}.py"
    path.write_text(POLICY.format(name=name, sign="1"))
    module = importlib.import_module(name)
    before = rows(module.plain)
    for policy in (module.plain, module.locking, module.importing):
        assert rows(policy, **where).equals(before)

    path.write_text(POLICY.format(name=name, sign="-1"))
    assert rows(module.plain, **where).equals(before)  # edited, but not yet reloaded
    importlib.reload(module)
    after = rows(module.plain)
    assert not after.equals(before)
    for policy in (module.plain, module.locking, module.importing):
        assert rows(policy, **where, folder=tmp_path / policy.__name__).equals(after)

    path.write_text(path.read_text().replace("P[:, ::-1]", "P"))
    with pytest.raises(ImportError, match=f"a worker's {name}.ranked is not the one in use here"):
        rows(module.locking, **where)
    importlib.reload(module)
    assert rows(module.locking, **where).equals(before)


def test_a_worker_with_another_scn_is_refused(client, monkeypatch):
    monkeypatch.setattr(_parcel, "own_sources", lambda: b"another release")
    with pytest.raises(ImportError, match="another version of scn"):
        scn.sweep(scn.Scenario(), repetitions=4, client=client)


def test_a_policy_that_cannot_be_sent_is_named_as_such():
    lock = threading.Lock()
    with pytest.raises(Exception, match=r"cannot be sent to other processes.*lock"):
        scn.sweep(scn.Scenario(), {"mine": lambda *arguments: lock}, jobs=2)


FORTY_TASKS = {"storage_ratios": [0.25], "requests": range(20, 30), "repetitions": 4}


@pytest.fixture
def midway(monkeypatch):
    """Do something once the caller has stored 20 parts. The policy holds back the rest until then."""
    calls, gate, write = [], threading.Event(), _store.Store.write

    class Gated:  # shared with the workers, which are threads of this process
        def __call__(self, network, catalog, popularity, rng):
            calls.append(None)
            if len(calls) > 20:
                gate.wait(60)
            return scn.random_caching(network, catalog, rng)

        def __reduce__(self):
            return importlib.import_module, ("scn",)  # never opened

    def arrange(action):
        def counted(store, *arguments):
            write(store, *arguments)
            if len(list(store.folder.glob("part-*"))) == 20:
                try:
                    action()
                finally:
                    gate.set()

        monkeypatch.setattr(_store.Store, "write", counted)
        return Gated(), calls

    yield arrange
    gate.set()


@pytest.fixture
def threads():
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "5s"}),  # or a worker seeks a closed scheduler for 30
        local_cluster(n_workers=1, processes=False, protocol="tcp") as cluster,
        Client(cluster, timeout=2) as own,
    ):
        yield own


def lose_workers(client):
    """Without the chance to hand over what they hold."""
    for worker in client.cluster.workers.values():
        client.sync(worker.close, executor_wait=False)


def test_what_a_dead_worker_had_finished_is_not_computed_again(threads, midway, tmp_path):
    def replace_worker():
        lose_workers(threads)
        threads.cluster.scale(2)

    policy, calls = midway(replace_worker)
    table = scn.sweep(scn.Scenario(), {"mine": policy}, **FORTY_TASKS, client=threads, folder=tmp_path)
    assert len(table) == 40 and len(calls) <= 41  # one was running


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lose_workers, TimeoutError, "no workers"),
        (lambda client: client.restart(wait_for_workers=False), ConnectionError, "restarted"),
        (lambda client: client.sync(client.cluster.scheduler.close), ConnectionError, "closed"),
        (lambda client: client.close(), ConnectionError, "closed"),
    ],
    ids=["workers", "restart", "scheduler", "client"],
)
def test_losing_the_cluster_is_an_error_that_keeps_the_parts(
    threads, midway, tmp_path, monkeypatch, action, error, message
):
    monkeypatch.setattr(_workers, "_PATIENCE", 0)
    policy, _ = midway(lambda: action(threads))
    with pytest.raises(error, match=f"{message}.*the same call resumes"):
        scn.sweep(scn.Scenario(), {"mine": policy}, **FORTY_TASKS, client=threads, folder=tmp_path)
    assert len(scn.read_sweep(tmp_path)) >= 20
    resumed = scn.sweep(scn.Scenario(), {"mine": policy}, **FORTY_TASKS, folder=tmp_path)
    assert resumed.equals(scn.sweep(scn.Scenario(), {"mine": policy}, **FORTY_TASKS))


def test_the_only_worker_may_be_killed_again_and_again(tmp_path):
    calls = tmp_path / "calls"

    def fatal(network, catalog, popularity, rng):
        with calls.open("a") as file:
            file.write(".")
        if calls.stat().st_size in (10, 20, 30, 40):
            os.kill(os.getpid(), signal.SIGKILL)
        return scn.random_caching(network, catalog, rng)

    options = {"storage_ratios": 0.25, "requests": range(20, 35), "repetitions": 4}
    with local_cluster(n_workers=1) as cluster, Client(cluster) as own:
        table = scn.sweep(scn.Scenario(), {"mine": fatal}, **options, client=own)
    assert calls.stat().st_size >= 64
    assert table.equals(scn.sweep(scn.Scenario(), {"mine": fatal}, **options))


def test_a_paused_worker_gets_a_warning_and_then_a_timeout(monkeypatch):
    monkeypatch.setattr(_workers, "_WARN_AFTER", 0)
    monkeypatch.setattr(_workers, "_PATIENCE", 2)
    full = {"distributed.worker.memory.target": False, "distributed.worker.memory.spill": False}
    with (
        dask.config.set(full),
        local_cluster(n_workers=1, processes=False, protocol="tcp", memory_limit="1MB") as cluster,
        Client(cluster) as own,
    ):
        while any(worker["status"] != "paused" for worker in own.scheduler_info()["workers"].values()):
            time.sleep(0.05)
        with pytest.warns(UserWarning, match="paused"), pytest.raises(TimeoutError, match="no workers that can run"):
            scn.sweep(scn.Scenario(), repetitions=4, client=own)
