"""A run's validated inputs."""

from dataclasses import dataclass
from typing import Any, Self

from esg.equity import Periods
from esg.errors import InputError
from esg.market import Market
from esg.source import Source
from greeks.contracts import parse_contract
from greeks.contracts.base import Contract
from greeks.settings import Estimate


@dataclass(frozen=True)
class Case:
    source: Source
    contract: Contract
    estimate: Estimate
    periods: Periods

    @classmethod
    def of(cls, source: Source, contract: object, estimate: object) -> Self:
        header, terms = source.header, parse_contract(contract)
        settings = Estimate.parse({} if estimate is None else estimate, "estimate")
        if header.count < 2:
            raise InputError(
                f"scenarios.count = {header.count}: must be at least 2 for a standard error"
            )
        ends = header.recipe.date_numbers(terms.dates, terms.date_setting)
        return cls(source, terms, settings, Periods.of(header.market, header.recipe, ends))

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
