"""A run's validated inputs, less its policies: all that every worker needs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.market.parameters import Market
from esg.scenarios.source import Source
from esg.simulation.equity import Periods
from esg.simulation.recipe import Recipe
from greeks.compiler.rules import Flow
from greeks.contracts.base import Depth
from greeks.projection.assets import Funds, Yields
from greeks.projection.lineup import Lineup
from greeks.projection.settings import Estimate
from greeks.projection.shift import Shift, key_weights


@dataclass(frozen=True)
class Outline:
    """What estimators must know of the policies."""

    flows: tuple[Flow, ...]
    indices: tuple[str, ...]  # the named ones, which get a delta and a gamma each
    formula: Callable[[Array, Array], Array] | None
    obstacles: dict[Depth, str]
    density_obstacle: str | None  # why likelihood ratios would be wrong, if they would
    flows_obstacle: str | None  # flows without rules are derivatives to the discount factors
    charge: float  # the most that is subtracted from a period's return
    book: bool

    @classmethod
    def of(cls, lineup: Lineup, market: Market) -> Self:
        portfolio, obstacles = lineup.portfolio, lineup.portfolio.obstacles
        if jump := lineup.jump:
            obstacles = {Depth.DELTA: f"{jump}, which a pathwise derivative would miss"} | obstacles
        spread = np.count_nonzero(portfolio.holdings.amounts[portfolio.charges > 0], axis=1) > 1
        reason = "a return_charge on several funds leaves the first return with no known density"
        return cls(
            lineup.flows,
            tuple(market.indices or ()) if portfolio.inforce else (),
            portfolio.formula,
            obstacles,
            reason if spread.any() else None,
            obstacles.get(Depth.SWEEP) if portfolio.projector else None,
            float(portfolio.charges.max()),
            bool(portfolio.inforce),
        )

    @property
    def parts(self) -> dict[str, int]:
        """The totals that are kept, each with its sign in the value. The first is the claims."""
        return {flow.part: flow.sign for flow in self.flows}

    def obstacle(self, depth: Depth) -> str | None:
        """Why derivatives this deep cannot be had, if they cannot."""
        return next((why for level, why in self.obstacles.items() if level <= depth), None)


@dataclass(frozen=True)
class Case:
    source: Source
    outline: Outline
    estimate: Estimate
    periods: Periods
    funds: Funds
    yields: Yields
    rate_directions: Array  # [parallel and then each key rate, period]: a unit shift's forwards
    arithmetic: str = "double"
    _shifted: dict[Shift, tuple[Recipe, Periods]] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, lineup: Lineup, estimate: Estimate) -> Self:
        header, portfolio, market = source.header, lineup.portfolio, source.header.market
        if header.scenarios.units < 2:
            fewest = 4 if header.scenarios.sampling == "antithetic" else 2
            raise InputError(
                f"scenarios.count = {header.count}: must be at least {fewest} for a standard error"
            )
        ends = header.recipe.date_numbers(portfolio.dates, portfolio.date_setting)
        periods, tenors = Periods.of(market, header.recipe, ends), estimate.key_rates
        funds = Funds.of(market, portfolio.holdings, bool(portfolio.inforce), periods.times[0])
        by_key = "key_rate_rho" in estimate.greeks
        yields = Yields.of(market, periods.times, tenors, by_key, lineup.annuities, funds.duration)
        shapes = np.vstack([np.ones(len(ends)), key_weights(tenors, periods.times)])
        directions = np.diff(shapes * periods.times, prepend=0)
        return cls(source, Outline.of(lineup, market), estimate, periods, funds, yields, directions)

    def in_arithmetic(self, arithmetic: str) -> Self:
        return replace(self, arithmetic=arithmetic)

    def shifted(self, shift: Shift) -> tuple[Recipe, Periods]:
        if shift not in self._shifted:
            recipe, periods = self.source.header.recipe, self.periods
            if shift.volatility or shift.long_volatility:
                market = shift.apply(self.market)
                recipe = recipe.model_copy(update={"variance": market.variance})
                periods = Periods.of(market, recipe, periods.ends)
            parallel, *keys = self.rate_directions
            moved = shift.rate * parallel + shift.key_rate * keys[int(shift.key)]
            self._shifted[shift] = recipe, periods.shifted(moved)
        return self._shifted[shift]

    @property
    def real(self) -> np.dtype[Any]:
        """The type in which the rules are worked."""
        return np.dtype(np.float32 if self.arithmetic == "single" else np.float64)

    @property
    def market(self) -> Market:
        return self.source.header.market
