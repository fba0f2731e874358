"""Several equity indices, a bond fund and cash, on one outer scenario, and funds that mix them.

Index i has variance scale_i^2 V and the market's correlations with V and r. So the indices already
share the outer part of their noise, and their inner shocks supply the rest of their correlation.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.market.formulas import curve_shift, log_transform
from esg.market.parameters import Index, Market
from greeks.compiler.frame import Dates
from greeks.compiler.rules import ANNUITY_YEARS
from greeks.inforce.funds import BOND_DURATION, Holdings
from greeks.projection.shift import Shift, key_weights


def _inner_correlation(market: Market, given: Array) -> Array:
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


def is_direct(holdings: Holdings) -> bool:
    """Whether all that is held is the one index, as it is."""
    plain = not holdings.fees.any() and np.isinf(holdings.targets).all()
    return bool(plain) and holdings.weights.tolist() == [[1, 0, 0]]


@dataclass(frozen=True)
class Funds:
    """Assets are the indices, then the bond fund, then cash."""

    direct: bool
    indices: list[Index]
    spots: list[float]
    mixing: Array  # Cholesky factor of the inner shocks' correlation
    unmixing: Array  # its inverse
    weights: Array  # [fund, asset]
    kept: Array  # [fund]: what its fee leaves each period
    limits: Array  # [fund]: the sqrt(V) above which its target scales its indices down
    duration: float
    bond: tuple[tuple[float, float], ...]  # that fund's, as bought and a period later

    @classmethod
    def of(cls, market: Market, holdings: Holdings, named: bool, period: float) -> Self:
        """With `named`, the market's indices are used, and not its spot alone."""
        named = named and bool(market.indices)
        indices = [*(market.indices or {}).values()] if named else [Index()]
        correlation = np.array(market.index_correlation if named and len(indices) > 1 else [[1.0]])
        mixing = np.linalg.cholesky(_inner_correlation(market, correlation))
        scaled = holdings.weights[:, :-2] * [index.scale for index in indices]
        spread = np.sqrt(np.einsum("fi,ij,fj->f", scaled, correlation, scaled))
        duration = max(market.bond_duration or BOND_DURATION, period)
        spans = (duration, duration - period) if holdings.weights[:, -2].any() else ()
        return cls(
            is_direct(holdings),
            indices,
            [index.spot or market.spot for index in indices],
            mixing,
            np.linalg.inv(mixing),
            holdings.weights,
            np.exp(-holdings.fees * period),
            holdings.targets / np.maximum(spread, 1e-300),
            duration,
            tuple(_bond_terms(market, years) for years in spans),
        )


@dataclass(frozen=True)
class Yields:
    """How the curve's moves reach each date, from today to the last payment of any annuity."""

    dates: Dates
    times: Array
    shift: Array
    bonds: Array
    key_weights: Array  # [key, date], and last at the bond fund's duration
    bond_rhos: Array  # [key]: of the logarithm of the bond fund's level
    duration: float

    @classmethod
    def of(
        cls,
        market: Market,
        ends: Array,
        tenors: list[float],
        by_key: bool,
        annuities: bool,
        duration: float,
    ) -> Self:
        """Unless `by_key`, the sweep gathers rho as a whole."""
        per_year, times = max(round(1 / ends[0]), 1), np.append(0, ends)
        shift = bonds = np.empty(0)
        if annuities:
            times = np.arange(len(times) + ANNUITY_YEARS * per_year) / per_year
            shift = curve_shift(market, times)
            bonds = np.array([_bond_terms(market, years) for years in range(ANNUITY_YEARS)])
        weights = key_weights(tenors, np.append(times, duration))
        swept = weights if by_key else np.ones((1, len(times) + 1))
        keys = np.maximum(np.searchsorted(tenors, times) - 1, 0) * by_key
        sides = np.take_along_axis(np.vstack([swept[:, :-1], 0 * times]), keys + np.c_[[0, 1]], 0)
        years = np.ceil(ends - 1e-9).astype(int) - 1
        dates = Dates(years, keys, np.ascontiguousarray((sides * times).T), per_year)
        return cls(dates, times, shift, bonds, weights, -duration * swept[:, -1], duration)

    def _zero_shift(self, shift: Shift) -> Array:
        return shift.rate + shift.key_rate * self.key_weights[int(shift.key)]

    def bond_level(self, shift: Shift) -> float:
        """A move of the curve revalues the bond fund at once."""
        return math.exp(-self.duration * self._zero_shift(shift)[-1])

    def shifted(self, shift: Shift) -> Array:
        """The integral of all that is added to the short rate, for annuities."""
        return (
            self.shift + self._zero_shift(shift)[:-1] * self.times
            if len(self.shift)
            else self.shift
        )
