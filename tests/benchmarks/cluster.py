"""What Dask adds and costs, and what a store saves, at a million scenarios."""

import operator
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

import esg
import greeks
from esg.cluster import local_client
from esg.fold import fold
from tests.benchmarks.measure import report, side_by_side
from tests.support import bare, job, outer_tables, tables

SIZES = {"count": 10**6, "sampling": None}
TASKS = 2000


def processes(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


class Idle:
    """Claims to be slow, by way of a patched task length, so that every chunk is a task."""

    merge = staticmethod(operator.add)

    def __call__(self, chunk):
        return 1


def scheduler_seconds_per_task(client):
    """CPU time of the scheduler's thread and of the whole client process, which hosts it."""
    from esg import fold as module

    def clocks():
        return client.run_on_scheduler(time.thread_time), time.process_time()

    length, module._TASK_SECONDS = module._TASK_SECONDS, 1e-9
    before = clocks()
    fold(Idle(), range(TASKS), client, "Idling")
    module._TASK_SECONDS = length
    return [(after - start) / TASKS for after, start in zip(clocks(), before, strict=True)], length


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        local_client(1) as one,
        local_client(2) as two,
    ):
        store = Path(folder) / "set.zarr"
        esg.generate(store, **outer_tables(scenarios=SIZES), scheduler=two)
        size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())

        def on(client, store=None):
            return lambda: greeks.run(**tables(scenarios=SIZES), store=store, scheduler=client)

        rivals = {
            "Bare kernels, no Dask": lambda: bare(job(scenarios=SIZES)),
            "Local cluster, one core": on(one),
            "Local cluster, two cores": on(two),
            "One core, from a local store": on(one, store),
        }
        seconds = side_by_side(rivals, clock=time.perf_counter)
    first = seconds["Local cluster, one core"]
    rows = [[name, each, first / each] for name, each in seconds.items()]
    with processes(1) as small, processes(2) as large, Client(small) as one, Client(large) as two:
        rivals = {"One worker process": on(one), "Two worker processes": on(two)}
        seconds = side_by_side(rivals, clock=time.perf_counter)
        (scheduler, both), length = scheduler_seconds_per_task(two)
    rows += [[name, each, seconds["One worker process"] / each] for name, each in seconds.items()]
    report("A million scenarios, case A", ["Run", "Seconds", "Speed against one"], rows)
    report(
        "Overheads",
        ["Figure", "Measured"],
        [
            ["Bytes a stored scenario", size / SIZES["count"]],
            ["ms a task, event loop of scheduler and client", scheduler * 1e3],
            ["ms a task, all their threads", both * 1e3],
            ["Projected cores fed, at the shortest full task", length / 2 / both],
        ],
    )
