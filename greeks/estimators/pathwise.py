"""Derivatives along each path. Unbiased for first derivatives of a continuous payoff."""

from esg.blocks import Array
from greeks.contracts.base import Depth
from greeks.estimators.base import Estimator
from greeks.sample import Sample


def delta(sample: Sample) -> Array:
    return sample.mean(sample.delta)


ESTIMATORS = [Estimator("delta", "pathwise", delta, Depth.DELTA)]
