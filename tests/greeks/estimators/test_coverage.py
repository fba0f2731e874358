"""Over many seeds, 95% of the 95% intervals hold the truth."""

import numpy as np
import pytest
from scipy import stats

from tests.support import bare, job

TRUTH = np.array([105.58, -0.007499, 4.400e-6])  # case A, with errors far below those here


def coverage(truth, seeds, scenarios, estimate, **changes):
    covered = 0
    for seed in range(seeds):
        seeded = {"scenarios": scenarios | {"seed": seed}, "estimate": estimate | {"seed": seed}}
        moments = bare(job(**seeded, **changes))
        reach = stats.t.ppf(0.975, moments.units - 1) * moments.stderr
        covered += np.abs(moments.mean - truth) < reach
    return covered


def assert_honest(truth, seeds, scenarios, estimate, **changes):
    covered = coverage(truth, seeds, scenarios, estimate, **changes)
    low, high = stats.binom.interval(0.9995, seeds, 0.95)
    assert ((low <= covered) & (covered <= high)).all(), covered / seeds


@pytest.mark.parametrize(
    ("sampling", "count", "inner_paths"),
    [
        ("random", 4000, 1),
        ("random", 1000, 10),
        ("random", 500, 100),
        ("antithetic", 1001, 10),
        ("sobol", 50, 32),
        ("sobol", 100, 100),
        ("sobol", 1111, 3),
        ("sobol", 2048, 32),
    ],
)
@pytest.mark.slow
def test_intervals_cover_on_the_papers_contract(sampling, count, inner_paths):
    assert_honest(TRUTH, 400, {"count": count, "sampling": sampling}, {"inner_paths": inner_paths})


@pytest.mark.slow
def test_intervals_cover_when_a_precision_decides_the_count(run):
    covered = 0
    for seed in range(400):
        grid = {"count": None, "sampling": "sobol", "seed": seed, "chunk_size": 2048}
        result = run(scenarios=grid, estimate={"seed": seed, "precision": {"relative": 0.007}})
        covered += ((result.low < TRUTH) & (result.high > TRUTH)).values
    assert covered.min() >= stats.binom.interval(0.9995, 400, 0.95)[0]


@pytest.mark.parametrize("sampling", ["random", "antithetic", "sobol"])
@pytest.mark.slow
def test_intervals_cover_when_the_mean_is_a_billion_times_the_spread(sampling):
    # A fund worth half the one withdrawal: the claim is the income less a nearly certain fund.
    variance = {"v0": 1e-18, "theta": 1e-18, "sigma": 0}
    assert_honest(
        5000.0,
        400,
        {"count": 300, "years": 1, "chunk_size": 64, "sampling": sampling},
        {"greeks": [], "inner_paths": 1},
        market={"variance": variance, "rate": {"r0": 0, "theta": 0, "sigma": 0}},
        contract={
            "type": "gmwb",
            "withdrawal_rate": 1,
            "guarantee_charge": 0,
            "fund_charge": 0.5,
            "term": 1,
            "lapse": 0,
            "mortality": None,
        },
    )
