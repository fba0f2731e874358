"""Central differences on common random numbers. Always valid; biased by the square of the size."""

from esg.blocks import Array
from greeks.estimators.base import Estimator
from greeks.sample import Sample


def delta(sample: Sample) -> Array:
    size = sample.tile.case.estimate.bump.spot
    change = sample.moved(spot=size).value - sample.moved(spot=-size).value
    return sample.mean(change) / (2 * size * sample.spot)


def gamma(sample: Sample) -> Array:
    size = sample.tile.case.estimate.bump.spot
    change = sample.moved(spot=size).value + sample.moved(spot=-size).value - 2 * sample.value
    return sample.mean(change) / (size * sample.spot) ** 2


ESTIMATORS = [Estimator("delta", "bump", delta), Estimator("gamma", "bump", gamma)]
