"""Running a job's tasks: here, on local processes, or on a Dask cluster."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeVar

from scn._support import count
from scn.experiments._cluster import on_cluster
from scn.experiments._parcel import Parcel

Item = TypeVar("Item")
Result = TypeVar("Result")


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
            yield from on_cluster(parcel, tasks, cluster)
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
