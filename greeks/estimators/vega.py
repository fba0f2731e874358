"""Vegas from the one reverse sweep: its derivative to each return, times that return's change.

The change is a central difference on the same random numbers, with the variance stepped again.
"""

import math
from functools import partial

import numpy as np

from esg.core.blocks import Array, empty
from esg.kernels.jit import kernel
from esg.kernels.lanes import like, load, store
from greeks.contracts.base import Depth
from greeks.estimators.base import Estimator
from greeks.estimators.differences import sides
from greeks.projection.case import Case
from greeks.projection.sample import Sample

_MOVES = {"vega": "volatility", "vega_long": "long_volatility"}
_TANGENT_STEP = 2e-4  # in volatility: small, yet far above the rounding of stored scenarios


@kernel
def _growth_change(
    growth: Array, shocks: Array, drift: Array, volatility: Array, out: Array
) -> None:
    """To first order, given the changes in each period's law. The layout is that of `grow`."""
    blocks, rows, periods = shocks.shape[:3]
    for block in range(blocks):
        for row in range(rows):
            for place in range(periods + 1):
                period, at = place if place < periods else 0, (block, row, place)
                shock = like(load(shocks, (block, row, period)), out) * load(
                    volatility, (block, period)
                )
                mean = load(drift, (block, period))
                store(
                    out, at, load(growth, at) * (mean + shock if place < periods else mean - shock)
                )


def _change(today: Sample, higher: Sample, lower: Sample, out: Array) -> None:
    if not today.case.funds.direct or today.case.periods.jumps:
        np.subtract(higher.world.returns, lower.world.returns, out=out)
        return
    (up,), (down,) = higher.laws, lower.laws
    laws = empty((2, *up.drift.shape), out.dtype)
    np.subtract(up.drift, down.drift, out=laws[0])
    np.subtract(up.volatility, down.volatility, out=laws[1])
    _growth_change(today.world.returns, today.tile.draws.shocks, laws[0], laws[1], out)


def _vega(greek: str, most: float, sample: Sample) -> Array:
    wanted: list[str] = [each for each in _MOVES if each in sample.case.estimate.greeks]
    steps = [sides(sample, _MOVES[each], most) for each in wanted]

    def changes() -> Array:
        out = empty((len(wanted), *sample.world.returns.shape), sample.case.real)
        for each, (up, down), change in zip(wanted, steps, out, strict=True):
            higher, lower = (sample.fleeting(**{_MOVES[each]: step}) for step in (up, -down))
            _change(sample, higher, lower, change)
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
