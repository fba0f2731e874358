"""Cboe's tables of bids and asks, old and new. Each expiry's forward comes from put-call parity."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from esg.calibration.quotes.base import Quotes
from esg.calibration.quotes.surface import keep_strikes
from esg.calibration.settings import Surface
from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.files import dates
from esg.files.numbers import readings
from esg.files.settings import suggest
from esg.files.table import Table, fold
from esg.market import black
from esg.market.formulas import bond
from esg.market.options import forward
from esg.market.parameters import Index, Market

_NEW = re.compile(r"([A-Z]+\d?)\s*(\d\d)(\d\d)(\d\d)[CP](\d{8})")
_OLD = re.compile(r".* ([\d.]+) \(([A-Z]+\d?)(\d\d)(\d\d)([A-X])[\d.]+(-\w+)?\)")
_SHORTEST, _SMALLEST_PRICE, _MONEYNESS = 30 / 365, 0.5, [0.7, 1.3]
_NEAR, _FEWEST_PAIRS = 0.2, 5  # for parity: of the spot, and strikes
_PARITY_SLACK = 0.001  # of the spot, beyond both spreads
_STALE = "stale, as its call and put break parity"


def is_chain(header: list[str]) -> bool:
    return {"calls", "puts", "bid", "ask"} <= set(map(fold, header))


def _contract(symbol: str) -> tuple[str, int, float] | None:
    """Its root, its expiry as an ordinal day, and its strike."""
    with suppress(ValueError):
        if new := _NEW.fullmatch(symbol):
            year, month, day = map(int, new.groups()[1:4])
            return new[1], datetime.date(2000 + year, month, day).toordinal(), int(new[5]) / 1000
        if old := _OLD.fullmatch(symbol):
            date = datetime.date(2000 + int(old[3]), (ord(old[5]) - ord("A")) % 12 + 1, int(old[4]))
            return old[2], date.toordinal(), float(old[1])
    return None


def _sides(table: Table) -> Iterator[pd.DataFrame]:
    names, both = [*map(fold, table.header)], []
    for side in "call", "put":
        column = names.index(side + "s")
        if not {"bid", "ask"} <= set(names[column:]):
            raise InputError(f"{table.name}: has no Bid and Ask after its {side.title()}s")
        both.append(found := [*map(_contract, table.text(column).tolist())])
        table.flag(np.array([not each for each in found]), column, "is not an option's symbol")
        other = np.array([ours != calls for ours, calls in zip(found, both[0], strict=True)])
        table.flag(other, column, "is not of the call's expiry and strike")
        frame = pd.DataFrame(
            [each or ("", 0, 1) for each in found], columns=["root", "day", "strike"]
        )
        for name in "bid", "ask":
            frame[name] = np.nan_to_num(
                table.numbers(at := names.index(name, column), required=False)
            )
            table.flag(frame[name].to_numpy() < 0, at, "is negative")
        yield frame.assign(row=table.lines, side=side)


def _title(table: Table) -> tuple[float | None, datetime.date | None]:
    """The spot, and the day of the stamp."""
    spot, stamp = None, None
    for cells in table.above:
        text = re.split(r" @| at |,\s*Bid", ",".join(cells).removeprefix("Date:"))[0]
        if found := dates.readings(text.strip(" ,")):
            stamp = found.get("") or found.get("mdy")
        elif spot is None and len(cells) > 1:
            spot = readings(cells[1].removeprefix("Last:")).get(".")
    return spot if spot and spot > 0 else None, stamp


def _parity(strikes: Array, gaps: Array, slack: Array, near: Array) -> tuple[float, float, Array]:
    """The discount factor and forward from call less put, and which strikes are off that line."""
    stale = np.zeros(len(strikes), bool)
    while (used := near & ~stale).sum() >= _FEWEST_PAIRS:
        slope, intercept = np.polyfit(strikes[used], gaps[used], 1)
        excess = np.abs(gaps - slope * strikes - intercept) - slack
        if excess[used].max() <= 0:
            return -slope, -intercept / slope if slope else np.nan, stale | (excess > 0)
        stale[np.where(used, excess, 0).argmax()] = True
    return np.nan, np.nan, stale


@dataclass(frozen=True)
class Chain:
    quotes: Quotes
    spot: float
    expiries: pd.DataFrame  # maturity, discount, forward

    @classmethod
    def read(cls, table: Table, given: Surface, key: str, market_spot: float | None) -> Self:
        frame = pd.concat(_sides(table), ignore_index=True)
        table.finish()
        spot, stamp = _title(table)
        if not (date := given.date or stamp) or not (spot := spot or market_spot):
            missing = "market.spot" if date else f"{key}.date"
            raise InputError(f"{missing} is missing, and {table.name} does not give it")
        date -= datetime.timedelta(0 if given.date else max(date.weekday() - 4, 0))
        frame["maturity"] = (frame.day - date.toordinal()) / 365
        quotes = Quotes(key, table.name, frame, date)
        if stamp and abs((stamp - date).days) > 3:
            quotes.notes.append(Caution(f"{table.name} is stamped {stamp}, so is stale on {date}."))
        ends = frame.groupby("root").day.max()
        root = (given.root or ends.idxmax()).upper()
        if root not in ends:
            raise InputError(f'{key}.root = "{given.root}": {suggest(root, ends.index)}')
        quotes.notes.append(f"{key} is the {root} chain of {date}, with the spot at {spot:g}.")
        quotes.without_effect(given, ["unit", "maturity_unit", "rows", "strikes"], "on a chain")
        quotes.drop(quotes["root"] != root, "of another root")
        quotes.keep_maturities(
            _SHORTEST if given.shortest is None else given.shortest, given.longest
        )
        quotes.drop(frame.duplicated(["root", "day", "strike", "side"]).to_numpy(), "listed again")
        quotes.drop(quotes["bid"] > quotes["ask"], "crossed, with the bid above the ask", True)
        expiries = _add_forwards(quotes, spot)
        _add_volatilities(quotes, given)
        return cls(quotes, spot, expiries)

    def dividend_yield(self, market: Market) -> float:
        """The one that best fits the forwards, on the market's curve."""
        times, forwards = self.expiries.maturity.to_numpy(), self.expiries.forward.to_numpy()
        return float(np.log(self.spot / (forwards * bond(market, times))) @ times / (times @ times))

    def compare(self, market: Market, index: Index) -> Iterator[str]:
        key, spot = self.quotes.key, market.level(index)
        if abs(spot / self.spot - 1) > 0.005:
            yield Caution(
                f"{key} has the spot at {self.spot:g} and the market at {spot:g}; one may be stale."
            )
        times = self.expiries.maturity.to_numpy()
        gaps = forward(market, index, times) * (self.spot / spot) / self.expiries.forward.values - 1
        if (excess := np.abs(gaps) - 0.005 * (1 + times)).max() > 0:
            yield Caution(
                f"The market's forward at {times[excess.argmax()]:.3g} years is "
                f"{gaps[excess.argmax()]:+.1%} from that of {key}; check the spot, the curve "
                f"and the dividend_yield, for which the chain gives "
                f"{self.dividend_yield(market):.4f}."
            )


