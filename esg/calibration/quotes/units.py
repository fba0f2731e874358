"""Maturities in years and volatilities as decimals. What a file leaves open is never guessed."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from esg.calibration.quotes.base import Quotes
from esg.calibration.quotes.layouts import Cells
from esg.calibration.settings import QuoteFile
from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution, percent
from esg.core.text import named_rows
from esg.files import dates
from esg.files.tenors import YEARS, tenor, unit_in

_SCALES = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}
_FIRST_SERIAL = 30_000  # of a spreadsheet's dates: no one counts that many days
_WILD = 15  # times the median


class Kind(NamedTuple):
    """A kind of volatility, and the range in which the median of real quotes lies."""

    name: str
    low: float
    high: float


def years(
    cells: Cells, axis: int, what: str, given: QuoteFile, key: str, today: datetime.date | None
) -> Array:
    """From numbers, labels such as 6M, or dates, at 365 days a year."""
    column, named = ("first", "second")[axis], None if axis else given.maturity_unit
    unit = YEARS[named] if named else unit_in(cells.headings[axis])
    order, bare = given.date_order or dates.proven_order(cells.frame[column].unique()), []

    def read(text: str) -> float | str:
        if (labelled := tenor(text)) is not None:
            return labelled
        if not isinstance(count := cells.number(text), str) and count < _FIRST_SERIAL:
            bare.append(count)
            return count * (unit or 1) if count >= 0 else "is negative"
        if not (found := dates.readings(text)):
            return "is not a number, a tenor such as 6M, or a date with a four-digit year"
        if len(set(found.values())) > 1 and not order:
            return 'could be day-first or month-first; set date_order = "dmy" or "mdy"'
        if today is None:
            return f"is a date, so set {key}.date to the day of the quotes"
        day = found.get("") or found.get(order or next(iter(found)))
        return (day - today).days / 365 if day else f'is not a date with date_order = "{order}"'

    found, most = cells.labels(column, read, what), 30 if what == "maturity" else 50
    whole = all(count.is_integer() for count in bare)
    if found.max() > 100 or (not unit and max(bare, default=0) > (most if whole else 50)):
        remedy = (
            "give each a unit, as in 24M" if axis else f'set {key}.maturity_unit, such as "days"'
        )
        raise InputError(f"{cells.name}: a {what} of {found.max():g} years is unlikely; {remedy}")
    if named and not bare:
        cells.notes.append(Caution(f"{key}.maturity_unit has no effect: no {what} is a number."))
    elif not unit and what == "maturity" and whole and max(bare, default=0) in (12, 18, 24):
        cells.notes.append(Caution(f"{key} takes maturities for years; if not, set maturity_unit."))
    return found


def _unit_in(text: str) -> str | None:
    if re.search(r"\b(bps?|basis points?)\b", text := text.lower().replace("_", " ")):
        return "bp"
    return "percent" if re.search(r"%|\b(percent|pct)\b", text) else None


def as_decimals(
    quotes: Quotes, cells: Cells, unit: str | None, kind: Kind, other: Kind | None = None
) -> None:
    """Also drops what is not quoted. `other` is the kind that they may have been mistaken for."""
    frame, key = quotes.frame, quotes.key
    if (frame.volatility < 0).any():
        rows = named_rows(frame.row[frame.volatility < 0])
        raise InputError(f"{quotes.name}: {rows}: a volatility is negative")
    quotes.drop(~(quotes["volatility"] > 0), "with no quote")
    if not quotes.usable.any():
        return
    written = np.median(quotes["volatility"][quotes.usable])
    unit = unit or _unit_in(cells.said(of_strikes=False))
    for name in {"volatility", "spread"}.intersection(frame):
        frame[name] /= np.where(frame.percent, 1, _SCALES[unit or "decimal"])
    if not kind.low <= (median := np.median(quotes["volatility"][quotes.usable])) <= kind.high:
        hints = [
            f'{each.name} and in {name}, set volatility = "{each.name}" and unit = "{name}"'
            if each is other
            else f'in {name}, set unit = "{name}"'
            for each in filter(None, (kind, other))
            for name, scale in _SCALES.items()
            if each.low <= written / scale <= each.high
        ]
        raise InputError(
            f"{key}: the quotes of {quotes.name} are near {written:g}, which would be a "
            f"{kind.name} volatility of {percent(median)}"
            + "".join(f"; if they are {h}" for h in hints)
        )
    ratios = np.where(quotes.usable, quotes["volatility"] / median, 1)
    if (far := (ratios > _WILD) | (ratios < 1 / _WILD)).any():
        wild = frame[far]
        raise InputError(
            f"{quotes.name}: {named_rows(wild.row)}: a volatility of {wild.volatility.iloc[0]:.2%} "
            f"among others near {median:.2%}; percent and decimal may be mixed"
        )
    if "spread" in frame:
        quotes.drop(quotes["spread"] < 0, "crossed, with the bid above the ask", alarming=True)
    if "weight" in frame:
        quotes.drop(quotes["weight"] == 0, "with no weight")


def refuse_repeats(quotes: Quotes, by: list[str]) -> None:
    kept = quotes.kept
    if len(twice := kept[kept.duplicated([*kept.columns.intersection([*by, "side"])], False)]):
        hint = "" if kept.second.any() else f"; no column is headed {by[1]}"
        same = f"the same {' and '.join(by)} twice"
        raise InputError(f"{quotes.name}: {named_rows(twice.row)}: {same}{hint}")
