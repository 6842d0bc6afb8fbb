"""Running a job's tasks: here, on local processes, or on a Dask cluster whose workers may come and go."""

import contextlib
import functools
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeVar

from scn._support import count
from scn.engine.experiments._parcel import Parcel

Item = TypeVar("Item")
Result = TypeVar("Result")
_PATIENCE = 600  # seconds without any worker: a batch queue may be slow to start them, or to replace them
_WARN_AFTER = 30
_KEPT = "With `folder`, the finished parts are kept, and the same call resumes"


def check_jobs(jobs: int) -> int:
    """The number of workers, where -1 stands for every core that this process may use."""
    if jobs != -1:
        return count("jobs", jobs)
    from joblib import cpu_count

    return int(cpu_count())


def execute(
    work: Callable[[Item], Result], tasks: Sequence[Item], jobs: int, client: Any, threads: bool = False
) -> Generator[tuple[Item, Result]]:
    """Each task with what `work` gives for it, in the order they finish.

    `threads` start at once and share their memory, but suit only work that is spent in compiled code.
    """
    job = functools.partial(_with_task, work)
    if client is not None:
        with connected(client) as cluster, Parcel(job) as parcel:
            yield from _on_cluster(parcel, tasks, cluster)
    elif jobs == 1 or len(tasks) < 2:
        yield from map(job, tasks)
    else:
        from joblib import Parallel, delayed

        parallel = Parallel(jobs, "threading" if threads else None, return_as="generator_unordered", batch_size=1)
        with contextlib.nullcontext(job) if threads else Parcel(job) as sent:
            yield from parallel(delayed(sent)(task) for task in tasks)


def _with_task(work: Callable[[Item], Result], task: Item) -> tuple[Item, Result]:
    return task, work(task)


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The caller's client, or one for a scheduler's address that is closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('client needs Dask: install scn with its extra, as in pip install ".[dask]"') from None
    if isinstance(client, Client):
        yield client
        return
    if not isinstance(client, str):
        raise TypeError(f"client must be a Dask client or a scheduler's address, got {type(client).__name__}")
    try:
        own = Client(client, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {client!r}: {error}") from None
    with own:
        yield own


def _on_cluster(run: Callable[[Item], Result], tasks: Sequence[Item], client: Any) -> Iterator[Result]:
    """What `run` gives for each task, in the order they finish."""
    from distributed import as_completed

    if not tasks:
        return
    watch = _Watch(client)
    watch.look()
    # Sent once. As a task's result it can be made again if its worker dies, which scattered data cannot.
    # Dask groups tasks by name. Only in a group of their own does it queue them, and blame just the one that was
    # running when a worker died (distributed issue 5234).
    name = uuid.uuid4().hex
    shared = client.submit(lambda: lambda k: run(tasks[k]), key=f"scn_job-{name}")
    keys = [(f"scn_task-{name}", k) for k in range(len(tasks))]
    pending = set(client.map(lambda work, k: work(k), [shared] * len(tasks), range(len(tasks)), key=keys))
    try:
        finished = as_completed(pending, with_results=True, raise_errors=False, loop=client.loop)
        while pending:
            batch = [(future, future.status, result) for future, result in finished.next_batch(block=False)]
            for future, _, _ in batch:
                pending.remove(future)
                future.release()  # or Dask computes it again when the worker that holds it dies
            # What succeeded goes first, so that it is stored before any error is raised.
            yield from (result for _, status, result in batch if status not in ("error", "cancelled"))
            for _, status, result in batch:
                _raise_if_failed(status, result)
            if not batch:
                time.sleep(0.005)  # a blocking wait would never notice that the workers are gone
                watch.look()
    finally:
        for future in (shared, *pending):
            future.release()


def _raise_if_failed(status: str, result: Any) -> None:
    from distributed import KilledWorker

    if status == "cancelled":
        raise ConnectionError(f"the Dask cluster was restarted or closed, or cancelled the work. {_KEPT}")
    if status == "error":
        _, error, traceback = result
        if isinstance(error, KilledWorker):
            raise ChildProcessError(f"every Dask worker that tried one task died, perhaps for lack of memory. {_KEPT}")
        raise error.with_traceback(traceback)


class _Watch:
    """Asks about once a second whether the cluster can still do any work."""

    def __init__(self, client: Any) -> None:
        self._client, self._warned = client, False
        self._next_look = self._had_workers = time.monotonic()

    def look(self) -> None:
        now = time.monotonic()
        if now < self._next_look:
            return
        self._next_look = now + 1
        if self._has_workers():
            self._had_workers, self._warned = now, False
        elif now - self._had_workers > _PATIENCE:
            raise TimeoutError(f"client has had no workers that can run for {_PATIENCE / 60:g} minutes. {_KEPT}")
        elif now - self._had_workers > _WARN_AFTER and not self._warned:
            self._warned = True
            cause = "client has no workers, or all are paused by their memory limit"
            warnings.warn(f"{cause}: waiting up to {_PATIENCE / 60:g} minutes for one", stacklevel=2)

    def _has_workers(self) -> bool:
        lost = ConnectionError(f"client is closed, or has lost its Dask scheduler. {_KEPT}")
        if self._client.status != "running":
            raise lost
        try:
            workers = self._client.scheduler_info(n_workers=-1).get("workers", {})
            return any(worker["status"] == "running" for worker in workers.values())
        except (OSError, RuntimeError) as error:
            raise lost from error
