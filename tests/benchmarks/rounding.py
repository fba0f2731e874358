"""What single precision costs: the product against a double-precision twin on the same draws."""

import numpy as np

from greeks.reports import paper
from tests import twins
from tests.benchmarks.measure import report
from tests.support import contributions, job

COUNT, PATHS = 2**17, 4


def differences(case, count):
    """Each scenario's value, delta and gamma less the twin's, relative to their means."""
    chunk_job = job(case=case, scenarios={"count": count}, estimate={"inner_paths": PATHS})
    source, ours, theirs = chunk_job.case.source, [], []
    for chunk in source.header.chunks:
        outer = source.load(chunk)
        values = twins.euler(outer.recipe, twins.increments(1, outer.scenarios, 600))
        shocks = np.array([twins.normals(2, 1, outer.scenarios, path, 30) for path in range(PATHS)])
        ours.append(contributions(chunk_job, outer))
        theirs.append(twins.inner_pass(source.header.market, paper.CONTRACT, values, shocks))
    return (np.hstack(ours) - np.hstack(theirs)) / np.hstack(theirs).mean(axis=1, keepdims=True)


def main():
    rows = []
    for case in "AE":
        gaps = differences(case, COUNT)
        rows.append([case, *(f"{g.mean():.1e} ({g.std() / COUNT**0.5:.1e})" for g in gaps)])
    report(
        "Relative error from rounding (standard error)", ["Case", "Value", "Delta", "Gamma"], rows
    )
