"""This tree beside the released commit, on what both can value. Each has a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from tests.benchmarks.measure import report
from tests.benchmarks.synthetic import write_book
from tests.support import CALLS, ROOT, tables

RELEASE = "6064ed5"
SERVER = """
import json, sys, time
import greeks

for line in sys.stdin:
    started = time.process_time()
    result = greeks.run(**json.loads(line), workers=1)
    figures = result.estimate.values.tolist(), result.stderr.values.tolist()
    print(json.dumps([time.process_time() - started, *figures]), flush=True)
"""


def export(folder):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(Path(folder, RELEASE), filter="data")
    return Path(folder, RELEASE)


def environment(tree, cache):
    return os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache)}


@contextmanager
def server(tree, cache):
    """Yields a function from a run's tables to its CPU seconds, estimates and errors."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    line = [sys.executable, "-c", SERVER]
    with subprocess.Popen(line, env=environment(tree, cache), cwd=tree, **pipes) as process:

        def run(given):
            print(json.dumps(given), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield run


def workloads(folder):
    many = {"count": 200_000, "sampling": None}
    monthly = {"count": 50_000, "years": 10, "dates_per_year": 12, "sampling": None}
    asian = {"type": "asian", "strike": 1e4, "maturity": 10, "fixings": 120}
    book = write_book(folder, 1520)
    behaviour = {"lapse": 0.05, "dynamic_lapse": {}, "defaults": {"guarantee_charge": 0.005}}
    yield "The paper's contract: value, delta, gamma", tables(scenarios=many)
    wanted = {"greeks": ["delta", "gamma", "key_rate_rho"]}
    yield "  with ten key-rate rhos", tables(scenarios=many, estimate=wanted)
    wanted = {"greeks": ["delta", "gamma", "vega"], "methods": ["bump"]}
    yield "  with vega, all by bumps", tables(scenarios=many | {"count": 50_000}, estimate=wanted)
    yield "An Asian option", tables(scenarios=monthly, contract=asian)
    call = {"type": "european", "strike": 100, "maturity": 1}
    short = {"count": 2_000_000, "years": 1, "scheme": "qe", "sampling": None}
    yield "A call by its formula", tables(market=CALLS["SV1"][0], scenarios=short, contract=call)
    yield "1,520 of Gan and Valdez's policies", tables(**book)
    dynamic = tables(**book | {"contract": book["contract"] | behaviour})
    yield "  with dynamic lapse and base charges", dynamic


def warm(trees, folder, rounds=7):
    rows = []
    with server(trees[0], folder / "old") as old, server(trees[1], folder / "new") as new:
        for name, given in workloads(folder):
            turns = [(old(given)[0], new(given)[0]) for _ in range(rounds + 1)][1:]
            before, now = (min(each) for each in zip(*turns, strict=True))
            rows.append([name, before, now, before / now, median(a / b for a, b in turns)])
    headings = ["Run", "Released", "Now", "Speed-up", "Median by turn"]
    report("CPU seconds, on one core", headings, rows)


def cold(trees):
    rows = []
    for name, flags in ("The example run file", []), ("The example book", ["--book"]):
        seconds = []
        for tree in trees:  # each values its own example
            with tempfile.TemporaryDirectory() as scratch:
                options = {"env": environment(tree, scratch), "cwd": scratch, "check": True}
                line = [sys.executable, "-m", "greeks"]
                subprocess.run([*line, "init", *flags, "run.toml"], capture_output=True, **options)
                started = time.perf_counter()
                subprocess.run([*line, "run", "run.toml"], capture_output=True, **options)
                seconds.append(time.perf_counter() - started)
        rows.append([name, *seconds, seconds[0] / seconds[1]])
    report("Seconds, with nothing compiled", ["First run", "Released", "Now", "Speed-up"], rows)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        trees = export(scratch), ROOT
        warm(trees, Path(scratch))
        cold(trees)
