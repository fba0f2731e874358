"""Over many seeds, 95% of the 95% intervals hold the truth."""

import numpy as np
import pytest
from scipy import stats

from tests.support import bare, job

TRUTH = np.array([105.58, -0.007499, 4.400e-6])  # case A, with errors far below those here


def assert_honest(truth, seeds, scenarios, estimate, **changes):
    covered, scores = 0, []
    for seed in range(seeds):
        seeded = {"scenarios": scenarios | {"seed": seed}, "estimate": estimate | {"seed": seed}}
        moments = bare(job(**seeded, **changes))
        scores.append((moments.mean - truth) / moments.stderr)
        covered += np.abs(scores[-1]) < stats.t.ppf(0.975, moments.units - 1)
    low, high = stats.binom.interval(0.9995, seeds, 0.95)
    assert ((low <= covered) & (covered <= high)).all(), covered / seeds


@pytest.mark.parametrize("inner_paths", [1, 10, 100])
def test_intervals_cover_on_the_papers_contract(inner_paths):
    assert_honest(
        TRUTH, 400, {"count": 1000 if inner_paths > 1 else 4000}, {"inner_paths": inner_paths}
    )


def test_intervals_cover_when_the_mean_is_a_billion_times_the_spread():
    # A fund worth half the one withdrawal: the claim is the income less a nearly certain fund.
    variance = {"v0": 1e-18, "theta": 1e-18, "sigma": 0}
    assert_honest(
        5000.0,
        400,
        {"count": 300, "years": 1, "chunk_size": 64},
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
