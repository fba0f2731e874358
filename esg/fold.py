"""Map a job over chunks on a Dask cluster, and reduce the results in a fixed tree.

Only a few tasks for each thread exist at a time, so no graph grows with the run.
"""

import asyncio
import concurrent.futures
import time
import uuid
from contextlib import suppress
from typing import Any, NamedTuple, cast

import dask
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker

from esg.errors import ClusterError
from esg.progress import progress_bar
from esg.task import Job, Partial, build, package
from esg.tree import Tree

_TASK_SECONDS = 1.0  # long beside the scheduler's cost, short beside a user's patience
_SECONDS_PER_THREAD = 0.02  # on a large cluster tasks lengthen, so that their rate stays level
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.1, 30.0
_LOOK_SECONDS = 1.0
_ATTEMPTS = 3  # Dask itself lets each attempt outlive three workers


class _Watch:
    """Counts the cluster's threads, and gives up on a cluster that cannot finish."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._patience = parse_timedelta(dask.config.get("va-greeks.worker-wait", "30s"))
        self._looked, self._staffed = -_LOOK_SECONDS, time.monotonic()
        self._threads = 0

    def threads(self) -> int:
        if time.monotonic() - self._looked >= _LOOK_SECONDS:
            try:
                workers = self._client.sync(self._client.scheduler.ncores, callback_timeout=30)
            except (OSError, AttributeError, RuntimeError):  # a closed client has no scheduler
                raise ClusterError("lost the connection to the Dask scheduler") from None
            self._looked, self._threads = time.monotonic(), sum(workers.values())
            if workers:
                self._staffed = self._looked
            elif self._looked - self._staffed > self._patience:
                raise ClusterError(
                    f"the cluster has had no workers for {self._patience:g} s; start some, or "
                    "wait longer with DASK_VA_GREEKS__WORKER_WAIT=10m"
                )
        return max(1, self._threads)


class _Task(NamedTuple):
    start: int
    width: int
    attempt: int
    future: Future


async def _fetch(future: Future) -> tuple[str, Any]:
    """Awaited on the client's loop, since `result` can block for good once workers are gone."""
    try:
        outcome: tuple[str, Any] = await future
    except KilledWorker:
        return "killed", None
    except (concurrent.futures.CancelledError, OSError) as failure:
        if future.status == "error":
            raise
        return "lost", failure
    return outcome


def _failure(state: str, detail: Any) -> Exception:
    messages = {
        "foreign": f"a worker has {detail}, but this client has va-greeks {build()}; "
        "install the same release on every worker",
        "unloadable": f"a worker cannot load the job: {detail}; install that module on the workers",
        "killed": "one task keeps killing its workers; give them more memory or smaller chunks",
        "lost": "lost the connection to the Dask scheduler, or it cancelled the work",
    }
    return detail if state == "failed" else ClusterError(messages[state])


def _width(start: int, left: int, threads: int, seconds_per_chunk: float) -> int:
    """The widest tree node at `start` that is short enough, and leaves work for every thread."""
    seconds = min(max(_TASK_SECONDS, _SECONDS_PER_THREAD * threads), _LONGEST_SECONDS)
    most = min(
        seconds / seconds_per_chunk, max(left / threads, _SHORTEST_SECONDS / seconds_per_chunk)
    )
    width = 1
    while 2 * width <= most and width < left and start % (2 * width) == 0:
        width *= 2
    return width


def fold(job: Job[Partial], chunks: range, client: Client, label: str) -> Partial:
    """A job with a `narrowed` method sends each task only what that returns for its chunks."""
    name, narrowed = f"{label.lower()}-{uuid.uuid4().hex}", getattr(job, "narrowed", None)
    whole = None if narrowed else package(job)
    tree, watch = Tree(len(chunks), job.merge), _Watch(client)
    loop = cast(Any, client.loop).asyncio_loop
    running: dict[concurrent.futures.Future[tuple[str, Any]], _Task] = {}

    def submit(start: int, width: int, attempt: int) -> None:
        span = chunks[start : start + width]
        function = whole or package(cast(Any, narrowed)(span))
        try:
            future = client.submit(function, span.start, span.stop, key=(name, start, attempt))
        except Exception:
            if client.status == "running":
                raise
            raise _failure("lost", None) from None
        fetch = asyncio.run_coroutine_threadsafe(_fetch(future), loop)
        running[fetch] = _Task(start, width, attempt, future)

    submitted, seconds_per_chunk = 0, _TASK_SECONDS
    try:
        with progress_bar(label, len(chunks)) as advance:
            while running or submitted < len(chunks):
                threads = watch.threads()
                while submitted < len(chunks) and len(running) <= threads + threads // 2:
                    width = _width(submitted, len(chunks) - submitted, threads, seconds_per_chunk)
                    submit(submitted, width, attempt=1)
                    submitted += width
                for fetch in concurrent.futures.wait(
                    running, _LOOK_SECONDS, "FIRST_COMPLETED"
                ).done:
                    task = running.pop(fetch)
                    if fetch.cancelled():
                        raise _failure("lost", None)
                    state, detail = fetch.result()
                    if state == "done":
                        tree.add(task.start, task.width, detail[0])
                        done = min(task.width, len(chunks) - task.start)
                        seconds_per_chunk = max(detail[1] / done, 1e-6)
                        advance(done)
                    elif state == "killed" and task.attempt < _ATTEMPTS:
                        submit(task.start, task.width, task.attempt + 1)
                    else:
                        raise _failure(state, detail)
    finally:
        for fetch, task in running.items():
            with suppress(RuntimeError):  # the client's loop may have closed
                fetch.cancel()
                task.future.release()
    return tree.root()
