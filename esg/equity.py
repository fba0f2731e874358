"""Inner index paths on a tile of scenarios. Arrays run [block, (inner path,) period, lane]."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.blocks import LANES, Array, empty
from esg.kernels import equity
from esg.market import Market
from esg.outer import Outer
from esg.recipe import Grid


@dataclass(frozen=True)
class Periods:
    """What every scenario shares over the periods between the dates that matter."""

    ends: Array  # of each period, as a count of stored dates
    loadings: tuple[float, float]
    uncertain: tuple[float, float]
    certain: Array  # [period, (variance, rate, drift)]

    @classmethod
    def of(cls, market: Market, grid: Grid, ends: Array) -> Self:
        times = np.concatenate([[0], ends / grid.dates_per_year])
        certain = np.zeros((len(ends), 3))
        for column, factor in enumerate((market.variance, market.rate)):
            if factor.sigma == 0:  # exact, where a stored value is single precision
                certain[:, column] = np.diff([factor.mean_integral(time) for time in times])
        certain[:, 0] = np.maximum(certain[:, 0], 0)
        uncertain = float(market.variance.sigma > 0), float(market.rate.sigma > 0)
        return cls(ends, market.loadings, uncertain, certain)


@dataclass(frozen=True)
class Law:
    """Given the outer scenario, each period's log return is normal and independent."""

    drift: Array
    volatility: Array
    discount: Array

    @classmethod
    def of(cls, outer: Outer, tile: range, periods: Periods) -> Self:
        shape = len(tile) // LANES, len(periods.ends), LANES
        law = cls(empty(shape), empty(shape), empty(shape))
        equity.condition(
            outer.values,
            tile.start - outer.padded.start,
            periods.ends,
            periods.loadings,
            periods.uncertain,
            periods.certain,
            law.drift,
            law.volatility,
            law.discount,
        )
        return law

    def growth(self, shocks: Array) -> Array:
        growth = empty(shocks.shape)
        equity.grow(self.drift, self.volatility, shocks, growth)
        return growth


def draw_shocks(seed: int, tile: range, paths: range, periods: int) -> Array:
    shocks = empty((len(tile) // LANES, len(paths), periods, LANES), np.float32)
    equity.draw_shocks(np.uint64(seed), tile.start, paths.start, shocks)
    return shocks
