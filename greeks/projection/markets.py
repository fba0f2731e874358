"""A tile's returns: those of the indices, the bond fund and cash, and the funds' prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from esg.core.blocks import HALF, LANES, Array, empty
from esg.kernels.elementary import exp
from esg.kernels.jit import kernel
from esg.kernels.lanes import (
    convert,
    fma,
    like,
    load,
    load_half,
    maximum,
    minimum,
    splat_half,
    store,
)
from esg.simulation.equity import Draws, Law, Periods
from esg.simulation.outer import Outer, generate
from greeks.compiler.frame import NOTHING, STRIP_BYTES, World
from greeks.projection.assets import Funds
from greeks.projection.case import Case
from greeks.projection.shift import Shift

_TINY = 1e-250  # stands in for a fund that has lost everything, as a divisor


def laws(case: Case, outer: Outer, scenarios: range, shift: Shift) -> list[Law]:
    """Of each index."""
    periods, found = case.shifted(shift)[1], []
    for index in case.funds.indices:
        own = outer
        if outer.recipe.equity_variance and index.scale != 1:  # QE's correction depends on it
            coupling = {"equity_variance": outer.recipe.equity_variance * index.scale}
            recipe = outer.recipe.model_copy(update=coupling)
            own = generate(recipe, scenarios, halved=bool(shift.halved))
        extra = (
            0.0
            if index.dividend_yield is None
            else index.dividend_yield - case.market.dividend_yield
        )
        scaled = periods.scaled(index.scale, extra) if extra or index.scale != 1 else periods
        found.append(Law.of(own, scenarios, scaled))
    return found


def _correlated(draws: Draws, mixing: Array, index: int) -> Draws:
    """One index's shocks, from independent ones drawn for all."""
    if len(mixing) == 1:
        return draws
    count, row = len(mixing), mixing[index].astype(np.float32)
    shocks = sum(draws.shocks[:, :, other::count] * row[other] for other in range(index + 1))
    return Draws(draws.paths, np.ascontiguousarray(shocks), draws.jump_counts)


def _at_dates(outer: Outer, scenarios: range, periods: Periods, variable: str) -> Array:
    """As [block, period, stored date within it, lane], for periods of equal length."""
    first, row = scenarios.start - outer.padded.start, outer.recipe.variables.index(variable)
    stored = outer.values[row, : periods.ends[-1], first : first + len(scenarios)]
    return stored.reshape(len(periods.ends), -1, len(scenarios) // LANES, LANES).transpose(
        2, 0, 1, 3
    )


def _opening(ends: Array, today: float) -> Array:
    return np.concatenate([np.full_like(ends[:, :1], today), ends[:, :-1]], axis=1)


def _fixed_income(
    funds: Funds, periods: Periods, rates: Array, integrals: Array, r0: float
) -> Array:
    """Gross returns of the bond fund and cash, from the unshifted rates and their integrals."""
    logs, added = empty((2, *rates.shape)), periods.certain[:, 1:2]
    logs[0] = logs[1] = integrals * periods.uncertain[1] + added
    if periods.uncertain[1] and funds.bond:  # it is bought at a period's start and sold at its end
        (bought, bought_slope), (sold, sold_slope) = funds.bond
        logs[0] = added + (sold - bought) + sold_slope * rates - bought_slope * _opening(rates, r0)
    exponentiate(logs.reshape(-1, LANES))
    return logs


@kernel
def exponentiate(values: Array) -> None:
    for row in range(len(values)):
        store(values, (row,), exp(load(values, (row,))))


