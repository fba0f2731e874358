"""Full-truncation Euler (Lord, Koekkoek and van Dijk, 2010) for the variance and the rate.

The state may go below zero; only its positive part drives the next step and the integrals, which
are left-point sums. The weak order is one. The discounted index is a martingale at any step size,
but prices are biased when the Feller condition fails badly and steps are long.
"""

import math

import numpy as np

from esg.core.blocks import LANES, Array
from esg.kernels.jit import inline, kernel
from esg.kernels.lanes import Lanes, fma, load, maximum, splat, sqrt, store
from esg.market.parameters import Factor


def constants(factor: Factor, dt: float) -> tuple[float, float, float, float]:
    """The start, and the level, pull and noise of one step."""
    if factor.sigma == 0:
        # Step the exact average over each step, so that a certain factor has no step bias.
        average = factor.mean_integral(dt) / dt
        return average, factor.theta, -math.expm1(-factor.kappa * dt), 0.0
    return factor.start, factor.theta, factor.kappa * dt, factor.sigma * math.sqrt(dt)


@inline
def _advance(state: Lanes, positive: Lanes, shock: Lanes, factor: tuple[float, ...]) -> Lanes:
    _, level, pull, noise = factor
    return state + fma(shock, noise, (level - positive) * pull)


@kernel
def step(
    increments: Array,
    variance_constants: tuple[float, ...],
    rate_constants: tuple[float, ...],
    correlation: float,
    dt: float,
    column: int,
    out: Array,
) -> None:
    """Fill out[variable, date, column + ...], in the order of `esg.simulation.recipe.VARIABLES`."""
    dates = out.shape[1]
    steps = increments.shape[1] // dates
    independent, root_dt = math.sqrt(1 - correlation**2), math.sqrt(dt)
    zero = splat(0, np.float32)
    for block in range(increments.shape[0]):
        at = column + block * LANES
        variance, rate = zero + variance_constants[0], zero + rate_constants[0]
        for date in range(dates):
            sum_variance = sum_rate = sum_first = sum_second = zero
            for fine in range(date * steps, (date + 1) * steps):
                first = load(increments, (block, fine, 0))
                second = load(increments, (block, fine, 1))
                v, r = maximum(variance, 0.0), maximum(rate, 0.0)
                volatility = sqrt(v)
                variance_shock = volatility * first
                rate_shock = sqrt(r) * fma(first, correlation, second * independent)
                sum_variance += v
                sum_rate += r
                sum_first += variance_shock
                sum_second = fma(volatility, second, sum_second)
                variance = _advance(variance, v, variance_shock, variance_constants)
                rate = _advance(rate, r, rate_shock, rate_constants)
            store(out, (0, date, at), maximum(variance, 0.0))
            store(out, (1, date, at), maximum(rate, 0.0))
            store(out, (2, date, at), sum_variance * dt)
            store(out, (3, date, at), sum_rate * dt)
            store(out, (4, date, at), sum_first * root_dt)
            store(out, (5, date, at), sum_second * root_dt)
