"""One tile of paths as estimators see it. Each valuation is made when first needed, and kept."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from esg.blocks import Array
from esg.equity import Law, draw_shocks
from esg.outer import Outer
from greeks.case import Case
from greeks.contracts.base import Depth, Paths, Valuation


@dataclass
class Tile:
    """Some inner paths of some scenarios."""

    case: Case
    outer: Outer
    scenarios: range
    paths: range
    _valuations: dict[float, tuple[Depth, Valuation]] = field(default_factory=dict)

    @cached_property
    def law(self) -> Law:
        return Law.of(self.outer, self.scenarios, self.case.periods)

    @cached_property
    def shocks(self) -> Array:
        periods = len(self.case.periods.ends)
        return draw_shocks(self.case.estimate.seed, self.scenarios, self.paths, periods)

    @cached_property
    def growth(self) -> Array:
        return self.law.growth(self.shocks)

    def valuation(self, level: float, depth: Depth) -> Valuation:
        if level not in self._valuations or self._valuations[level][0] < depth:
            paths = Paths(self.growth, self.law.discount, self.case.market.spot, level)
            self._valuations[level] = depth, self.case.contract.evaluate(paths, depth)
        return self._valuations[level][1]


@dataclass(frozen=True)
class Sample:
    """A tile in one state of the market. Arrays run [block, inner path, lane]."""

    tile: Tile
    level: float = 1.0

    def moved(self, spot: float) -> "Sample":
        """The same random numbers after a relative move of the spot."""
        return replace(self, level=self.level * (1 + spot))

    @property
    def spot(self) -> float:
        return self.tile.case.market.spot * self.level

    @property
    def value(self) -> Array:
        return self.tile.valuation(self.level, Depth.VALUE).value

    @property
    def delta(self) -> Array:
        return self.tile.valuation(self.level, Depth.DELTA).to_level / self.tile.case.market.spot

    @property
    def first_period(self) -> tuple[Array, Array, Array]:
        """Its inner shock, that shock's volatility, and the share of its return left by charges."""
        tile = self.tile
        kept = 1 - tile.case.contract.first_charge / tile.growth[:, :, 0]
        return tile.shocks[:, :, 0], tile.law.volatility[:, :1], kept

    def mean(self, contributions: Array) -> Array:
        """Average over inner paths, to [block, lane]."""
        return contributions.mean(axis=1)
