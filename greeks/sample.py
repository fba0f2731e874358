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
from greeks.kernels import scores, sums
from greeks.shift import Shift

Item = TypeVar("Item")
_SHIFTS_KEPT = 5
_TODAY = Shift()
_UNWEIGHTED = np.empty((0, 0, 0))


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
            seed, sobol = self.case.estimate.seed, self.case.estimate.inner_sampling == "sobol"
            self._draws = Draws.of(seed, self.scenarios, self.paths, self.case.periods, sobol)
        return self._draws

    def memo(self, shift: Shift) -> dict[Any, Any]:
        """Only the latest few shifts are kept, so memory does not grow with the Greeks."""
        self._memos[shift] = self._memos.pop(shift, {})
        if len(self._memos) > _SHIFTS_KEPT:
            del self._memos[next(iter(self._memos))]
        return self._memos[shift]


@dataclass(frozen=True)
class Sample:
    """A tile in one state of the market. Means over inner paths run [block, lane]."""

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
        def make() -> Array:
            draws = self.tile.draws
            return self.law.growth(draws.centred() if self.shift.centred else draws)

        return self.once("growth", make)

    def valuation(self, depth: Depth) -> Valuation:
        memo = self.tile.memo(self.shift)
        if memo.get(self.level, (-1,))[0] < depth:
            paths = Paths(self.growth, self.law.discount, self.case.market.spot, self.level)
            memo[self.level] = depth, self.case.contract.evaluate(paths, depth)
        valuation: Valuation = memo[self.level][1]
        return valuation

    def _mean(self, values: Array, weights: Array) -> Array:
        out = np.empty((len(values), LANES))
        sums.path_mean(values, weights, out)
        return out

    def value(self, weights: Array = _UNWEIGHTED) -> Array:
        """The mean over inner paths of the value, times any weights."""
        return self._mean(self.valuation(Depth.VALUE).value, weights)

    def delta(self, weights: Array = _UNWEIGHTED) -> Array:
        """Likewise for the pathwise delta."""
        return self._mean(self.valuation(Depth.DELTA).to_level, weights) / self.case.market.spot

    @property
    def rhos(self) -> Array:
        """Pathwise rho and then each key-rate rho, averaged, as [rho, block, lane]."""

        def make() -> Array:
            swept, directions = self.valuation(Depth.SWEEP), self.case.rate_directions
            out = empty((len(directions), len(swept.value), LANES))
            sums.rate_sensitivities(swept.to_log_growth, swept.to_log_discount, directions, out)
            return out

        return self.once(("rhos", self.level), make)

    def score(self, order: int = 1) -> Array:
        """Each path's likelihood-ratio weight for delta or gamma, times spot ** order."""

        def make() -> Array:
            draws, law, growth = self.tile.draws, self.law, self.growth
            charge, out = self.case.contract.first_charge, empty((*growth.shape[:2], LANES))
            scores.weights(
                draws.shocks,
                draws.jump_counts,
                law.jump[1],
                law.volatility,
                growth,
                charge,
                order,
                out,
            )
            return out

        return self.once(("score", order), make)
