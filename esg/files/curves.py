"""Finding a curve's tenors and quotes in a file."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from esg.blocks import Array
from esg.errors import InputError
from esg.files import dates, numbers
from esg.files.table import FileOptions, Table, fold, read_table

_YEARS = {
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], 1.0),
    **dict.fromkeys(["m", "mo", "mos", "mth", "mths", "month", "months"], 1 / 12),
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks"], 7 / 365),
    **dict.fromkeys(["d", "day", "days"], 1 / 365),
}
_TENOR_HEADINGS = "tenor", "maturity", "term", "time", "years", "year", "months"
_DAY_COUNT_HEADINGS = "day count basis", "day count"
_NOT_QUOTES = {*map(fold, _DAY_COUNT_HEADINGS), "settlementdays", "startdate", "date", "calendar"}


@dataclass(frozen=True)
class Quotes:
    tenors: Array
    values: Array
    in_percent: Array  # whether a quote had a percent sign, and so is already a decimal
    heading: str = ""
    day_count: str | None = None


def _tenor(cell: str) -> float | None:
    """Years, from a number with a unit such as `3 Mo`."""
    match = re.fullmatch(r"(\d+(?:[.,]\d+)?)[\s_-]*([a-z]+)\.?", cell.lower())
    if match and match[2] in _YEARS:
        return float(match[1].replace(",", ".")) * _YEARS[match[2]]
    return None


def _is_data(row: list[str]) -> bool:
    cells = list(filter(None, row))
    keyed = any(
        numbers.is_number(cell) or _tenor(cell) or dates.readings(cell) for cell in cells[:2]
    )
    return len(cells) > 1 and keyed and any(map(numbers.is_number, cells[1:]))


def _is_header(row: list[str], following: list[str]) -> bool:
    names = [fold(cell) for cell in row if cell]
    if len(names) > 1 and {"tenor", "maturity"} & set(names):
        return True
    if "date" in names and sum(bool(_tenor(cell)) for cell in row) > 1:
        return True
    labels = sum(map(bool, row)) > 1 or (len(row) > 1 and not row[0] and any(row))
    by_date = any(fold(cell) == "date" for cell in row[:2])
    return labels and (by_date or not _is_data(row)) and _is_data(following)


def _by_date(table: Table, column: int, date: datetime.date | None) -> Array:
    """Which rows hold the date asked for."""
    days = table.dates(column, [column])
    table.finish()
    first, last = (datetime.date.fromordinal(int(day)) for day in (days.min(), days.max()))
    if date is None and first == last:
        return days > 0
    if date is None or date.toordinal() not in days:
        problem = "is missing" if date is None else f"= {date}: no row has it"
        raise InputError(f"market.curve.date {problem}; {table.name} runs from {first} to {last}")
    return days == date.toordinal()


def _wide(table: Table, rows: Array, date_column: int) -> Quotes:
    """A row for each date and a column for each tenor. An empty cell is a tenor not quoted."""
    if rows.sum() > 1:
        raise InputError(f"{table.name}: rows {table.lines[rows].tolist()} have the same date")
    row, found = rows.argmax(), []
    for column, heading in enumerate(table.header):
        cell = table.cells(column)[row]
        if column == date_column or cell.upper() in ("", "N/A", "NA", "ND"):
            continue
        tenor = _tenor(heading) or _tenor(heading + "y")
        if tenor is None:
            if not numbers.is_number(cell):
                continue
            raise InputError(f"{table.name}: the heading {heading!r} is not a tenor such as 6M")
        found.append((tenor, table.numbers(column, rows=rows)[row], "%" in cell))
    tenors, values, in_percent = np.array(found).reshape(-1, 3).T
    return Quotes(tenors, values, in_percent > 0)


def _tenors(table: Table, column: int) -> tuple[Array, int | None]:
    """Years, and the column of units if they stand apart."""
    words = re.findall(r"[a-z]+", table.header[column].lower())
    scale = next((_YEARS[word] for word in words if word in _YEARS), 1.0)
    labelled = np.array([_tenor(cell) or np.nan for cell in table.cells(column).tolist()])
    bare = table.numbers(column, rows=np.isnan(labelled))
    for other in range(len(table.header)):
        units = np.array([_YEARS.get(cell.lower(), np.nan) for cell in table.cells(other).tolist()])
        if np.isfinite(units).mean() > 0.5:
            table.flag(np.isnan(units), other, "is not a unit such as y or m")
            return np.where(np.isnan(labelled), bare * units, labelled), other
    return np.where(np.isnan(labelled), bare * scale, labelled), None


def _tenor_column(table: Table, used: list[int]) -> int:
    """The one headed as such; else the one that holds whole months, the first if several do."""

    def tenor_like(cell: str) -> bool:
        months = (12 * value for value in numbers.readings(cell).values())
        return bool(_tenor(cell)) or any(m > 0.5 and abs(m - round(m)) < 0.05 for m in months)

    named = [i for i in used if fold(table.header[i]).startswith(_TENOR_HEADINGS)]
    alike = [i for i in used if np.mean([*map(tenor_like, table.cells(i).tolist())]) > 0.7]
    if not named and len(alike) != 1 and used[0] not in alike:
        raise InputError(f"{table.name}: cannot tell which column has the tenors; head it Tenor")
    return (named or alike)[0]


def _long(table: Table, rows: Array, name: str | None) -> Quotes:
    """A row for each tenor."""
    used = [i for i in range(len(table.header)) if (table.cells(i) != "").any()]
    tenor_column = _tenor_column(table, used)
    tenors, unit_column = _tenors(table, tenor_column)
    if name is None:
        choices = [
            i
            for i in used
            if i not in (tenor_column, unit_column)
            and fold(table.header[i]) not in _NOT_QUOTES
            and any(map(numbers.is_number, table.cells(i).tolist()))
        ]
        if len(choices) != 1:
            headings = ", ".join(table.header[i] for i in choices) or "none with numbers"
            raise InputError(f"market.curve.column is missing; {table.name} has: {headings}")
        (column,) = choices
    else:
        column = table.require(name, "market.curve.column")
    values, day_count = table.numbers(column, rows=rows), None
    if (basis := table.find(*_DAY_COUNT_HEADINGS)) is not None:
        day_count = table.cells(basis)[rows][0]
        table.flag(rows & (table.cells(basis) != day_count), basis, "differs from the first row's")
    in_percent = np.strings.find(table.cells(column), "%") >= 0
    return Quotes(tenors[rows], values[rows], in_percent[rows], table.header[column], day_count)


def read_quotes(
    path: Path, options: FileOptions, column: str | None, date: datetime.date | None
) -> Quotes:
    table = read_table(path, options, _is_header, "labels over tenors and rates")
    date_column = table.find("date")
    if date_column is None and date is not None:
        raise InputError(f"market.curve.date = {date}: {path} has no column headed Date")
    rows = np.ones(len(table), bool) if date_column is None else _by_date(table, date_column, date)
    headed = sum(bool(_tenor(heading) or _tenor(heading + "y")) for heading in table.header)
    if date_column is not None and headed > 1:
        quotes = _wide(table, rows, date_column)
    else:
        quotes = _long(table, rows, column)
    table.finish()
    return quotes
