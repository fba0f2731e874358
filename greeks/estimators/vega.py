"""Vegas to sqrt(v0) and sqrt(theta) through the sweep, with the variance stepped again."""

from functools import partial

from esg.core.blocks import Array
from greeks.contracts.base import Depth
from greeks.estimators import tangents
from greeks.estimators.base import Estimator
from greeks.projection.sample import Sample


def _vega(greek: str, sample: Sample) -> Array:
    return tangents.change(sample, greek) / sum(tangents.steps(sample.case, greek))


PATHWISE, SWEPT_BUMPS = (  # the second unless a run names its methods
    [
        Estimator(greek, method, partial(_vega, greek), Depth.TANGENTS, tangents.needs_feller, tiny)
        for greek in tangents.MOVES
    ]
    for method, tiny in (("pathwise", True), ("bump", False))
)
