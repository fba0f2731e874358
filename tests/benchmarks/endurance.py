"""Memory through a long run with 500 groups and key rates, each role in its own process."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from subprocess import DEVNULL

import numpy as np
import pandas as pd
import psutil
from distributed import Client

import greeks
from tests.benchmarks.measure import report
from tests.benchmarks.synthetic import spread, write_book
from tests.support import free_port, merged, started, tables


def main():
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        given, port = write_book(folder, 19_000), free_port()
        policies = pd.read_csv(path := given["contract"]["file"])
        policies.assign(cell=policies.recordID % 500).to_csv(path, index=False)
        given["contract"]["group_by"], address = "cell", f"tcp://127.0.0.1:{port}"
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        lines = {"Scheduler": ("scheduler", "--port", port)} | {
            f"Worker {n}": ("worker", address, "--nthreads", 1, "--no-nanny") for n in (1, 2)
        }
        roles = {"Client": psutil.Process()}
        for role, line in lines.items():
            process = stack.enter_context(
                started("dask", *line, *local, stdout=DEVNULL, stderr=DEVNULL)
            )
            roles[role] = psutil.Process(process.pid)
        client = stack.enter_context(Client(address, timeout=60))
        client.wait_for_workers(2)
        for name, each in {
            "Spread, a million scenarios": spread(given, 10**6),
            "Shared, 8,192 scenarios": merged(given, {"scenarios": {"count": 8192}}),
        }.items():
            with ThreadPoolExecutor(1) as pool:
                run, seen = pool.submit(greeks.run, **tables(**each), scheduler=client), []
                while not run.done():
                    seen.append([process.memory_info().rss / 2**20 for process in roles.values()])
                    time.sleep(0.2)
            run.result()
            peaks = [quarter.max(axis=0) for quarter in np.array_split(np.array(seen), 4)]
            rows = [[role, *map(int, own)] for role, *own in zip(roles, *peaks, strict=True)]
            report(f"{name}: peak MB in each quarter", ["Process", "1", "2", "3", "4"], rows)
