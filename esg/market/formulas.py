"""Closed and semi-closed forms of the market, for curve fitting and validation."""

import math
from typing import Any

import numpy as np
from scipy.special import log1p

from esg.core.blocks import Array
from esg.market.parameters import Factor, Market


def log_transform(factor: Factor, weight: Any, time: float, pull: Any = 0.0) -> Any:
    """log E[exp(-weight * integral of x dt)], with `pull` added to the mean reversion only.

    The form stays on one branch for complex arguments, and loses no digits as sigma falls.
    """
    if factor.sigma < 1e-30:
        return -weight * factor.mean_integral(time)
    kappa, square = factor.kappa + pull, factor.sigma**2
    root = np.sqrt(kappa**2 + 2 * square * weight)
    limit, faded = 2 * weight / (kappa + root), -np.expm1(-root * time)
    bend = -limit * square * faded / (2 * root)
    level = limit * time + 2 * log1p(bend) / square
    return (
        -factor.start * weight * faded / (root * (1 + bend)) - factor.kappa * factor.theta * level
    )


def curve_shift(market: Market, times: Array) -> Array:
    """What must be added to the integral of the rate, up to each time, to reprice the curve."""
    if market.curve is None:
        return np.zeros(len(times))
    model = np.array([log_transform(market.rate, 1.0, time) for time in times])
    return model - market.curve.log_discount(times)


def bond(market: Market, time: float) -> float:
    shift = curve_shift(market, np.array([time]))[0]
    return math.exp(log_transform(market.rate, 1.0, time) - shift)


def factor_variance(factor: Factor, time: float) -> float:
    decayed = factor.decayed_time(time)
    pull = factor.kappa * decayed
    return factor.sigma**2 * decayed * (factor.start * (1 - pull) + factor.theta * pull / 2)


def has_call_formula(market: Market) -> bool:
    given = market.correlation
    return market.rate.sigma == 0 or given.equity_rate == given.variance_rate == 0


def call(market: Market, strike: float, time: float, *, deflated: bool = False) -> float:
    """A European call by Lewis's Fourier integral, given `has_call_formula`.

    A `deflated` call is on the index times the discount factor. No rate enters it, so its formula
    holds for any correlations.
    """
    from scipy.integrate import quad

    spot = market.spot * math.exp(-market.dividend_yield * time)
    if not deflated:
        strike *= math.exp(-curve_shift(market, np.array([time]))[0])
    coupling = market.correlation.equity_variance * market.variance.sigma

    def integrand(u: float) -> float:
        power = 0.5 + 1j * u
        exponent = power * math.log(spot / strike)
        exponent += log_transform(market.variance, (u * u + 0.25) / 2, time, -coupling * power)
        if not deflated:
            exponent += log_transform(market.rate, 1 - power, time)
        if jumps := market.jumps:
            each = np.exp(power * jumps.log_mean + (power * jumps.sigma) ** 2 / 2)
            exponent += jumps.intensity * time * (each - 1 - power * jumps.mean)
        return float(np.exp(exponent).real / (u * u + 0.25))

    integral = quad(integrand, 0, np.inf, epsabs=1e-11, limit=2000, full_output=True)[0]
    return float(spot - strike * integral / math.pi)
