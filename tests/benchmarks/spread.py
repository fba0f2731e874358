"""190,000 policies file to file: `spread` beside the released commit, in variance x CPU time."""

import tempfile
from pathlib import Path

import pandas as pd

from tests.benchmarks.measure import report
from tests.benchmarks.released import environment, export
from tests.benchmarks.scale import measured
from tests.benchmarks.synthetic import spread, write_book
from tests.support import ROOT, write_run_file

POLICIES, SCENARIOS = 190_000, 2**19


def valued(tree, folder, given):
    path, output = write_run_file(folder / "run.toml", **given), folder / "out.parquet"
    options = {"env": environment(tree, folder / tree.name), "cwd": tree}
    cost = measured("greeks", "run", path, "--output", output, **options)
    return cost, pd.read_parquet(output).set_index("measure").head(11)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder, released = Path(scratch), export(scratch)
        runs = {}
        for policies in 1900, POLICIES:  # the first only compiles
            given = write_book(folder, policies)
            runs["Released"] = valued(released, folder, given)
            runs["Spread"] = valued(ROOT, folder, spread(given, SCENARIOS * policies // POLICIES))
    rows = [[name, *cost] for name, (cost, _) in runs.items()]
    report("greeks run on all cores", ["Run", "Seconds", "Peak MB", "CPU seconds"], rows)
    (old_cost, old), (new_cost, new) = runs.values()
    errors = [100 * each.stderr / each.estimate.abs() for each in (old, new)]
    gains = (errors[0] / errors[1]) ** 2 * old_cost.cpu_seconds / new_cost.cpu_seconds
    rows = [[name, *(float(each[name]) for each in (*errors, gains))] for name in gains.index]
    report("Standard errors, %", ["Measure", "Released", "Spread", "Gain"], rows)
