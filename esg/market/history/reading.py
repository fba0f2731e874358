"""Reading a history. A blank is filled from earlier rows alone, so no day sees a later one."""

import datetime
import os
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.core.text import first_few, named_rows
from esg.files.dates import day_of
from esg.files.settings import records
from esg.files.table import FileOptions, Table, fold, read_table, table_of
from esg.files.tenors import codes
from esg.market.history.history import History
from esg.market.history.prints import INDEX, LONG_GAP, VOLATILITY, YIELD, read_series
from esg.market.parameters import Market

Window = tuple[datetime.date | None, datetime.date | None]
_DATE, _SPOT = ("date", "observation_date"), ("spot", "close", "index", "level")
_MOST_ROWS = 100_000
_STALE = 5  # dates in a row at one level
_HOLE = 15  # days missing from a daily history


def _table(given: object, options: FileOptions) -> Table:
    def is_header(row: list[str], _: list[str]) -> bool:
        return not {*map(fold, row)}.isdisjoint(map(fold, _DATE))

    if isinstance(given, str | os.PathLike):
        return read_table(Path(given), options, is_header, "date and spot", most_rows=_MOST_ROWS)
    if not isinstance(given, pd.DataFrame):
        raise InputError("history: must be a file or a pandas DataFrame")
    if isinstance(given.index, pd.DatetimeIndex) and not given.index.name:
        given = given.rename_axis("date")
    try:
        return table_of("history", records(given), options, _MOST_ROWS)
    except ValueError as failure:
        raise InputError(f"history: {str(failure).removeprefix('history: ')}") from None


def _required(table: Table, names: tuple[str, ...]) -> int:
    if (column := table.find(*names)) is None:
        headings = first_few([*filter(None, table.header)])
        raise InputError(f"{table.name}: has no column headed {names[0]}; it has {headings}")
    return column


def _within(table: Table, dated: int, window: Window, notes: list[str]) -> Array:
    """Leaves out the other rows, and returns the days of these."""
    days = table.dates(dated, [dated])
    table.finish()
    first, last = window[0] or day_of(days.min()), window[1] or day_of(days.max())
    span = f"runs from {day_of(days.min())} to {day_of(days.max())}"
    outside = (days < first.toordinal()) | (days > last.toordinal())
    if (~outside).sum() < 2:
        raise InputError(f"{table.name}: needs two dates from {first} to {last}; it {span}")
    if max(days.min() - first.toordinal(), last.toordinal() - days.max()) > LONG_GAP:
        notes.append(Caution(f"{table.name} {span}, which falls short of {first} to {last}."))
    table.leave_out(outside)
    table.flag_repeats(np.array([*map(day_of, days[~outside])]), dated)
    return days[~outside]


def _tenor_columns(table: Table, taken: set[int]) -> dict[float, int]:
    """Those headed `10Y` and the like, or else one family of series such as `DGS10`."""
    others = [at for at in range(len(table.header)) if at not in taken]
    named = zip(codes([table.header[at] for at in others]), others, strict=True)
    found = [(code, at) for code, at in named if code]
    if not (chosen := [(code, at) for code, at in found if not code.family and not code.bare]):
        chosen = found if len(found) > 2 and len({code.family for code, _ in found}) == 1 else []
    if len(columns := dict(sorted((code.years, at) for code, at in chosen))) < len(chosen):
        raise InputError(f"{table.name}: two columns are headed by the same tenor")
    return columns


def _filled(yields: Array, tenors: Array) -> Array:
    """A blank tenor keeps its last distance from its neighbours."""
    for before, today in pairwise(yields):
        moves, blank = today - before, np.isnan(today)
        if (known := np.isfinite(moves)).any():
            today[blank] = before[blank] + np.interp(tenors[blank], tenors[known], moves[known])
        else:
            today[blank] = before[blank]
    return yields


def _of_rows(lines: Array, days: Array, numbers: Array) -> Iterator[str]:
    """Given those with a spot, in order of date. The spot is the first of the numbers[row]."""
    blank = np.isnan(numbers)
    late = ~np.logical_or.accumulate(~blank)
    if (filled := (blank & ~late).any(axis=1)).any():
        yield f"blanks in {named_rows(lines[filled])} are filled from earlier dates."
    if (early := late[:, ~late.all(axis=0)].any(axis=1)).any():
        yield f"blanks in {named_rows(lines[early])} come before any value, and stay blank."
    gaps, usual = np.diff(days), np.median(np.diff(days))
    if len(long := np.flatnonzero(gaps > max(LONG_GAP, 2 * usual))):
        spans = [
            f"{day_of(days[at])} to {day_of(days[at + 1])} (row {lines[at + 1]})" for at in long
        ]
        text = f"each gap is taken as one step: {first_few(spans)}."
        yield Caution(text) if gaps.max() > max(_HOLE, 3 * usual) else text
    runs = (np.array([*run]) for _, run in groupby(range(len(days)), lambda at: numbers[at, 0]))
    if len(stale := max(runs, key=len)) >= _STALE:
        yield Caution(f"the spot does not move in {named_rows(lines[stale])}.")


def read_history(given: object, options: FileOptions, market: Market, window: Window) -> History:
    """From a file or a DataFrame. Only the market's indices are looked for."""
    table, notes = _table(given, options), list[str]()
    dated, spot, name = _required(table, _DATE), _required(table, _SPOT), table.name
    days = _within(table, dated, window, notes)
    found = {"spot": spot} | {each: table.find(each) for each in [*market.levels, "volatility"]}
    named = {each: at for each, at in found.items() if at is not None}
    tenors = _tenor_columns(table, {dated, *named.values()})

    levels = pd.DataFrame()
    for each, at in named.items():
        values, percent = read_series(
            table, [at], days, VOLATILITY if each == "volatility" else INDEX
        )
        levels[each] = values[:, 0]
        notes += [f"{name}: volatility is read as a percentage."] * percent
    yields, percent = read_series(table, [*tenors.values()], days, YIELD)
    notes += [f"{name}: yields are read as percentages."] * percent
    table.finish()

    if fold(table.header[spot]) != "spot":
        notes.append(f"{name}: the column {table.header[spot]!r} is taken as the spot.")
    for at in sorted({*range(len(table.header))} - {dated, *named.values(), *tenors.values()}):
        if (table.cells(at) != "").any():
            notes.append(Caution(f"{name}: the column {table.header[at]!r} is not used."))
    shut, order = levels.spot.isna().to_numpy(), np.argsort(days)
    if len(order := order[~shut[order]]) < 2:
        raise InputError(f"{name}: needs two dates with a spot")
    if shut.any():
        notes.append(f"{name}: with no spot, and so left out: {named_rows(table.lines[shut])}.")
    lines, levels, yields = table.lines[order], levels.iloc[order], yields[order]
    for note in _of_rows(lines, days[order], np.hstack([levels, yields])):
        notes.append(type(note)(f"{name}: {note}"))

    for each in levels.columns.intersection([*market.levels]):
        if np.isnan(levels[each].iloc[0]):
            raise InputError(f"{name}: row {lines[0]}: the first date has no {each}")
        following = (levels[each] / levels.spot).ffill() * levels.spot
        levels = levels.assign(**{each: levels[each].fillna(following)})
    if absent := [each for each in market.levels if each not in levels]:
        notes.append(f"{name} has no {first_few(absent)}, so each moves in proportion to the spot.")
    years, levels = np.array([*tenors]), levels.ffill().reset_index(drop=True)
    return History(name, [*map(day_of, days[order])], levels, years, _filled(yields, years), notes)
