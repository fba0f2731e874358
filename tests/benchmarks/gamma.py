"""A book's gammas under `spread`, by each method: their errors for the time, and their bias."""

import tempfile
import time

import numpy as np

import greeks
from tests.benchmarks.measure import report
from tests.benchmarks.synthetic import write_book
from tests.support import merged, tables

METHODS = {
    "random_bump": {"methods": ["random_bump"]},
    "mixed_pw_lr": {"methods": ["mixed_pw_lr"], "inner_paths": 2},
    **{
        f"bump_pathwise, {size:.1%}": {"methods": ["bump_pathwise"], "bump": {"spot": size}}
        for size in (0.005, 0.02, 0.1)
    },
}
COUNT = 2**17


def gammas(given, estimate):
    wanted = {"estimate": {"greeks": ["gamma"], "inner_paths": 1, "cash_flows": False} | estimate}
    greeks.run(**tables(**merged(given, wanted | {"scenarios": {"count": 2**12}})))
    started = time.process_time()
    found = greeks.run(**tables(**merged(given, wanted))).isel(row=slice(3, None))
    return time.process_time() - started, found.estimate.values, found.stderr.values


def main():
    with tempfile.TemporaryDirectory() as folder:
        given = write_book(folder, 3040, COUNT)
        found = {name: gammas(given, estimate) for name, estimate in METHODS.items()}
    least, truth, best = found["random_bump"]
    rows = [
        [
            name,
            seconds,
            float(100 * np.mean(errors[1:] / truth[1:])),
            float(np.mean((errors[1:] / best[1:]) ** 2) * seconds / least),
            float(100 * (means[0] / truth[0] - 1)),
            float(100 * errors[0] / truth[0]),
        ]
        for name, (seconds, means, errors) in found.items()
    ]
    headings = ["Method", "CPU s", "Index error, %", "Variance x time", "Total's gap, %", "Error"]
    report(f"3,040 policies, {COUNT:,} scenarios", headings, rows)