@kernel
def _fund_prices(
    growth: Array,
    fixed: Array,
    volatility: Array,
    weights: Array,
    kept: Array,
    limits: Array,
    prices: Array,
    first_shares: Array,
) -> None:
    """Funds rebalance each period, and start at 1. The work is in double precision."""
    indices, (_, paths, _, periods, width) = len(growth), prices.shape
    share = 1 if growth.shape[2] == paths else 2
    zero, parts = splat_half(0, np.float64), np.zeros((indices + 1, HALF))
    for column in range(0, len(prices) * width, HALF):
        (block, lane), (strip, within) = divmod(column, LANES), divmod(column, width)
        for path in range(paths):
            for fund in range(len(weights)):
                price, equity = zero + 1.0, weights[fund, :indices].sum()
                for period in range(periods):
                    gross, scale, cash = zero, zero + 1.0, zero + weights[fund, -1]
                    if limits[fund] < np.inf:
                        today = load_half(volatility, (block, period, lane))
                        scale = minimum(limits[fund] / today, 1.0)
                        cash = fma(1.0 - scale, equity, cash)
                    place = periods if period == 0 and path % share else period
                    for index in range(indices):
                        part = zero
                        if weights[fund, index]:
                            own = load_half(growth, (index, block, path // share, place, lane))
                            part = convert(own, np.float64) * (scale * weights[fund, index])
                            gross += part
                        if period == 0:
                            store(parts, (index,), part)
                    bonds = zero
                    if len(fixed):
                        bonds = load_half(fixed, (0, block, period, lane)) * weights[fund, indices]
                        gross = fma(load_half(fixed, (1, block, period, lane)), cash, gross + bonds)
                    if period == 0:
                        store(parts, (indices,), bonds)
                        for asset in range(indices + 1):
                            part = like(load_half(parts, (asset,)) / gross, prices)
                            store(first_shares, (strip, path, fund, asset, within), part)
                    price *= gross * kept[fund]
                    at = (strip, path, fund, period, within)
                    store(prices, at, like(maximum(price, _TINY), prices))


def _as(real: np.dtype[Any], values: Array) -> Array:
    if values.dtype == real or not values.size:
        return values
    out = empty(values.shape, real)
    out[...] = values
    return out


@dataclass(frozen=True)
class Markets:
    """Arrays run [block, period, lane] unless they say otherwise. One not needed is empty."""

    case: Case
    shift: Shift
    growth: Array  # [index, block, row of draws, period and one more, lane]
    paths: int
    discount: Array
    short_rate: Array
    fixed: Array  # [(bond fund, cash), block, period, lane]
    volatility: Array  # sqrt(V) at each period's start

    @classmethod
    def of(
        cls, case: Case, outer: Outer, scenarios: range, shift: Shift, own: list[Law], draws: Draws
    ) -> Self:
        funds, (recipe, periods) = case.funds, case.shifted(shift)
        shape = len(own), *draws.shocks.shape[:2], len(periods.ends) + 1, LANES
        growth = empty(shape, case.real)
        for number, law in enumerate(own):
            shocks = _correlated(draws, funds.mixing, number)
            law.growth(shocks.centred() if shift.centred else shocks, growth[number])

        def at_ends(variable: str) -> Array:
            return _as(np.dtype(float), _at_dates(outer, scenarios, periods, variable)[:, :, -1])

        targeted = np.isfinite(funds.limits).any()
        earns_interest = targeted or funds.weights[:, -2:].any()
        rates = at_ends("rate") if earns_interest or len(case.yields.bonds) else NOTHING
        fixed, volatility = np.empty((0, 0, 0, 0)), np.empty((0, 0, 0))
        if earns_interest:
            integrals = _at_dates(outer, scenarios, periods, "integrated_rate").sum(2, float)
            fixed = _fixed_income(funds, periods, rates, integrals, recipe.rate.r0)
        if targeted:
            volatility = np.sqrt(np.maximum(_opening(at_ends("variance"), recipe.variance.v0), 0))
        return cls(case, shift, growth, draws.paths, own[0].discount, rates, fixed, volatility)

    def world(self, priced: bool = False) -> World:
        """With no move of today's levels. With `priced`, even a lone index is given by prices."""
        funds, yields, real = self.case.funds, self.case.yields, self.case.real
        rates = _as(real, self.short_rate) if len(yields.bonds) else NOTHING
        rest, discount = (rates, yields.bonds, yields.shifted(self.shift)), _as(real, self.discount)
        if funds.direct and not priced:
            return World(self.growth[0], NOTHING, discount, NOTHING, NOTHING, NOTHING, *rest)
        (blocks, periods, _), width = discount.shape, STRIP_BYTES // real.itemsize
        each = blocks * LANES // width, self.paths, len(funds.weights)
        opening = funds.weights[:, :-1].copy()
        prices, shares = (empty((*each, size, width), real) for size in (periods, opening.shape[1]))
        given = self.growth, self.fixed, self.volatility
        _fund_prices(*given, funds.weights, funds.kept, funds.limits, prices, shares)
        if self.volatility.size:
            opening[:, :-1] *= np.minimum(funds.limits / self.volatility[0, 0, 0], 1)[:, None]
        return World(prices, NOTHING, discount, NOTHING, opening.astype(real), shares, *rest)

    def moves(self, index_levels: Sequence[float | Array]) -> Array:
        """A world's, given each index's level: one number, or one for each [block, path, lane]."""
        levels = [*index_levels]
        if not self.case.funds.direct:
            levels.append(self.case.yields.bond_level(self.shift))
        rows = max(np.size(level) for level in levels) // LANES or 1
        moves = np.empty((len(levels), rows, LANES), self.case.real)
        for move, level in zip(moves, levels, strict=True):
            move[:] = np.reshape(level - 1, (-1, LANES)) if np.ndim(level) else level - 1
        return moves
