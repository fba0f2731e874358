"""Volatilities along two axes, from a long table or a grid."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from esg.calibration.settings import QuoteFile
from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.files import dates
from esg.files.numbers import is_number
from esg.files.settings import nearest
from esg.files.table import Table, fold, read_table, table_of
from esg.files.tenors import tenor

_MOST_ROWS = 100_000
_VOLATILITY = re.compile(r".*vol(?!ume).*|(mid)?iv|sigma|mid|quote|value")
_SIDES = {
    "bid": re.compile(r"(.*vol|iv)?bid(vol.*|iv)?"),
    "ask": re.compile(r"(.*vol|iv)?(ask|offer)(vol.*|iv)?"),
}
_TEXTS = {
    "side": re.compile("side|(option)?type|callput|putcall|cp"),
    "strike": re.compile("strike.*|offset.*"),  # of a swaption
}
BY_DELTA = "its quotes are by delta, whose conventions vary; give their strikes"
_DATE = re.compile(r"(quote|trade|valuation|asof)?date|asof")


class Axis(NamedTuple):
    name: str
    headings: re.Pattern[str]  # folded
    shows: Callable[[str], object] = lambda _: False  # whether a label can only be of this axis


@dataclass
class Cells:
    """`frame` has each one's `row`, its `first` and `second` labels as text, its `volatility`, and
    whether that had a `percent` sign. A long table may add `spread`, `weight` and text columns.
    """

    name: str
    frame: pd.DataFrame
    headings: tuple[str, str, str]  # of the two axes and of the volatilities
    titles: list[str]
    number: Callable[[str], float | str]
    notes: list[str]
    date: datetime.date | None = None

    def said(self, of_strikes: bool) -> str:
        """The heading of the strikes or of the volatilities, with the titles' clauses on them."""
        clauses = [each for title in self.titles for each in re.split(r"[;,.]\s", title.lower())]
        own = [c for c in clauses if bool(re.search("strike|moneyness|delta", c)) == of_strikes]
        return " ".join([self.headings[1 if of_strikes else 2].lower(), *own])

    def labels(self, column: str, read: Callable[[str], float | str], what: str) -> Array:
        """`read` gives a number, or why there is none."""
        found = {text: read(text) for text in self.frame[column].unique()}
        for text, value in found.items():
            if isinstance(value, str):
                row = self.frame.row[self.frame[column] == text].iloc[0]
                raise InputError(f"{self.name}: row {row}: the {what} {text[:60]!r} {value}")
        return np.array([found[text] for text in self.frame[column].tolist()], float)


def _is_label(cell: str) -> bool:
    return bool(is_number(cell) or tenor(cell) or dates.readings(cell) or fold(cell) == "atm")


