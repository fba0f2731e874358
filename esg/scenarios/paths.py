"""One index path for each outer scenario, at every date."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.market.formulas import curve_shift
from esg.scenarios.source import Source
from esg.simulation.equity import Draws, Law, Periods
from esg.simulation.outer import Outer

_INSTANT = 1e-6  # years over which the curve's shift to the short rate is read


@dataclass(frozen=True)
class IndexPaths:
    source: Source
    periods: Periods
    seed: int

    @classmethod
    def of(cls, source: Source, seed: int) -> Self:
        market, recipe = source.header.market, source.header.recipe
        return cls(source, Periods.of(market, recipe, np.arange(1, recipe.dates + 1)), seed)

    def load(self, chunk: int) -> tuple[Outer, Array, Array]:
        """The outer scenarios, gross returns and discount factors, as [date, scenario]."""
        outer = self.source.load(chunk)
        law = Law.of(outer, outer.padded, self.periods)
        growth = law.growth(Draws.of(self.seed, outer.padded, range(1), self.periods))[:, 0, :-1]
        growth, discount = (
            blocked.swapaxes(0, 1).reshape(outer.recipe.dates, -1)[:, outer.columns]
            for blocked in (growth, law.discount)
        )
        return outer, growth, discount

    def columns(self, chunks: range) -> dict[str, Array]:
        """Each series as [date from today, scenario]. The rate includes any curve's shift."""
        market, loaded = self.source.header.market, [self.load(chunk) for chunk in chunks]
        outers, growth, discount = zip(*loaded, strict=True)
        times = np.append(0, self.periods.times)
        shift = (curve_shift(market, times + _INSTANT) - curve_shift(market, times)) / _INSTANT

        def from_today(start: float, later: Sequence[Array]) -> Array:
            return np.pad(np.hstack(later).astype(float), ((1, 0), (0, 0)), constant_values=start)

        with np.errstate(over="ignore"):
            columns = {
                "scenario": np.arange(outers[0].scenarios.start, outers[-1].scenarios.stop),
                "time": times[:, None],
                "index": from_today(market.spot, growth).cumprod(axis=0),
                "discount": from_today(1.0, discount),
                "rate": from_today(market.rate.r0, [each["rate"] for each in outers])
                + shift[:, None],
                "variance": from_today(market.variance.v0, [each["variance"] for each in outers]),
            }
        if not all(np.isfinite(column).all() for column in columns.values()):
            raise InputError("an index path overflows: the market's inputs are too extreme")
        return dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
