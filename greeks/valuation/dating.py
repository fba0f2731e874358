"""The markets between a contract's own date and today's."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.files.settings import suggest
from esg.files.table import FileOptions
from esg.market.history.history import History
from esg.market.history.reading import read_history
from esg.market.parameters import Market
from greeks.contracts.base import Contract, Portfolio
from greeks.projection.rolling import WEEKEND, Mark, period_days

_MOST_INTERPOLATED = 3  # period ends
_INTRADAY = 0.03  # the usual most between a level and the same day's close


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
    return read_history(terms.history, options, market, (terms.valuation_date, market.date))


class Dating:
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
        market = self._market
        names = {name.lower(): name for name in ["spot", *(self._market.indices or ())]}
        for name in given:
            if name.lower() not in names:
                raise InputError(
                    f"contract.levels.{name}: unknown index; {suggest(name, names.values())}"
                )
        levels = {names[name.lower()]: level for name, level in given.items()}
        if following := [name for name in names.values() if name not in levels and name != "spot"]:
            if "spot" not in levels:
                raise InputError(f"contract.levels.{following[0]} is missing, and so is spot")
            text = f"contract.levels has no {', '.join(following)}, so each moved as the spot did"
            stated = any(market.level(name) != market.spot for name in following)
            self.notes.append(Caution(f"{text}, whatever its own level.") if stated else f"{text}.")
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
        self.notes += _of_the_way(marks, portfolio, date, bool(self._terms.curve or self._history))
        self.notes += _of_leaps(
            marks[-2], marks[-1], "contract.history" if len(marks) > 2 else "the file"
        )
        if self._history and self._history.dates[-1] == market.date:
            self.notes += _of_two_closes(self._seen[-1], market)
        return marks


def _moves(before: Market, after: Market) -> dict[str, tuple[float, float]]:
    names = {"the spot": None} | {name: name for name in after.levels}
    return {said: (before.level(name), after.level(name)) for said, name in names.items()}


def _of_the_way(
    marks: list[Mark], portfolio: Portfolio, date: datetime.date | None, has_curve: bool
) -> Iterator[str]:
    days = int(marks[-1].day)
    text = f"The contract is rolled forward {days:,} day{'s' * (days != 1)}, to today's levels."
    if not has_curve and portfolio.holdings.weights[:, -2].any():
        text += " With no contract.curve, bond funds earn today's yield and do not reprice."
    seen, ends = np.array([each.day for each in marks]), period_days(portfolio, date)
    ends = ends[ends < days] if not portfolio.formula else ends[:0]
    if unseen := int((np.abs(ends[:, None] - seen).min(axis=1) > WEEKEND).sum()):
        text += f" Levels at {unseen:,} period ends are interpolated; see contract.history."
    yield Caution(text) if unseen > _MOST_INTERPOLATED else text


def _of_leaps(before: Mark, after: Mark, whose: str) -> Iterator[str]:
    """So large a move is more likely a slip."""
    most = np.log(2) + 0.5 * ((after.day - before.day) / 365) ** 0.5
    for name, (old, new) in _moves(before.market, after.market).items():
        if abs(np.log(new / old)) > most:
            yield Caution(f"Since {whose}, {name} has gone from {old:,g} to {new:,g}.")


def _of_two_closes(last: Market, today: Market) -> Iterator[str]:
    for name, (old, new) in _moves(last, today).items():
        if abs(new / old - 1) > _INTRADAY:
            yield Caution(
                f"On {today.date}, {name} is {old:,g} by contract.history, but {new:,g} by the "
                "market, which is used."
            )
