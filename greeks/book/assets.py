"""Several equity indices, a bond fund and cash, on one outer scenario.

Index i has variance scale_i^2 V and the market's correlations with V and r. So the indices already
share the outer part of their noise, and their inner shocks supply the rest of their correlation.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.blocks import LANES, Array, empty
from esg.equity import Draws, Periods
from esg.errors import InputError
from esg.formulas import curve_shift, log_transform
from esg.kernels.elementary import exp
from esg.kernels.jit import kernel
from esg.kernels.lanes import load, store
from esg.market import Index, Market
from greeks.book.funds import BOND_DURATION, Holdings
from greeks.book.policies import ANNUITY_YEARS
from greeks.case import Case
from greeks.shift import Shift, key_weights


def _inner_correlation(market: Market) -> Array:
    given = np.array(market.index_correlation or [[1.0]])
    shared = market.loadings[0] ** 2 + market.loadings[1] ** 2
    if np.linalg.eigvalsh(inner := (given - shared) / (1 - shared)).min() < 1e-8:
        raise InputError(
            f"market.index_correlation = {given.tolist()}: is not positive definite together with "
            f"market.correlation, through which the indices already share {shared:.3f} of their "
            "variance; each correlation must be below 1, and not far below that share"
        )
    return inner


def _bond_terms(market: Market, years: float) -> tuple[float, float]:
    """A bond's log price as level + slope * r."""
    level, both = (
        float(log_transform(market.rate.model_copy(update={"r0": start}), 1.0, years))
        for start in (0, 1)
    )
    return level, both - level


@dataclass(frozen=True)
class Assets:
    """What every tile shares. Assets are the indices, then the bond fund, then cash."""

    indices: list[Index]
    spots: list[float]
    mixing: Array  # Cholesky factor of the inner shocks' correlation
    unmixing: Array  # its inverse
    weights: Array
    kept: Array
    per_year: int
    duration: float
    fund_bond: tuple[tuple[float, float], tuple[float, float]]  # as bought, and a period later
    bonds: Array
    times: Array
    shift: Array
    key_weights: Array  # [key, date], and last at the bond fund's duration

    @classmethod
    def of(cls, case: Case, holdings: Holdings, per_year: int) -> Self:
        market = case.market
        indices = list((market.indices or {"": Index()}).values())
        mixing = np.linalg.cholesky(_inner_correlation(market))
        duration = max(market.bond_duration or BOND_DURATION, 1 / per_year)
        times = np.arange(len(case.periods.ends) + 1 + ANNUITY_YEARS * per_year) / per_year
        return cls(
            indices,
            [index.spot or market.spot for index in indices],
            mixing,
            np.linalg.inv(mixing),
            holdings.weights,
            np.exp(-holdings.fees / per_year),
            per_year,
            duration,
            (_bond_terms(market, duration), _bond_terms(market, duration - 1 / per_year)),
            np.array([_bond_terms(market, years) for years in range(ANNUITY_YEARS)]).T.copy(),
            times,
            curve_shift(market, times),
            key_weights(case.estimate.key_rates, np.append(times, duration)),
        )

    def zero_shift(self, shift: Shift) -> Array:
        return shift.rate + shift.key_rate * self.key_weights[int(shift.key)]

    def bond_level(self, shift: Shift) -> float:
        """A move of the curve revalues the bond fund at once."""
        return math.exp(-self.duration * self.zero_shift(shift)[-1])

    def keys(self) -> tuple[Array, Array]:
        """For each date, the first key tenor that moves it, and time times two keys' weights."""
        weights = np.vstack([self.key_weights[:, :-1], 0 * self.times])
        first, dates = (weights > 0).argmax(axis=0), np.arange(len(self.times))
        return first, np.column_stack(
            [weights[first + side, dates] * self.times for side in (0, 1)]
        )

    def correlated(self, draws: Draws, index: int) -> Draws:
        """One index's shocks, from independent ones drawn for all."""
        count, mixing = len(self.indices), self.mixing[index].astype(np.float32)
        shocks = sum(draws.shocks[:, :, other::count] * mixing[other] for other in range(index + 1))
        return Draws(draws.paths, np.ascontiguousarray(shocks), draws.jump_counts)

    def fixed_income(self, periods: Periods, rates: Array, integrals: Array, r0: float) -> Array:
        """Gross returns of the bond fund and cash, from the unshifted rates and their integrals."""
        logs, added = empty((2, *rates.shape)), periods.certain[:, 1:2]
        logs[1] = integrals * periods.uncertain[1] + added
        logs[0] = logs[1]
        if periods.uncertain[1]:  # a bond is bought at each period's start and sold at its end
            (bought, bought_slope), (sold, sold_slope) = self.fund_bond
            opening = np.concatenate([np.full_like(rates[:, :1], r0), rates[:, :-1]], axis=1)
            logs[0] = added + (sold - bought) + sold_slope * rates - bought_slope * opening
        _exponentiate(logs.reshape(-1, LANES))
        return logs


@kernel
def _exponentiate(values: Array) -> None:
    for row in range(len(values)):
        store(values, (row,), exp(load(values, (row,))))