def _matching(header: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [column for column, heading in enumerate(header) if pattern.fullmatch(fold(heading))]


def _is_long(row: list[str], axes: tuple[Axis, Axis]) -> bool:
    quoted = _matching(row, _VOLATILITY) or all(_matching(row, each) for each in _SIDES.values())
    return bool(quoted and _matching(row, axes[0].headings))


def _corner(row: list[str], following: list[str]) -> int | None:
    """The column of a grid's row labels."""
    column = next((at for at, cell in enumerate(following) if cell), len(row))
    across = [cell for cell in row[column + 1 :] if cell]
    labelled = across and _is_label(following[column]) and not _is_label(row[column])
    return column if labelled and 2 * sum(map(_is_label, across)) > len(across) else None


def _numbers(table: Table, column: int) -> tuple[Array, Array]:
    """And whether each has a percent sign."""
    return table.numbers(column, rows=table.quoted(column)), table.containing(column, "%")


def _one(table: Table, columns: list[int], what: str) -> int | None:
    exact = [column for column in columns if fold(table.header[column]) == what]
    if len(columns := exact or columns) > 1:
        names = " and ".join(repr(table.header[column]) for column in columns)
        raise InputError(f"{table.name}: {names} could each be the {what}; keep one, or rename it")
    return columns[0] if columns else None


def _of_one_day(table: Table, column: int, given: QuoteFile, key: str) -> datetime.date:
    days = table.dates(column, [*range(len(table.header))])
    table.finish()
    first, last = dates.day_of(days.min()), dates.day_of(days.max())
    if (date := given.date or first).toordinal() not in days or (first < last and not given.date):
        problem = f"= {date}: no row has it" if given.date else "is missing"
        raise InputError(f"{key}.date {problem}; {table.name} runs from {first} to {last}")
    table.leave_out(days != date.toordinal())
    return date


def _long(table: Table, axes: tuple[Axis, Axis], given: QuoteFile, key: str) -> Cells:
    free = dict(enumerate(table.header))

    def take(pattern: re.Pattern[str], what: str) -> int | None:
        column = _one(table, [at for at in _matching(table.header, pattern) if at in free], what)
        free.pop(-1 if column is None else column, None)
        return column

    dated = take(_DATE, "date")
    date = None if dated is None else _of_one_day(table, dated, given, key)
    bid, ask = (take(pattern, side) for side, pattern in _SIDES.items())
    middle = take(_VOLATILITY, "volatility")
    places = [take(axis.headings, axis.name) for axis in axes]
    texts = [np.full(len(table), "") if at is None else table.text(at) for at in places]
    frame = pd.DataFrame(
        {"row": table.lines, "first": texts[0].tolist(), "second": texts[1].tolist()}
    )
    if bid is not None and ask is not None:
        (bids, frame["percent"]), (asks, _) = _numbers(table, bid), _numbers(table, ask)
        frame["volatility"], frame["spread"] = np.where(bids > 0, (bids + asks) / 2, 0), asks - bids
    if middle is not None:
        frame["volatility"], frame["percent"] = _numbers(table, middle)
    elif "volatility" not in frame:
        raise InputError(f"{table.name}: has no column of volatilities")
    if (column := take(re.compile("weights?"), "weight")) is not None:
        frame["weight"] = table.numbers(column)
        table.flag(frame.weight.to_numpy() < 0, column, "is negative")
    if (column := take(re.compile("shift|displacement"), "shift")) is not None:
        frame["shift"] = table.numbers(column)
    for name, pattern in _TEXTS.items():
        if (column := take(pattern, name)) is not None:
            frame[name] = table.text(column).tolist()
    notes = []
    for heading in (name for at, name in free.items() if (table.cells(at) != "").any()):
        text = f"{key} does not read the column {heading!r}."
        doubtful = places[1] is None or nearest(heading, ["weight", "shift", "date", "bid", "ask"])
        notes.append(Caution(text) if doubtful else text)
        if places[1] is None and "delta" in heading.lower():
            raise InputError(f"{table.name}: {BY_DELTA}")
    if given.rows:
        notes.append(Caution(f"{key}.rows has no effect: {table.name} is not a grid."))
    first, second, quoted = (
        "" if at is None else table.header[at]
        for at in (*places, bid if middle is None else middle)
    )
    return Cells(table.name, frame, (first, second, quoted), table.title, table.number, notes, date)


def _axis_down(
    corner: str, down: list[str], across: list[str], axes: tuple[Axis, Axis]
) -> int | None:
    for number, axis in enumerate(axes):
        if any(map(axis.shows, down)) != any(map(axis.shows, across)):
            return number if any(map(axis.shows, down)) else 1 - number
    named = [n for n, axis in enumerate(axes) if axis.headings.fullmatch(fold(corner))]
    return named[0] if len(named) == 1 else None


def _grid(table: Table, axes: tuple[Axis, Axis], given: QuoteFile, key: str) -> Cells:
    used = [at for at in range(len(table.header)) if (table.cells(at) != "").any()]
    down, corner = table.text(used[0]).tolist(), table.header[used[0]]
    columns = [at for at in used[1:] if _is_label(table.header[at])]
    notes: list[str] = [
        Caution(f"{key} does not read column {at + 1}, as {table.header[at]!r} is no label.")
        for at in used[1:]
        if at not in columns
    ]
    if "delta" in corner.lower():
        raise InputError(f"{table.name}: {BY_DELTA}")
    if not columns:
        raise InputError(f"{table.name}: has no volatilities under its labels")
    across, names = [table.header[at] for at in columns], [axis.name for axis in axes]
    said = re.split(r"\\|(?<=\w{3})\s*/\s*(?!spot|forward|fwd)", corner + "\\", flags=re.I)[:2]
    chosen = given.rows
    if (axis := names.index(chosen) if chosen else _axis_down(said[0], down, across, axes)) is None:
        raise InputError(
            f"{key}.rows is missing: {table.name} does not say what runs down its rows; set it to "
            f'"{names[0]}" or "{names[1]}"'
        )
    values, signs = np.array([_numbers(table, at) for at in columns]).transpose(1, 2, 0)
    labels = [np.repeat(down, len(across)), np.tile(across, len(down))][:: 1 - 2 * axis]
    frame = pd.DataFrame(
        {"row": table.lines.repeat(len(across)), "first": labels[0], "second": labels[1]}
        | {"volatility": values.ravel(), "percent": signs.ravel() > 0}
    )
    first, second = said[:: 1 - 2 * axis]
    return Cells(table.name, frame, (first, second, ""), table.title, table.number, notes)


def open_table(
    given: QuoteFile, key: str, axes: tuple[Axis, Axis], other: Callable[[list[str]], bool]
) -> Table:
    """`other` tells the header of any further layout."""
    if given.quotes:
        return table_of(f"{key}.quotes", given.quotes, given, _MOST_ROWS)

    def is_header(row: list[str], following: list[str]) -> bool:
        return other(row) or _is_long(row, axes) or _corner(row, following) is not None

    expected = f"{axes[0].name}, {axes[1].name} and volatility, nor a grid with labels on two sides"
    return read_table(Path(given.file or ""), given, is_header, expected, most_rows=_MOST_ROWS)


def read_cells(table: Table, axes: tuple[Axis, Axis], given: QuoteFile, key: str) -> Cells:
    cells = (_long if _is_long(table.header, axes) else _grid)(table, axes, given, key)
    table.finish()
    return cells
