"""A contract as of its own date, and the markets from then until today."""

import datetime
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.files.settings import suggest
from esg.files.table import FileOptions
from esg.market.history import History
from esg.market.parameters import Market
from esg.store.header import Header
from greeks.compiler.rules import Flow
from greeks.contracts.base import Contract, Portfolio
from greeks.projection.lineup import Lineup
from greeks.projection.rolling import Mark, Roll, period_days


def with_years(contract: Any, market: Market) -> Any:
    """An option's maturity may be a date."""
    given = contract.get("maturity") if isinstance(contract, Mapping) else None
    try:
        day = datetime.date.fromisoformat(str(given)[:10]) if "-" in str(given) else None
        start = contract.get("valuation_date") or market.date if day else None
        start = start and datetime.date.fromisoformat(str(start)[:10])
    except ValueError:  # the settings will name what is wrong
        return contract
    if day and not start:
        raise InputError(f"contract.maturity = {day}: is a date, so market.date is needed")
    return {**contract, "maturity": (day - start).days / 365} if day and start else contract


def _history(terms: Contract, market: Market) -> History | None:
    if not terms.history:
        return None
    if not (terms.valuation_date and market.date):
        raise InputError("contract.history needs contract.valuation_date and market.date")
    options = FileOptions(date_order=getattr(terms, "date_order", None))
    return History.read(Path(terms.history), options, market, terms.valuation_date, market.date)


class _Dating:
    def __init__(self, terms: Contract, market: Market) -> None:
        self._terms, self._market, self._history = terms, market, _history(terms, market)
        self._seen = self._history.markets(market, scaled=False) if self._history else []
        self.notes: list[str] = [*self._history.notes] if self._history else []
        self.filed = market  # as it was at the contract's date
        if self._history and self._history.dates[0] == terms.valuation_date:
            self.filed = self._seen[0]
        if terms.levels:
            self.filed = self._at_levels(terms.levels)
        if terms.curve:
            if self.filed is market:
                raise InputError("contract.curve needs contract.levels, of the same date")
            self.filed = self.filed.model_copy(update={"curve": terms.curve})

    def _at_levels(self, given: Mapping[str, float]) -> Market:
        market, names = (
            self._market,
            {name.lower(): name for name in ["spot", *(self._market.indices or ())]},
        )
        for name in given:
            if name.lower() not in names:
                raise InputError(
                    f"contract.levels.{name}: unknown index; {suggest(name, names.values())}"
                )
        levels = {names[name.lower()]: level for name, level in given.items()}
        if following := [name for name in names.values() if name not in levels and name != "spot"]:
            if "spot" not in levels:
                raise InputError(f"contract.levels.{following[0]} is missing, and so is spot")
            self.notes.append(
                f"contract.levels has no {', '.join(following)}, so each moved as the spot did."
            )
        elif not market.indices and "spot" not in levels:
            raise InputError("contract.levels.spot is missing")
        return self.filed.at_levels(levels.pop("spot", self.filed.spot), levels)

    def marks(self, portfolio: Portfolio, date: datetime.date | None) -> list[Mark]:
        """From the contract's `date`, if it has one, to the market's."""
        market, known = self._market, self.filed is not self._market
        days = (market.date - date).days if market.date and date else 0
        if days < 0:
            raise InputError(f"market.date = {market.date}: is before the contract's date, {date}")
        if days and not known and not portfolio.formula:
            raise InputError(
                f"contract.levels is missing: the contract is of {date} and the market of "
                f"{market.date}, so give the index levels of the first, as {{ spot = ... }}"
            )
        if not (days or known):
            return [Mark(0, market)]
        between = [Mark((each.date - date).days, each) for each in self._seen if each.date and date]
        marks = [
            Mark(0, self.filed),
            *(each for each in between if 0 < each.day < days),
            Mark(days, market),
        ]
        ended = int((period_days(portfolio, date) < days - 4).sum())
        text = f"The contract is rolled forward {days:,} days, to today's index levels."
        if not self._history and not portfolio.formula:
            if not self._terms.curve and portfolio.holdings.weights[:, -2].any():
                text += " With no contract.curve, bond funds earn today's yield and do not reprice."
            if ended:
                text += f" Levels at {ended:,} period ends are interpolated; see contract.history."
        self.notes.append(
            Caution(text) if ended > 3 and not self._history and not portfolio.formula else text
        )
        return marks


@dataclass(frozen=True)
class Timeline:
    portfolio: Portfolio  # as of its own date
    date: datetime.date | None
    marks: list[Mark]  # from then to today
    notes: list[str]

    @classmethod
    def of(cls, terms: Contract, header: Header) -> Self:
        dating, today = _Dating(terms, header.market), header.market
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
