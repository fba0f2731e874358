"""Outer stepping and the inner pass on one core, against NumPy at its best block size."""

import numpy as np

from esg.simulation.outer import generate
from greeks.reports import paper
from tests.benchmarks import baseline
from tests.benchmarks.measure import report, side_by_side
from tests.support import contributions, job

COUNT = 8192


def main():
    plain = job(scenarios={"count": COUNT})
    market, recipe = plain.case.market, plain.case.source.header.recipe
    random, ours = baseline.generator(1), plain.case.source.load(0)
    blocks = {size: baseline.outer(market, size, random) for size in (512, 1024, 2048, 8192)}

    def numpy_outer(size, dtype):
        return lambda: [
            baseline.outer(market, size, random, dtype=dtype) for _ in range(COUNT // size)
        ]

    def numpy_inner(size):
        return lambda: [
            baseline.inner(market, paper.CONTRACT, blocks[size], random)
            for _ in range(COUNT // size)
        ]

    seconds = side_by_side(
        {
            "outer": lambda: generate(recipe, range(COUNT)),
            "inner": lambda: contributions(plain, ours),
            **{("f8", size): numpy_outer(size, np.float64) for size in (2048, 8192)},
            **{("f4", size): numpy_outer(size, np.float32) for size in (2048, 8192)},
            **{("inner", size): numpy_inner(size) for size in blocks},
        },
        rounds=15,
    )
    rows = []
    for label, mine, theirs, steps in (
        ("Outer step, NumPy in float64", "outer", "f8", 600),
        ("Outer step, NumPy in float32", "outer", "f4", 600),
        ("Inner path-year: value, delta, gamma", "inner", "inner", 300),
    ):
        best = min(time for key, time in seconds.items() if key[0] == theirs)
        each = 1e9 / (COUNT * steps)
        rows.append([label, seconds[mine] * each, best * each, best / seconds[mine]])
    report("Kernels, case A", ["Work", "ns here", "ns NumPy", "Ratio"], rows)
