"""One index path for each outer scenario, at every date."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.blocks import Array
from esg.equity import Draws, Law, Periods
from esg.outer import Outer
from esg.source import Source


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
        growth = law.growth(Draws.of(self.seed, outer.padded, range(1), self.periods))[:, 0]
        growth, discount = (
            blocked.swapaxes(0, 1).reshape(outer.recipe.dates, -1)[:, outer.columns]
            for blocked in (growth, law.discount)
        )
        return outer, growth, discount
