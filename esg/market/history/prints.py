"""A history's columns of numbers, and the bad prints in them."""

from typing import NamedTuple

import numpy as np

from esg.core.blocks import Array
from esg.files.table import Table

LONG_GAP = 6  # days: more than a weekend and its holidays


class Kind(NamedTuple):
    low: float
    high: float
    leap: float  # the most that it moves in a day
    spike: float  # and in a day that the next one reverses
    in_logs: bool


INDEX = Kind(0, np.inf, 0.26, 0.15, True)
VOLATILITY = Kind(0, 2, 1.1, 0.7, True)
YIELD = Kind(-0.05, 0.3, 0.015, 0.0075, False)


def _flag_jumps(table: Table, column: int, values: Array, days: Array, kind: Kind) -> None:
    known = np.flatnonzero(np.isfinite(values))
    known = known[np.argsort(days[known])]
    moves = np.diff(np.log(values[known]) if kind.in_logs else values[known])
    moves /= np.maximum(np.diff(days[known]) / LONG_GAP, 1) ** 0.5
    sizes, spikes = np.abs(moves), np.zeros(len(moves) + 1, bool)
    spikes[1:-1] = (np.minimum(sizes[:-1], sizes[1:]) > kind.spike) & (moves[:-1] * moves[1:] < 0)
    cells, rows = table.cells(column), np.arange(len(table))
    for place in np.flatnonzero(spikes[1:] | ((sizes > kind.leap) & ~spikes[:-1]))[:100]:
        before = known[place]
        why = f"is too far from {cells[before]} in row {table.lines[before]}, the date before"
        table.flag(rows == known[place + 1], column, f"{why}; correct it or blank it")


def read_series(table: Table, columns: list[int], days: Array, kind: Kind) -> tuple[Array, bool]:
    """As [row, column]; and whether they were percentages with no sign, as most were too large."""
    found = np.empty((len(table), len(columns)))
    unsigned = np.empty((len(table), len(columns)), bool)
    for place, column in enumerate(columns):
        found[:, place] = table.numbers(column, rows=table.quoted(column))
        unsigned[:, place] = ~table.containing(column, "%") & np.isfinite(found[:, place])
    if percentages := bool((np.abs(found[unsigned]) > kind.high).sum() > unsigned.sum() / 2):
        found[unsigned] /= 100
    allowed = f"from {kind.low:.0%} to {kind.high:.0%}"
    why = f"must be {allowed}" if percentages else f"must be a decimal {allowed}, or have a % sign"
    for column, values in zip(columns, found.T, strict=True):
        wild = (values <= kind.low) | (values > kind.high)
        table.flag(wild, column, "must be above 0" if kind is INDEX else why)
        _flag_jumps(table, column, np.where(wild, np.nan, values), days, kind)
    return found, percentages
