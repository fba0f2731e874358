"""A run's validated inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from esg.blocks import Array
from esg.equity import Periods
from esg.errors import InputError
from esg.market import Market
from esg.recipe import Recipe, Scenarios
from esg.source import Source
from greeks.contracts.base import Contract
from greeks.settings import Estimate
from greeks.shift import Shift, key_weights


def _with_defaults(estimate: object, scenarios: Scenarios, contract: Contract) -> object:
    """Plain outer scenarios get plain inner paths, as in the paper."""
    given = {} if estimate is None else estimate
    if not isinstance(given, Mapping):
        return given
    sampling = given.get("inner_sampling", "random" if scenarios.sampling == "random" else "sobol")
    defaults = {"inner_paths": 10 if str(sampling).lower() == "random" else 32}
    if contract.type == "book":  # its paths cost far more than their scenario, so they take few
        defaults = {"inner_paths": 2, "cash_flows": True}
    return {"inner_sampling": sampling, **defaults, **given}


@dataclass(frozen=True)
class Case:
    source: Source
    contract: Contract
    estimate: Estimate
    periods: Periods
    rate_directions: Array  # [parallel and then each key rate, period]: a unit shift's forwards
    _shifted: dict[Shift, tuple[Recipe, Periods]] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, terms: Contract, estimate: object) -> Self:
        header = source.header
        settings = Estimate.parse(_with_defaults(estimate, header.scenarios, terms), "estimate")
        if header.scenarios.units < 2:
            fewest = 4 if header.scenarios.sampling == "antithetic" else 2
            raise InputError(
                f"scenarios.count = {header.count}: must be at least {fewest} for a standard error"
            )
        ends = header.recipe.date_numbers(terms.dates, terms.date_setting)
        periods = Periods.of(header.market, header.recipe, ends)
        shapes = [1.0, *key_weights(settings.key_rates, periods.times)]
        return cls(
            source, terms, settings, periods, np.array([*map(periods.forward_shift, shapes)])
        )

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
    def market(self) -> Market:
        return self.source.header.market

    def record(self) -> dict[str, Any]:
        """The inputs as the tables of a run file, defaults filled in."""
        return {
            "market": self.market.record(),
            "scenarios": self.source.header.scenarios.record(),
            "contract": self.contract.record(),
            "estimate": self.estimate.record(),
        }
