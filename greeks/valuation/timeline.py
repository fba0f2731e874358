"""A contract as of its own date, and rolled from then until today."""

import datetime
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from esg.core.errors import InputError
from esg.store.header import Header
from greeks.compiler.rules import Flow
from greeks.contracts.base import Contract, Portfolio
from greeks.projection.lineup import Lineup
from greeks.projection.rolling import Mark, Roll
from greeks.valuation.dating import Dating


@dataclass(frozen=True)
class Timeline:
    portfolio: Portfolio  # as of its own date
    date: datetime.date | None
    marks: list[Mark]  # from then to today
    notes: list[str]

    @classmethod
    def of(cls, terms: Contract, header: Header) -> Self:
        dating, today = Dating(terms, header.market), header.market
        filed = dating.filed.model_copy(update={"curve": today.curve, "date": today.date})
        portfolio, date = terms.portfolio(replace(header, market=filed)), terms.valuation_date
        if portfolio.inforce and np.isfinite(portfolio.inforce.day):
            date = datetime.date.fromordinal(int(portfolio.inforce.day))
        return cls(portfolio, date, dating.marks(portfolio, date), dating.notes)

    def with_flows(self, more: tuple[Flow, ...]) -> Self:
        return replace(self, portfolio=replace(self.portfolio, flows=self.portfolio.flows + more))

    @property
    def is_rolled(self) -> bool:
        return len(self.marks) > 1

    @cached_property
    def _resumable(self) -> Lineup:
        return Lineup.of(self.portfolio, resumable=True)

    def through(self, marks: list[Mark], start: datetime.date | None = None) -> Roll:
        """`start` begins the calendar of a contract that has no date."""
        return Roll.of(self._resumable, marks, self.date or start)

    @cached_property
    def _until_today(self) -> Roll:
        return self.through(self.marks)

    def today(self) -> Lineup:
        if not self.is_rolled:
            return Lineup.of(self.portfolio)
        if self._until_today.has_ended(-1):
            date = self.marks[-1].market.date
            raise InputError(f"market.date = {date}: the contract has ended by then")
        return self._until_today.lineup(-1)

    def record(self) -> dict[str, Any]:
        """How far it was rolled, and what was paid on the way."""
        paid = Counter[str]()
        for position in self._until_today.positions:
            paid.update(position.paid)
        amounts = {flow.name: float(paid[flow.name]) for flow in self.portfolio.flows}
        return {"days": int(self.marks[-1].day), "paid": amounts}
