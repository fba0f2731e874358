"""Vegas from the one reverse sweep: its derivative to each return, times that return's change.

The change is a central difference on the same random numbers, with the variance stepped again.
"""

import math
from functools import partial

import numpy as np

from esg.core.blocks import Array, empty
from greeks.contracts.base import Depth
from greeks.estimators.base import Estimator
from greeks.estimators.differences import sides
from greeks.projection.case import Case
from greeks.projection.sample import Sample

_MOVES = {"vega": "volatility", "vega_long": "long_volatility"}
_TANGENT_STEP = 2e-4  # in volatility: small, yet far above the rounding of stored scenarios


def _vega(greek: str, most: float, sample: Sample) -> Array:
    wanted = [each for each in _MOVES if each in sample.case.estimate.greeks]
    steps = [sides(sample, _MOVES[each], most) for each in wanted]

    def changes() -> Array:
        today = sample.world.returns
        out = empty((len(wanted), *today.shape), today.dtype)
        for each, (up, down), change in zip(wanted, steps, out, strict=True):
            moved = [sample.fleeting(**{_MOVES[each]: step}).world.returns for step in (up, -down)]
            np.subtract(*moved, out=change)
        return out

    place, slopes = wanted.index(greek), sample.outputs(Depth.TANGENTS, changes).slopes
    return slopes[place] / (sum(steps[place]) * len(sample.tile.paths))


def _needs_feller(case: Case) -> str | None:
    variance = case.market.variance
    if 2 * variance.kappa * variance.theta >= variance.sigma**2:
        return None
    return (
        "the Feller condition 2 kappa theta >= sigma^2 fails, so the derivative of sqrt(V) has "
        "unbounded variance and its standard error could not be trusted"
    )


def _estimators(method: str, most: float) -> list[Estimator]:
    return [
        Estimator(
            greek, method, partial(_vega, greek, most), Depth.TANGENTS, _needs_feller, most < 1e-3
        )
        for greek in _MOVES
    ]


PATHWISE = _estimators("pathwise", _TANGENT_STEP)
SWEPT_BUMPS = _estimators("bump", math.inf)  # unless a run names its methods
