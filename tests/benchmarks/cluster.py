"""What Dask adds and costs, and what a store saves, at a million scenarios."""

import multiprocessing
import operator
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from distributed import Client, LocalCluster

import esg
import greeks
from esg.cluster.clients import local_client
from esg.cluster.fold import fold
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
    fold(Idle(), range(TASKS), client, "Idling")
    module._LONGEST_SECONDS = length
    return [(after - start) / TASKS for after, start in zip(clocks(), before, strict=True)], length


def half(_):
    bare(job(scenarios=LONG | {"count": LONG["count"] // 2}))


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


def doubling():
    """All six take turns, as the machine's speed drifts by more than the differences."""
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        local_client(1) as thread,
        local_client(2) as threads,
        processes(1) as small,
        processes(2) as large,
        Client(small) as one,
        Client(large) as two,
    ):
        pairs = {
            "Bare processes": (lambda: [*map(half, "ab")], lambda: [*pool.map(half, "ab")]),
            "Local cluster's threads": (on(thread, LONG), on(threads, LONG)),
            "Dask worker processes": (on(one, LONG), on(two, LONG)),
        }
        rivals = {(name, n): pair[n] for name, pair in pairs.items() for n in (0, 1)}
        seconds = side_by_side(rivals, rounds=6, clock=time.perf_counter)
        overheads = scheduler_seconds_per_task(two)
    gains = {name: seconds[name, 0] / seconds[name, 1] for name in pairs}
    rows = [
        [name, seconds[name, 0], seconds[name, 1], gain, gain / gains["Bare processes"]]
        for name, gain in gains.items()
    ]
    headings = ["Workers", "Seconds on one", "On two", "Speed-up", "Share of bare"]
    report(f"{LONG['count']:,} scenarios", headings, rows)
    return overheads


def main():
    size, ((scheduler, both), length) = overhead(), doubling()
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
