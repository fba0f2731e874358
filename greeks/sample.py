"""One tile of paths as estimators see it. Each valuation is made when first needed, and kept.

`functools.cached_property` is avoided: on Python 3.11 its lock is shared by every instance, and
would make the threads take turns.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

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
UNWEIGHTED = np.empty((0, 0, 0))


def path_mean(values: Array, weights: Array = UNWEIGHTED) -> Array:
    """Average [..., block, path, lane] over its paths, times any weights[block, path, lane]."""
    out = empty((*values.shape[:-2], LANES))
    sums.path_mean(values.reshape(-1, *values.shape[-2:]), weights, out.reshape(-1, LANES))
    return out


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
            self._draws = Draws.of(
                seed,
                self.scenarios,
                self.paths,
                self.case.periods,
                sobol,
                len(self.case.contract.indices) or 1,
            )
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

    def moved(self, spot: float = 0.0, **moves: float) -> Self:
        """The same random numbers after a relative move of the spot, and any moves of `Shift`."""
        shift = self.shift.plus(**moves) if moves else self.shift
        return replace(self, level=self.level * (1 + spot), shift=shift)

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
    def outer(self) -> Outer:
        if not self.shift.restepped:
            return self.tile.outer
        recipe = self.case.shifted(self.shift)[0]
        return generate(recipe, self.tile.scenarios, halved=bool(self.shift.halved))

    @property
    def law(self) -> Law:
        periods = self.case.shifted(self.shift)[1]
        return self.once("law", lambda: Law.of(self.outer, self.tile.scenarios, periods))

    @property
    def discount(self) -> Array:
        return self.law.discount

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

    def value(self, weights: Array = UNWEIGHTED) -> Array:
        """The mean over inner paths of the value, times any weights."""
        return path_mean(self.valuation(Depth.VALUE).value, weights)

    def delta(self, weights: Array = UNWEIGHTED) -> Array:
        """Likewise for the pathwise delta."""
        return path_mean(self.valuation(Depth.DELTA).to_level, weights) / self.case.market.spot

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

    def period_flows(self) -> Array:
        """The mean flows, not discounted, as [kind, block, period, lane]."""
        return (self.valuation(Depth.SWEEP).to_log_discount.mean(axis=1) / self.discount)[None]

    def cash_flows(self) -> Array:
        """Each year's flows of each kind, plain and then discounted, as [row, scenario]."""
        flows, years = self.period_flows().transpose(2, 0, 1, 3), self.case.periods.years
        out = np.zeros((2, years[-1] + 1, *flows.shape[1:]))
        starts = np.flatnonzero(np.diff(years, prepend=-1))
        for row, factor in enumerate((1.0, self.discount.swapaxes(0, 1)[:, None])):
            out[row, years[starts]] = np.add.reduceat(flows * factor, starts)
        return out.reshape(-1, len(self.tile.scenarios))
