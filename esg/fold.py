"""Map a job over chunks on a Dask cluster, and reduce the results in a fixed tree.

Only a few tasks for each thread exist at a time, so no graph grows with the run.
"""

import queue
import time
import uuid
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import cloudpickle
from distributed import Client, Future

from esg.errors import Error
from esg.progress import progress_bar
from esg.tree import Tree

Partial = TypeVar("Partial")

_TASK_SECONDS = 0.5  # long beside the scheduler's cost, short beside a user's patience


class Job(Protocol[Partial]):
    """Work that is the same wherever and however often it runs."""

    def __call__(self, chunk: int, /) -> Partial: ...

    def merge(self, left: Partial, right: Partial, /) -> Partial: ...


def fold_serially(job: Job[Partial], chunks: range) -> Partial:
    tree = Tree(len(chunks), job.merge)
    for position, chunk in enumerate(chunks):
        tree.add(position, 1, job(chunk))
    return tree.root()


def _run_task(pickled_job: bytes, chunks: range) -> tuple[Any, float]:
    started = time.perf_counter()
    try:
        outcome = fold_serially(cloudpickle.loads(pickled_job), chunks)
    except Error as failure:  # returned, so that workers do not log it with a traceback
        outcome = failure
    return outcome, time.perf_counter() - started


def _width(start: int, left: int, threads: int, seconds_per_chunk: float) -> int:
    """The widest tree node at `start` that is short enough, and leaves work for every thread."""
    most = min(_TASK_SECONDS / seconds_per_chunk, left / (2 * threads))
    width = 1
    while 2 * width <= most and start % (2 * width) == 0:
        width *= 2
    return width


def fold(job: Job[Partial], chunks: range, client: Client, label: str) -> Partial:
    pickled_job, name = cloudpickle.dumps(job), uuid.uuid4().hex
    tree = Tree(len(chunks), job.merge)
    running: dict[Future, tuple[int, int]] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    submitted, seconds_per_chunk = 0, _TASK_SECONDS
    threads = max(1, sum(client.nthreads().values()))
    advance: Callable[[int], None]
    try:
        with progress_bar(label, len(chunks)) as advance:
            while running or submitted < len(chunks):
                while submitted < len(chunks) and len(running) <= 2 * threads:
                    width = _width(submitted, len(chunks) - submitted, threads, seconds_per_chunk)
                    span = chunks[submitted : submitted + width]
                    future = client.submit(_run_task, pickled_job, span, key=(name, submitted))
                    future.add_done_callback(finished.put)
                    running[future] = submitted, width
                    submitted += width
                future = finished.get()
                outcome, seconds = future.result()
                if isinstance(outcome, Error):
                    raise outcome
                start, width = running.pop(future)
                tree.add(start, width, outcome)
                seconds_per_chunk = max(seconds / width, 1e-6)
                advance(width)
    finally:
        if running:
            client.cancel(list(running))
    return tree.root()
