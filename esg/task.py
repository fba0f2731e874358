"""What runs on a worker."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

import cloudpickle

import esg
from esg.errors import Error
from esg.tree import Tree
from esg.version import source_digest

Partial = TypeVar("Partial")

_SOURCES = "".join(
    source_digest(Path(__file__).parents[1] / name)[:6] for name in ("esg", "greeks")
)


class Job(Protocol[Partial]):
    """Work that is the same wherever and however often it runs."""

    def __call__(self, chunk: int, /) -> Partial: ...

    def merge(self, left: Partial, right: Partial, /) -> Partial: ...


def build() -> str:
    """Keep this name and place: other releases call it to find out that they differ."""
    return f"{esg.__version__} (sources {_SOURCES})"


def fold_serially(job: Job[Partial], chunks: range) -> Partial:
    tree = Tree(len(chunks), job.merge)
    for position, chunk in enumerate(chunks):
        tree.add(position, 1, job(chunk))
    return tree.root()


def run(pickled_job: bytes, chunks: range) -> tuple[str, Any]:
    try:
        job, started = cloudpickle.loads(pickled_job), time.perf_counter()
    except ImportError as failure:
        return "unloadable", str(failure)
    try:
        return "done", (fold_serially(job, chunks), time.perf_counter() - started)
    except Error as failure:  # returned, so that the worker logs no traceback
        return "failed", failure


def package(job: Job[Any]) -> Callable[[int, int], tuple[str, Any]]:
    """A job as a function of a run of chunks.

    A closure travels by value. So the scheduler needs no copy of this package, a worker with the
    wrong one can say so, and no credential is among the arguments that Dask logs.
    """
    pickled_job, expected = cloudpickle.dumps(job), build()

    def task(start: int, stop: int) -> tuple[str, Any]:
        try:
            from esg import task as installed
        except ImportError as failure:
            return "foreign", f"no usable va-greeks ({failure})"
        if installed.build() != expected:
            return "foreign", f"va-greeks {installed.build()}"
        return installed.run(pickled_job, range(start, stop))

    return task
