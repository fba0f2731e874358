"""How often 95% intervals hold the truth on case A, over 1,000 seeds."""

from tests.benchmarks.measure import report
from tests.greeks.estimators.test_coverage import TRUTH, coverage

COUNTS = 10, 100, 500, 5003


def main():
    rows = [
        [sampling]
        + [
            " ".join(
                f"{share:.1%}"
                for share in coverage(TRUTH, 1000, {"count": count, "sampling": sampling}, {})
                / 1000
            )
            for count in COUNTS
        ]
        for sampling in ("sobol", "antithetic", "random")
    ]
    report("Coverage of value, delta and gamma", ["Sampling", *map(str, COUNTS)], rows)
