"""Bonds and swaptions in closed form."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from esg.core.blocks import Array
from esg.market.parameters import Market


def curve_shift(market: Market, times: Array) -> Array:
    """What must be added to the integral of the rate, up to each time, to reprice the curve."""
    if market.curve is None:
        return np.zeros(np.shape(times))
    return market.rate.log_transform(1.0, times) - market.curve.log_discount(times)


def log_discount(market: Market, times: Any) -> Any:
    if market.curve is None:
        return market.rate.log_transform(1.0, times)
    return market.curve.log_discount(times)


def bond(market: Market, time: Any) -> Any:
    return np.exp(log_discount(market, time))


def later_log_bonds(market: Market, time: float, years: Array, states: Array) -> Array:
    """Log prices at `time` of bonds with these `years` to run, as [bond, state of the rate]."""
    level, slope = market.rate.bond_terms(years).T
    level = level - curve_shift(market, time + years) + curve_shift(market, np.array([time]))
    return level[:, None] + slope[:, None] * states


def fixed_legs(tenors: Array, per_year: int) -> tuple[Array, Array]:
    """Payment times and accruals as [swap, payment]. A short period comes first, after padding."""
    back = np.arange(max(np.ceil(tenors.max() * per_year - 1e-9), 1))[::-1] / per_year
    times = np.maximum(tenors[:, None] - back, 0)
    return times, np.diff(times, prepend=0)


def par_rates(bonds: Array, accruals: Array) -> Array:
    """Given the prices of each payment of some fixed legs, as [swap, payment, ...]."""
    return (1 - bonds[:, -1]) / np.einsum("sp...,sp->s...", bonds, accruals)


class Swaptions:
    """Swaptions at the money, priced on one curve for both discounting and forwards.

    `accrual` is what a fixed rate of 1 pays in a year, which is more than 1 under act/360.
    """

    def __init__(
        self, market: Market, expiries: Array, tenors: Array, per_year: int, accrual: float = 1.0
    ) -> None:
        self.expiries, (self.times, periods) = expiries, fixed_legs(tenors, per_year)
        accruals = periods * accrual
        discount = bond(market, expiries)
        self._bonds = bond(market, expiries[:, None] + self.times) / discount[:, None]
        self.forwards = par_rates(self._bonds, accruals)
        self.coupons = accruals * self.forwards[:, None]
        self.coupons[:, -1] += 1
        self._annuities = (self._bonds * accruals).sum(axis=1) * np.sqrt(expiries / (2 * np.pi))
        self.vegas = discount * self._annuities  # a price is this times its normal volatility

    def volatilities(self, market: Market) -> Array:
        """Normal ones under a Gaussian rate, by Jamshidian's split into options on bonds."""
        rate: Any = market.rate
        spreads = rate.decayed_time(self.times) * np.sqrt(rate.variance_at(self.expiries))[:, None]
        worth, shock = self.coupons * self._bonds, np.zeros((len(spreads), 1))
        for _ in range(50):  # to the shock at which the swap is worth nothing
            terms = worth * np.exp(-spreads * (shock + spreads / 2))
            total, slope = terms.sum(axis=1), (terms * spreads).sum(axis=1)
            step = np.log(np.maximum(total, 1e-300)) * total / np.maximum(slope, 1e-300)
            shock += step[:, None].clip(-2, 2)
            if np.abs(step).max() < 1e-8:
                break
        payers = ndtr(-shock[:, 0]) - (worth * ndtr(-shock - spreads)).sum(axis=1)
        return payers / self._annuities
