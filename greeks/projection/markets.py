"""A tile's returns: those of the indices, the bond fund and cash, and the funds' prices."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.core.blocks import HALF, LANES, Array, empty
from esg.kernels.elementary import exp
from esg.kernels.jit import kernel
from esg.kernels.lanes import fma, load, load_half, maximum, minimum, splat_half, store
from esg.simulation.equity import Draws, Law, Periods
from esg.simulation.outer import Outer, generate
from greeks.compiler.frame import NOTHING, World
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
    _exponentiate(logs.reshape(-1, LANES))
    return logs


@kernel
def _exponentiate(values: Array) -> None:
    for row in range(len(values)):
        store(values, (row,), exp(load(values, (row,))))


@kernel
def _fund_prices(
    growth: Array,
    fixed: Array,
    volatility: Array,
    levels: Array,
    weights: Array,
    kept: Array,
    limits: Array,
    prices: Array,
    first_shares: Array,
) -> None:
    """Funds rebalance each period. A move of a level falls within the first, with units held."""
    indices, paths, periods = len(growth), prices.shape[1], prices.shape[3] - 1
    share = 1 if growth.shape[2] == paths else 2
    zero = splat_half(0, np.float64)
    for strip in range(len(prices)):
        block, lane = strip // 2, strip % 2 * HALF
        for path in range(paths):
            for fund in range(len(weights)):
                price, equity = zero + 1.0, weights[fund, :indices].sum()
                for period in range(periods):
                    gross, scale, cash = zero, zero + 1.0, zero + weights[fund, -1]
                    if limits[fund] < np.inf:
                        scale = minimum(
                            limits[fund] / load_half(volatility, (block, period, lane)), 1.0
                        )
                        cash = fma(1.0 - scale, equity, cash)
                    place = periods if period == 0 and path % share else period
                    for index in range(indices):
                        weight, part = (
                            weights[fund, index] * (1.0 if period else levels[index]),
                            zero,
                        )
                        if weight:
                            part = load_half(growth, (index, block, path // share, place, lane)) * (
                                scale * weight
                            )
                            gross += part
                        if period == 0:
                            store(first_shares, (strip, path, fund, index), part)
                    bonds = zero
                    if len(fixed):
                        in_bonds = weights[fund, indices] * (1.0 if period else levels[indices])
                        bonds = load_half(fixed, (0, block, period, lane)) * in_bonds
                        gross = fma(load_half(fixed, (1, block, period, lane)), cash, gross + bonds)
                    if period == 0:
                        store(first_shares, (strip, path, fund, indices), bonds)
                        for asset in range(indices + 1):
                            at = (strip, path, fund, asset)
                            store(first_shares, at, load_half(first_shares, at) / gross)
                    price *= gross * kept[fund]
                    store(prices, (strip, path, fund, period + 1), maximum(price, _TINY))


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
        growth = empty((len(own), *draws.shocks.shape[:2], len(periods.ends) + 1, LANES))
        for number, law in enumerate(own):
            shocks = _correlated(draws, funds.mixing, number)
            law.growth(shocks.centred() if shift.centred else shocks, growth[number])

        def at_ends(variable: str) -> Array:
            return np.ascontiguousarray(
                _at_dates(outer, scenarios, periods, variable)[:, :, -1], float
            )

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

    def world(self, index_levels: tuple[float, ...], priced: bool = False) -> World:
        """With `priced`, even an index that is held directly is given by its prices."""
        funds, yields = self.case.funds, self.case.yields
        rest = self.short_rate, yields.bonds, yields.shifted(self.shift)
        if funds.direct and not priced:
            return World(
                self.growth[0], NOTHING, self.discount, np.array([index_levels]), NOTHING, *rest
            )
        levels = np.array([*index_levels, yields.bond_level(self.shift)])
        blocks, periods, _ = self.discount.shape
        each = 2 * blocks, self.paths, len(funds.weights)
        prices, shares = empty((*each, periods + 1, HALF)), empty((*each, len(levels), HALF))
        given = self.growth, self.fixed, self.volatility, levels
        _fund_prices(*given, funds.weights, funds.kept, funds.limits, prices, shares)
        weights = funds.weights[:, :-1].copy()
        if self.volatility.size:
            weights[:, :-1] *= np.minimum(funds.limits / self.volatility[0, 0, 0], 1)[:, None]
        prices[:, :, :, 0] = (1 + weights @ (levels - 1))[:, None]
        return World(prices, NOTHING, self.discount, weights * levels, shares, *rest)
