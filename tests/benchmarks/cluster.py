"""What Dask adds and costs, and what a store saves, at a million scenarios."""

import multiprocessing
import operator
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from distributed import Client, LocalCluster

import esg
import greeks
from esg.cluster.clients import local_client
from esg.cluster.fold import fold
from esg.core.progress import Counted
from tests.benchmarks.measure import report, side_by_side
from tests.support import bare, job, outer_tables, tables

SIZES = {"count": 10**6, "sampling": None}
LONG = SIZES | {"count": 2 * 10**6}
TASKS = 1000


def processes(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


class Idle:
    """No work, so that a task costs only its scheduling."""

    merge = staticmethod(operator.add)

    def __call__(self, chunk):
        return 1


def scheduler_seconds_per_task(client):
    """CPU time of the scheduler's thread and of the whole client process, which hosts it."""
    from esg.cluster import fold as module

    def clocks():
        return client.run_on_scheduler(time.thread_time), time.process_time()

    length, module._LONGEST_SECONDS = module._LONGEST_SECONDS, 1e-9
    before = clocks()
    fold(Idle(), range(TASKS), client, Counted("Idling", 1))
    module._LONGEST_SECONDS = length
    return [(after - start) / TASKS for after, start in zip(clocks(), before, strict=True)], length


def half(sizes):
    wanted = {"arithmetic": "single"}  # as the whole run would choose
    bare(job(scenarios=sizes | {"count": sizes["count"] // 2}, estimate=wanted))


def on(client, sizes=SIZES, store=None):
    return lambda: greeks.run(**tables(scenarios=sizes), store=store, scheduler=client)


def overhead():
    with tempfile.TemporaryDirectory() as folder, local_client(1) as one:
        store = Path(folder) / "set.zarr"
        esg.generate(store, **outer_tables(scenarios=SIZES), scheduler=one)
        os.sync()
        size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
        rivals = {
            "Bare kernels, no Dask": lambda: bare(job(scenarios=SIZES)),
            "Through Dask": on(one),
            "Through Dask, from a local store": on(one, store=store),
        }
        seconds = side_by_side(rivals, clock=time.perf_counter)
    rows = [[name, each, each / seconds["Bare kernels, no Dask"]] for name, each in seconds.items()]
    report("A million scenarios on one core", ["Run", "Seconds", "Against bare"], rows)
    return size / SIZES["count"]


@contextmanager
def bare_processes(count):
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
        yield lambda sizes: [*pool.map(half, [sizes] * 2)]


@contextmanager
def threads(count):
    with local_client(count) as client:
        yield lambda sizes: on(client, sizes)()


@contextmanager
def workers(count):
    with processes(count) as cluster, Client(cluster) as client:
        yield lambda sizes: on(client, sizes)()


def doubling(rounds=4):
    """All six take turns, as the machine's speed drifts by more than they differ.

    Each is started afresh for its turn, since even an idle cluster slows the others.
    """
    pairs = {
        "Bare processes": bare_processes,
        "Local cluster's threads": threads,
        "Dask worker processes": workers,
    }
    seconds = {}
    for _, name, count in product(range(rounds), pairs, (1, 2)):
        with pairs[name](count) as run:
            run(SIZES | {"count": 10**5})
            started = time.perf_counter()
            run(LONG)
            taken = time.perf_counter() - started
        seconds[name, count - 1] = min(taken, seconds.get((name, count - 1), taken))
    gains = {name: seconds[name, 0] / seconds[name, 1] for name in pairs}
    rows = [
        [name, seconds[name, 0], seconds[name, 1], gain, gain / gains["Bare processes"]]
        for name, gain in gains.items()
    ]
    headings = ["Workers", "Seconds on one", "On two", "Speed-up", "Share of bare"]
    report(f"{LONG['count']:,} scenarios", headings, rows)


def main():
    size = overhead()
    doubling()
    with processes(2) as cluster, Client(cluster) as client:
        (scheduler, both), length = scheduler_seconds_per_task(client)
    report(
        "Overheads",
        ["Figure", "Measured"],
        [
            ["Bytes a stored scenario", size],
            ["ms a task, event loop of scheduler and client", scheduler * 1e3],
            ["ms a task, all their threads", both * 1e3],
            ["Projected cores fed, at the longest tasks", length / 2 / both],
        ],
    )
