"""A market's history: a row for each date, with index levels, volatility and par yields.

A blank is filled from earlier rows alone, so no day ever sees a later one's data.
"""

import datetime
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.files.table import FileOptions, Table, fold, read_table
from esg.files.tenors import tenor
from esg.market.curves.curve import Curve
from esg.market.curves.families import listed
from esg.market.curves.table import NOT_QUOTED
from esg.market.parameters import Market

_SPOT = "spot", "close", "index", "level"
_LONG_GAP = 6  # days: more than a weekend and its holidays
# The most that each moves in a day, and in a day that the next one reverses. Levels move in logs.
_INDEX, _VOLATILITY, _YIELD = (0.26, 0.15), (1.1, 0.7), (0.015, 0.0075)


def _flag_jumps(
    table: Table, column: int, values: Array, days: Array, limits: tuple[float, float]
) -> None:
    known = np.flatnonzero(np.isfinite(values))
    known = known[np.argsort(days[known])]
    moves = np.diff(values[known]) / np.maximum(np.diff(days[known]) / _LONG_GAP, 1) ** 0.5
    spike = (np.minimum(np.abs(moves[:-1]), np.abs(moves[1:])) > limits[1]) & (
        moves[:-1] * moves[1:] < 0
    )
    spike, leap, bad = (
        np.append(spike, False)[: len(moves)],
        np.abs(moves) > limits[0],
        np.zeros(len(values), bool),
    )
    bad[known[1:]] = spike | (leap & ~np.append(False, spike[:-1]))
    table.flag(bad, column, "is too far from the row before it in time; correct it or blank it")


def _series(table: Table, column: int, days: Array, kind: tuple[float, float]) -> Array:
    values = table.numbers(column, rows=~np.isin(np.strings.lower(table.cells(column)), NOT_QUOTED))
    low, high = {_INDEX: (0, np.inf), _VOLATILITY: (0, 2), _YIELD: (-0.05, 0.3)}[kind]
    wild = (values <= low) | (values > high)
    why = (
        "must be above 0"
        if kind is _INDEX
        else f"must be a decimal from {low} to {high}, or have a % sign"
    )
    table.flag(wild, column, why)
    sound = np.where(wild, np.nan, values)
    _flag_jumps(table, column, sound if kind is _YIELD else np.log(sound), days, kind)
    return values


def _filled(yields: Array, tenors: Array) -> Array:
    """A blank tenor keeps its last distance from its neighbours."""
    for before, today in pairwise(yields):
        moves, blank = today - before, np.isnan(today)
        known = np.isfinite(moves)
        today[blank] = before[blank] + (
            np.interp(tenors[blank], tenors[known], moves[known]) if known.any() else 0
        )
    return yields


@dataclass(frozen=True)
class History:
    name: str
    dates: list[datetime.date]
    levels: pd.DataFrame  # `spot`, and any named indices and `volatility`
    tenors: Array
    yields: Array  # [date, tenor], and NaN until a tenor is first quoted
    notes: list[str]

    @classmethod
    def read(
        cls,
        path: Path,
        options: FileOptions,
        market: Market,
        first: datetime.date | None,
        last: datetime.date | None,
    ) -> Self:
        table = read_table(path, options, lambda row, _: "date" in map(fold, row), "date and spot")
        dated, spot = table.require("date", "history"), table.find(*_SPOT)
        if spot is None:
            raise InputError(f"{path}: has no column headed spot")
        days = table.dates(dated, [dated])
        table.finish()
        span = [datetime.date.fromordinal(int(each)) for each in (days.min(), days.max())]
        outside = (days < (first or span[0]).toordinal()) | (days > (last or span[1]).toordinal())
        table.leave_out(outside)
        table.flag_repeats(days := days[~outside], dated)
        columns = {"spot": spot} | {
            name: table.find(name) for name in [*(market.indices or ()), "volatility"]
        }
        used = {name: at for name, at in columns.items() if at is not None}
        terms = sorted(
            (years, at) for at, name in enumerate(table.header) if (years := tenor(name))
        )
        if len({years for years, _ in terms}) < len(terms):
            raise InputError(f"{path}: two columns are headed by the same tenor")
        if len(days) < 2:
            raise InputError(
                f"{path}: has under two of the dates wanted; it runs from {span[0]} to {span[1]}"
            )
        levels = pd.DataFrame(
            {
                name: _series(table, at, days, _VOLATILITY if name == "volatility" else _INDEX)
                for name, at in used.items()
            }
        )
        yields = np.reshape(
            [_series(table, at, days, _YIELD) for _, at in terms], (-1, len(days))
        ).T
        table.finish()

        read = {dated, *used.values(), *(at for _, at in terms)}
        notes: list[str] = [
            Caution(f"{path}: the column {name!r} is not used.")
            for at, name in enumerate(table.header)
            if at not in read and (table.cells(at) != "").any()
        ]
        shut, blank = (
            levels.spot.isna().to_numpy(),
            levels.isna().any(axis=1).to_numpy() | np.isnan(yields).any(axis=1),
        )
        order = np.argsort(days)
        if len(order := order[~shut[order]]) < 2:
            raise InputError(f"{path}: has under two dates with a spot")
        gaps = np.diff(days[order])
        for rows, text in (
            (table.lines[shut], "with no spot are left out"),
            (table.lines[blank & ~shut], "have blanks, which are filled from earlier dates"),
            (table.lines[order[1:][gaps > max(_LONG_GAP, 2 * np.median(gaps))]], "follow a gap"),
        ):
            notes += [f"{path}: rows {listed([*map(str, rows)])} {text}."] * bool(len(rows))
        levels, tenors = (
            levels.iloc[order].reset_index(drop=True),
            np.array([years for years, _ in terms]),
        )
        for name in levels.columns.intersection(market.indices or ()):
            levels[name] = levels[name].fillna((levels[name] / levels.spot).ffill() * levels.spot)
            if np.isnan(levels[name][0]):
                raise InputError(
                    f"{path}: row {table.lines[order[0]]}: the first date has no {name}"
                )
        if following := [name for name in market.indices or () if name not in levels]:
            notes.append(
                f"{path} has no {listed(following)}, so each moves in proportion to the spot."
            )
        dates = [datetime.date.fromordinal(int(each)) for each in days[order]]
        return cls(str(path), dates, levels.ffill(), tenors, _filled(yields[order], tenors), notes)

    def markets(self, given: Market, *, scaled: bool) -> list[Market]:
        """What the history lacks stays as given. If `scaled`, so do the first index levels."""
        levels, found = self.levels.copy(), []
        for name in levels.columns.drop("volatility", errors="ignore") if scaled else ():
            start = given.spot if name == "spot" else given.level(name)
            levels[name] *= start / levels[name][0]
        paid = (
            given.curve.compounding if given.curve and given.curve.kind == "par" else "semiannual"
        )
        for date, row, yields in zip(
            self.dates, levels.to_dict("records"), self.yields, strict=True
        ):
            volatility, changes = row.pop("volatility", np.nan), dict[str, object](date=date)
            if volatility > 0:
                changes["variance"] = given.variance.model_copy(update={"v0": volatility**2})
            if (on := np.isfinite(yields)).any():
                quotes = {"tenors": self.tenors[on].tolist(), "values": yields[on].tolist()}
                changes["curve"] = Curve.parse(
                    quotes | {"kind": "par", "compounding": paid}, "history"
                )
            found.append(given.at_levels(row.pop("spot"), row).model_copy(update=changes))
        return found
