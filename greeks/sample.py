"""One tile of paths as estimators see it. Each valuation is made when first needed, and kept.

`functools.cached_property` is avoided: on Python 3.11 its lock is shared by every instance, and
would make the threads take turns.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from esg.blocks import LANES, Array, empty
from esg.equity import Draws, Law
from esg.outer import Outer, generate
from greeks.case import Case
from greeks.contracts.base import Depth, Paths, Valuation
from greeks.kernels import sums
from greeks.shift import Shift

Item = TypeVar("Item")
_SHIFTS_KEPT = 5
_TODAY = Shift()


@dataclass
class Tile:
    """Some inner paths of some scenarios, and what has been computed on them."""

    case: Case
    outer: Outer
    scenarios: range
    paths: range
    _draws: Draws | None = None
    _memos: dict[Shift, dict[Any, Any]] = field(default_factory=dict)

    @property
    def draws(self) -> Draws:
        if self._draws is None:
            seed = self.case.estimate.seed
            self._draws = Draws.of(seed, self.scenarios, self.paths, self.case.periods)
        return self._draws

    def memo(self, shift: Shift) -> dict[Any, Any]:
        """Only the latest few shifts are kept, so memory does not grow with the Greeks."""
        self._memos[shift] = self._memos.pop(shift, {})
        if len(self._memos) > _SHIFTS_KEPT:
            del self._memos[next(iter(self._memos))]
        return self._memos[shift]


@dataclass(frozen=True)
class Sample:
    """A tile in one state of the market. Arrays run [block, inner path, lane]."""

    tile: Tile
    level: float = 1.0
    shift: Shift = _TODAY

    def moved(self, spot: float = 0.0, **moves: float) -> "Sample":
        """The same random numbers after a relative move of the spot, and any moves of `Shift`."""
        shift = self.shift.plus(**moves) if moves else self.shift
        return Sample(self.tile, self.level * (1 + spot), shift)

    def once(self, key: object, make: Callable[[], Item]) -> Item:
        memo = self.tile.memo(self.shift)
        if key not in memo:
            memo[key] = make()
        item: Item = memo[key]
        return item

    @property
    def case(self) -> Case:
        return self.tile.case

    @property
    def spot(self) -> float:
        return self.case.market.spot * self.level

    @property
    def law(self) -> Law:
        def make() -> Law:
            (recipe, periods), outer = self.case.shifted(self.shift), self.tile.outer
            if self.shift.restepped:
                outer = generate(recipe, self.tile.scenarios, halved=bool(self.shift.halved))
            return Law.of(outer, self.tile.scenarios, periods)

        return self.once("law", make)

    @property
    def growth(self) -> Array:
        return self.once("growth", lambda: self.law.growth(self.tile.draws))

    def valuation(self, depth: Depth) -> Valuation:
        memo = self.tile.memo(self.shift)
        if memo.get(self.level, (-1,))[0] < depth:
            paths = Paths(self.growth, self.law.discount, self.case.market.spot, self.level)
            memo[self.level] = depth, self.case.contract.evaluate(paths, depth)
        valuation: Valuation = memo[self.level][1]
        return valuation

    @property
    def value(self) -> Array:
        return self.valuation(Depth.VALUE).value

    @property
    def delta(self) -> Array:
        return self.valuation(Depth.DELTA).to_level / self.case.market.spot

    @property
    def rhos(self) -> Array:
        """Pathwise rho and then each key-rate rho, averaged, as [rho, block, lane]."""

        def make() -> Array:
            swept, directions = self.valuation(Depth.SWEEP), self.case.rate_directions
            out = empty((len(directions), len(swept.value), LANES))
            sums.rate_sensitivities(
                swept.to_log_growth, swept.to_log_discount, self._weights, directions, out
            )
            return out

        return self.once(("rhos", self.level), make)

    @property
    def first_period(self) -> tuple[Array, Array, Array]:
        """Its inner shock, that shock's volatility, and the share of its return left by charges."""
        draws, kept = self.tile.draws, 1 - self.case.contract.first_charge / self.growth[:, :, 0]
        return draws.shocks[:, :, 0], self.law.first_volatility(draws), kept

    @property
    def _weights(self) -> Array:
        blocks, paths = self.tile.draws.shocks.shape[:2]
        return self.once("weights", lambda: np.full((blocks, paths, LANES), 1 / paths))

    def mean(self, contributions: Array) -> Array:
        """Average over inner paths, to [block, lane]."""
        out = np.empty((len(contributions), LANES))
        sums.path_sum(np.ascontiguousarray(contributions), self._weights, out)
        return out