def _add_forwards(quotes: Quotes, spot: float) -> pd.DataFrame:
    (bids, asks, usable) = (
        each.reshape(2, -1) for each in (quotes["bid"], quotes["ask"], quotes.usable)
    )
    rows = len(quotes.frame) // 2
    strikes, times = quotes["strike"][:rows], quotes["maturity"][:rows]
    gaps, slack = (bids + asks)[0] / 2 - (bids + asks)[1] / 2, (asks - bids).sum(axis=0) / 2
    paired, found = (usable & (bids > 0)).all(axis=0), np.full((2, rows), np.nan)
    stale = np.zeros(rows, bool)
    for time in np.unique(times[paired]):
        own = paired & (times == time)
        near = np.abs(strikes[own] / spot - 1) <= _NEAR
        *line, stale[own] = _parity(
            strikes[own], gaps[own], slack[own] + _PARITY_SLACK * spot, near
        )
        if 0.02 < line[0] < 1.2 and 0.2 < line[1] / spot < 20:
            found[:, times == time] = np.vstack(line)
    quotes.frame["discount"], quotes.frame["forward"] = np.tile(found, 2)
    quotes.drop(np.tile(stale, 2), _STALE, alarming=True)
    quotes.drop(np.isnan(quotes["forward"]), "of an expiry with too few pairs to give a forward")
    return quotes.kept.groupby("maturity", as_index=False)[["discount", "forward"]].first()


def _add_volatilities(quotes: Quotes, given: Surface) -> None:
    frame, smallest = quotes.frame, given.smallest_price
    frame["moneyness"], middle = frame.strike / frame.forward, (quotes["bid"] + quotes["ask"]) / 2
    quotes.drop((quotes["side"] == "call") != (quotes["moneyness"] >= 1), "in the money")
    quotes.drop(quotes["bid"] == 0, "with no bid")
    smallest = _SMALLEST_PRICE if smallest is None else smallest
    quotes.drop(middle < smallest - 1e-9, f"priced under {smallest:g}")
    keep_strikes(quotes, given.moneyness or _MONEYNESS)
    unit = quotes["discount"] * quotes["forward"]
    dear = middle / unit >= np.minimum(quotes["moneyness"], 1)
    quotes.drop(dear, "priced above what it can pay", alarming=True)
    if (on := quotes.usable).any():
        prices = np.array([middle, quotes["bid"], quotes["ask"]])[:, on] / unit[on]
        found = black.deviations(quotes["moneyness"][on], prices) / np.sqrt(quotes["maturity"][on])
        frame.loc[on, "volatility"], frame.loc[on, "spread"] = found[0], found[2] - found[1]
