"""From assets to a policy's returns, and back from their derivatives to deltas and rhos.

Charges and withdrawals fall on all of a policy's funds alike, so its account grows as the mix that
it holds today would. Each pass is a short loop of its own, which keeps its state in registers.
"""

from typing import NamedTuple

import numpy as np

from esg.blocks import Array
from esg.kernels.jit import inline, kernel
from esg.kernels.lanes import Lanes, fma, store
from esg.kernels.lanes import load_half as load
from esg.kernels.lanes import splat_half as splat

TINY = 1e-250  # stands in for funds that have lost everything, as a divisor


class World(NamedTuple):
    """A tile's markets. Dates count from today, at 0; periods from the first, at 0."""

    prices: Array  # [block, path, fund, date, lane]: of 1 invested before any shock
    first_growth: Array  # [block, path, asset, lane]: level times the first period's return
    levels: Array  # [asset]
    weights: Array  # [fund, asset]
    kept: Array  # [fund]: what its fee leaves each period
    discount: Array  # [block, period, lane]
    short_rate: Array  # [block, period, lane]: unshifted, at the period's end
    bonds: Array  # [(level, slope in the rate), year]: the unshifted log price of a bond
    shift: Array  # [date]: the integral of the shift to the short rate, far past the horizon
    keys: Array  # [date]: the lower of the two key tenors that move this date's zero rate
    key_times: Array  # [date, 2]: time times their weights
    per_year: int


@kernel
def fund_prices(growth: Array, levels: Array, weights: Array, kept: Array, out: Array) -> None:
    """out[block, path, fund, date] from growth[asset, block, path, period].

    Funds rebalance each period. A move of a level falls within the first, with units held.
    """
    assets, blocks, paths, periods = growth.shape[:4]
    for block in range(blocks):
        for path in range(paths):
            for fund in range(len(weights)):
                price = splat(1, np.float64)
                store(out, (block, path, fund, 0), price * (weights[fund] * levels).sum())
                for period in range(periods):
                    gross = splat(0, np.float64)
                    for asset in range(assets):
                        weight = weights[fund, asset] * (1.0 if period else levels[asset])
                        if weight:
                            gross = fma(load(growth, (asset, block, path, period)), weight, gross)
                    price *= gross * kept[fund]
                    store(out, (block, path, fund, period + 1), price)


@inline
def add(array: Array, index: tuple[int, ...], amount: Lanes) -> None:
    store(array, index, load(array, index) + amount)


@inline
def mix(prices: Array, funds: Array, shares: Array, end: int, out: Array) -> None:
    """out[date]: the worth of these shares of these funds."""
    for slot in range(0, len(funds), 2):  # two at a time, to halve the stores
        other = min(slot + 1, len(funds) - 1)
        first, second = prices[funds[slot]], prices[funds[other]]
        share, other_share = shares[slot], shares[other] if other > slot else 0.0
        for date in range(end + 1):
            worth = fma(load(first, (date,)), share, load(second, (date,)) * other_share)
            store(out, (date,), load(out, (date,)) + worth if slot else worth)


@inline
def attribute(
    world: World,
    block: int,
    path: int,
    funds: Array,
    shares: Array,
    end: int,
    to_mix: Array,
    out: Array,
) -> None:
    """out[asset]: the derivative to the logarithm of each level, given to_mix[date]."""
    prices, zero = world.prices[block, path], splat(0, np.float64)
    for asset in range(len(out)):
        store(out, (asset,), zero)
    for slot in range(len(funds)):
        own, even, odd = prices[funds[slot]], zero, zero
        for date in range(1, end, 2):
            odd = fma(load(own, (date,)), load(to_mix, (date,)), odd)
            even = fma(load(own, (date + 1,)), load(to_mix, (date + 1,)), even)
        if end % 2:
            odd = fma(load(own, (end,)), load(to_mix, (end,)), odd)
        # Every later price is proportional to the first, which is linear in the levels.
        later = (even + odd) * world.kept[funds[slot]] / load(own, (1,))
        for asset in range(len(out)):
            weight = world.weights[funds[slot], asset] * shares[slot]
            if weight:
                today = load(to_mix, (0,)) * world.levels[asset]
                add(
                    out,
                    (asset,),
                    fma(later, load(world.first_growth, (block, path, asset)), today) * weight,
                )


@inline
def expose(world: World, exposures: Array, first: int, last: int, stride: int, rhos: Array) -> None:
    """Add to rhos[key], given derivatives to the integral of the short rate up to each date."""
    key = world.keys[first]
    lower = upper = splat(0, np.float64)
    for number, date in enumerate(range(first, last + 1, stride)):
        if world.keys[date] != key:
            add(rhos, (key,), lower)
            add(rhos, (key + 1,), upper)
            key, lower, upper = world.keys[date], splat(0, np.float64), splat(0, np.float64)
        lower = fma(load(exposures, (number,)), world.key_times[date, 0], lower)
        upper = fma(load(exposures, (number,)), world.key_times[date, 1], upper)
    add(rhos, (key,), lower)
    add(rhos, (key + 1,), upper)
