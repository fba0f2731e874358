"""Time and peak memory of the whole command, from one to a hundred million scenarios."""

import os
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.measure import report
from tests.support import started, write_run_file


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak; client, scheduler and workers share one process
    cpu_seconds: float


def measured(*words, **options):
    began, before, peak = time.perf_counter(), os.times(), 0
    with started(*words, stdout=subprocess.DEVNULL, stderr=None, **options) as process:
        # `getrusage` would report this process's peak, inherited at the fork.
        while process.poll() is None:
            found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            peak = int(found[1]) if found else peak
            time.sleep(0.02)
    assert process.returncode == 0
    return Cost(time.perf_counter() - began, peak / 1024, sum(os.times()[2:4]) - sum(before[2:4]))


def main():
    with tempfile.TemporaryDirectory() as folder:

        def run(count, stored=False):
            path = write_run_file(
                Path(folder, "run.toml"), scenarios={"count": count, "sampling": None}
            )
            store = ["--scenarios", Path(folder, "set.zarr")] if stored else []
            if stored:
                measured("esg", "generate", path, store[1])
                os.sync()
            return measured("greeks", "run", path, *store)

        start_up, rows = min(run(64)[0] for _ in range(3)), []
        for millions, stored in (1, False), (10, False), (100, False), (1, True), (10, True):
            seconds, megabytes, _ = run(millions * 10**6, stored)
            label = f"{millions} million, {'stored' if stored else 'in flight'}"
            rows.append([label, seconds, (seconds - start_up) / millions, megabytes])
    headings = ["Scenarios", "Seconds", "Seconds a million, less start-up", "Peak MB"]
    report(f"greeks run on all cores; start-up is {start_up:.2f} s", headings, rows)
