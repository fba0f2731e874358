"""Andersen's quadratic-exponential scheme (2008) for the variance and the rate.

Each step matches the exact conditional mean and variance, so the bias stays small when the Feller
condition fails. Both factors are increasing functions of their correlated normals, apart from the
far tail of the quadratic branch. Integrals weight a step's two ends so that their mean is exact.
The first shock is read off the variance's own move, which keeps the equity-variance correlation.

Andersen's martingale correction depends on that correlation, and is kept as a seventh variable.
"""

import math

import numpy as np

from esg.core.blocks import LANES, Array
from esg.kernels.elementary import LN2, log2, normal_tail
from esg.kernels.jit import inline, kernel
from esg.kernels.lanes import (
    Lanes,
    absolute,
    any_lane,
    fma,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)
from esg.market.parameters import Factor

_SWITCH = 1.5  # of variance over squared mean, above which the exponential branch is used
_TINY = 1e-18


def constants(factor: Factor, dt: float) -> tuple[float, ...]:
    """The start and the level, then a step's moments and integral as functions of the state."""
    decayed = factor.decayed_time(dt)
    pull = factor.kappa * decayed
    spread = factor.sigma**2 * decayed
    weight = decayed / (2 - pull)
    return (
        factor.start,
        factor.theta,
        pull,
        spread * (1 - pull),
        spread * pull * factor.theta / 2,
        decayed,
        factor.theta * (dt - decayed),
        weight,
        (1 + factor.kappa * weight) / factor.sigma if factor.sigma else 0.0,
    )


@inline
def _advance(state: Lanes, normal: Lanes, factor: tuple[float, ...], tilt: float) -> Lanes:
    """The next state, its surprise, and log E[exp(tilt * surprise)] unless tilt is zero."""
    mean = fma(factor[1] - state, factor[2], state)
    inverse = 1.0 / maximum(mean, _TINY)
    psi = fma(state, factor[3], factor[4]) * inverse * inverse

    # Quadratic: next = a (b + Z)^2, written with 1 / b^2 so that a small sigma loses no digits.
    room = 2.0 - minimum(psi, _SWITCH)
    ratio = minimum(psi, _SWITCH) / (room + sqrt(room + room))
    scale = mean / (1.0 + ratio)
    a, ab = scale * ratio, scale * sqrt(ratio)
    surprise = fma(ab + ab, normal, a * fma(normal, normal, -1.0))
    cumulant = splat(0, np.float32)
    if tilt:
        y = a * (2 * tilt)
        cumulant = fma(ab * ab / (1.0 - y), 2 * tilt * tilt, fma(log2(1.0 - y), LN2, y) * -0.5)

    if any_lane(psi > _SWITCH):  # exponential, with an atom at zero
        alive, size = 2.0 / (psi + 1.0), mean * fma(psi, 0.5, 0.5)
        beyond = normal_tail(absolute(normal))
        above = where(normal > 0.0, beyond, 1.0 - beyond)
        drawn = size * LN2 * log2(maximum(alive / above, 1.0))
        surprise = where(psi > _SWITCH, drawn - mean, surprise)
        if tilt:
            moment = 1.0 + mean * tilt / fma(size, -tilt, 1.0)
            cumulant = where(psi > _SWITCH, fma(log2(moment), LN2, mean * -tilt), cumulant)
    return maximum(mean + surprise, 0.0), surprise, cumulant


@kernel
def step(
    increments: Array,
    variance_constants: tuple[float, ...],
    rate_constants: tuple[float, ...],
    correlation: float,
    equity_variance: float,
    column: int,
    out: Array,
) -> None:
    """Fill out[variable, date, column + ...], in the order of `esg.simulation.recipe.VARIABLES`."""
    dates = out.shape[1]
    steps = increments.shape[1] // dates
    independent, zero = math.sqrt(1 - correlation**2), splat(0, np.float32)
    decayed, floor, weight, gain = variance_constants[5:]
    half_square = equity_variance**2 / 2
    tilt = equity_variance * gain - half_square * weight
    for block in range(increments.shape[0]):
        at = column + block * LANES
        variance, rate = zero + variance_constants[0], zero + rate_constants[0]
        for date in range(dates):
            sum_variance = sum_rate = sum_first = sum_second = correction = zero
            for fine in range(date * steps, (date + 1) * steps):
                first = load(increments, (block, fine, 0))
                second = load(increments, (block, fine, 1))
                expected = fma(variance, decayed, floor)
                variance, surprise, cumulant = _advance(variance, first, variance_constants, tilt)
                integral = maximum(fma(surprise, weight, expected), 0.0)
                sum_variance += integral
                sum_first += surprise * gain if gain else sqrt(integral) * first
                sum_second = fma(sqrt(integral), second, sum_second)
                correction += fma(expected, -half_square, cumulant)

                sum_rate += fma(rate, rate_constants[5], rate_constants[6])
                driver = fma(first, correlation, second * independent)
                rate, surprise, _ = _advance(rate, driver, rate_constants, 0.0)
                sum_rate = fma(surprise, rate_constants[7], sum_rate)
            sums = (variance, rate, sum_variance, sum_rate, sum_first, sum_second, correction)
            for variable in range(7):
                store(out, (variable, date, at), sums[variable])
