"""Time and peak memory from file to file, up to 1.9 million policies, with a scenario for each."""

import tempfile
from pathlib import Path

from tests.benchmarks.measure import report
from tests.benchmarks.scale import measured
from tests.benchmarks.synthetic import write_book
from tests.support import write_run_file


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count in 19_000, 190_000, 1_900_000:  # the first only compiles
            path = write_run_file(Path(folder, "run.toml"), **write_book(folder, count, count))
            cost = measured("greeks", "run", path, "--output", Path(folder, "out.parquet"))
            rows.append([count, cost.seconds, cost.seconds / count * 1e3, cost.megabytes])
    report("greeks run on all cores", ["Policies", "Seconds", "ms a policy", "Peak MB"], rows[1:])
