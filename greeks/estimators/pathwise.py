"""Derivatives along each path. Unbiased for first derivatives of a continuous payoff."""

from esg.core.blocks import Array
from greeks.contracts.base import Depth
from greeks.estimators.base import Estimator
from greeks.estimators.differences import Contribution, slope
from greeks.projection.case import Case
from greeks.projection.sample import Sample

_TANGENT_STEP = 2e-4  # in volatility: small, yet far above the rounding of single precision


def delta(sample: Sample) -> Array:
    return sample.delta()


def rho(sample: Sample, key: int = -1) -> Array:
    return sample.rhos[key + 1]


def _vega(move: str) -> Contribution:
    """The reverse sweep, times each return's tangent along the variance path."""
    tangent = slope(lambda sample: sample.world.returns, move, _TANGENT_STEP)
    return lambda sample: sample.slope(tangent(sample))


def _needs_feller(case: Case) -> str | None:
    variance = case.market.variance
    if 2 * variance.kappa * variance.theta >= variance.sigma**2:
        return None
    return (
        "the Feller condition 2 kappa theta >= sigma^2 fails, so the derivative of sqrt(V) has "
        "unbounded variance and its standard error could not be trusted"
    )


ESTIMATORS = [
    Estimator("delta", "pathwise", delta, Depth.DELTA),
    Estimator("rho", "pathwise", rho, Depth.SWEEP),
    Estimator("key_rate_rho", "pathwise", rho, Depth.SWEEP),
]
# No cheaper or steadier than a bump, since the variance is stepped again either way.
VEGAS = [
    Estimator("vega", "pathwise", _vega("volatility"), Depth.SWEEP, _needs_feller),
    Estimator("vega_long", "pathwise", _vega("long_volatility"), Depth.SWEEP, _needs_feller),
]
