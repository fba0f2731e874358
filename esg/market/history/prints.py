"""A history's columns of numbers: their units, and the bad prints in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from esg.core.blocks import Array
from esg.core.notes import Caution
from esg.core.text import first_few
from esg.files.headings import IN_WORDS, UNITS_IN_ONE, stated_unit
from esg.files.table import Table

LONG_GAP = 6  # days: more than a weekend and its holidays
_MOST_REPORTED = 100  # jumps in one column
_HUNDREDFOLD = 60, 160  # the ratio of two yields, if one is a decimal and one a percentage


class Kind(NamedTuple):
    """The range of a kind of series, and the limits on its moves in one day."""

    key: str | None  # under `units`, if it has a unit
    low: float
    high: float
    spike: float  # a larger move is a bad print if the next day reverses it
    leap: float  # a larger move brings a caution
    impossible: float  # a larger move is a bad print
    in_logs: bool


INDEX = Kind(None, 0, np.inf, spike=0.15, leap=0.26, impossible=np.log(3), in_logs=True)
VOLATILITY = Kind("volatility", 0, 2, spike=0.7, leap=1.1, impossible=np.log(6), in_logs=True)
YIELD = Kind("yields", -0.05, 0.3, spike=0.0075, leap=0.015, impossible=0.03, in_logs=False)


@dataclass(frozen=True)
class Series:
    values: Array  # [row, column], as decimals
    unit: str  # in words
    unit_is_assumed: bool  # whether no key, heading or sign gave it


def _is_too_large(values: Array, kind: Kind) -> bool:
    """Whether most of a column's numbers cannot be decimals."""
    return bool((np.abs(values) > kind.high).sum() > np.isfinite(values).sum() / 2)


def read_series(table: Table, columns: list[int], kind: Kind, unit: str | None = None) -> Series:
    """A cell's percent sign comes first, then the key `unit`, the heading, and last the sizes."""
    values = np.empty((len(table), len(columns)))
    signed = np.empty(values.shape, bool)
    for place, column in enumerate(columns):
        values[:, place] = table.numbers(column, rows=table.quoted(column))
        signed[:, place] = table.containing(column, "%")
    bare = np.where(signed, np.nan, values)
    stated = [unit or stated_unit(table.header[column]) for column in columns]
    undecided = [bare[:, place] for place, given in enumerate(stated) if not given]
    by_size = "percent" if any(_is_too_large(cells, kind) for cells in undecided) else "decimal"
    units = [(given or by_size) if kind.key else "decimal" for given in stated]
    values = np.where(signed, values, values / [UNITS_IN_ONE[name] for name in units])

    for place, column in enumerate(columns):
        allowed = f"from {kind.low:.0%} to {kind.high:.0%}"
        if kind is INDEX:
            why = "must be above 0"
        elif units[place] == "decimal":
            why = f"must be a decimal {allowed}, or have a % sign; or set the key units.{kind.key}"
        else:
            why = f"must be {allowed}"
        wild = (values[:, place] <= kind.low) | (values[:, place] > kind.high)
        table.flag(wild, column, why)
        values[wild, place] = np.nan
    has_bare = [np.isfinite(cells).any() for cells in bare.T]
    in_words = [IN_WORDS[name] for name, used in zip(units, has_bare, strict=True) if used]
    assumed = any(np.isfinite(cells).any() for cells in undecided)
    return Series(values, " and ".join(dict.fromkeys(in_words)) or IN_WORDS["percent"], assumed)


def check_jumps(
    table: Table, column: int, values: Array, days: Array, kind: Kind, accepted: bool
) -> list[str]:
    """Flags bad prints, unless jumps are `accepted`, and returns a note on other large moves."""
    known = np.flatnonzero(np.isfinite(values))
    known = known[np.argsort(days[known])]
    moves = np.diff(np.log(values[known]) if kind.in_logs else values[known])
    moves /= np.maximum(np.diff(days[known]) / LONG_GAP, 1) ** 0.5
    sizes, spikes = np.abs(moves), np.zeros(len(moves) + 1, bool)
    spikes[1:-1] = (np.minimum(sizes[:-1], sizes[1:]) > kind.spike) & (moves[:-1] * moves[1:] < 0)
    into_spike, out_of_spike = spikes[1:], spikes[:-1]
    bad = into_spike | ((sizes > kind.impossible) & ~out_of_spike)
    large = bad | ((sizes > kind.leap) & ~out_of_spike)
    cells, rows, described = table.cells(column), np.arange(len(table)), []
    for place in np.flatnonzero(large)[:_MOST_REPORTED]:
        before, after = known[place : place + 2]
        if bad[place] and not accepted:
            why = (
                f"is too far from {cells[before]} in row {table.lines[before]}, the date before; "
                "correct it, blank it, or set the key accept_jumps = true"
            )
            table.flag(rows == after, column, why)
        else:
            described.append(f"from {cells[before]} to {cells[after]} in row {table.lines[after]}")
    if not described:
        return []
    text = f"{table.name}: {table.header[column]} jumps {first_few(described, 4)}"
    if accepted:
        return [f"{text}."]
    return [Caution(f"{text}. If that is no bad print, set the key accept_jumps = true.")]


def doubts_on_units(
    table: Table, columns: dict[float, int], yields: Series, market_rate: float
) -> Iterator[str]:
    """Low percentages can pass for decimals, in the whole curve or in one of its columns."""
    if not yields.unit_is_assumed or not np.isfinite(yields.values).any():
        return
    quoted = yields.values[np.isfinite(yields.values)]
    # Percentages are published to two or three places, and decimals need four.
    few_places = np.allclose(quoted, quoted.round(3), rtol=0, atol=1e-9)
    level, highest_usual = np.median(quoted), 0.07 if few_places else 0.17
    if yields.unit == IN_WORDS["decimal"] and level > max(highest_usual, 3 * market_rate):
        yield Caution(
            f"{table.name}: its yields are read as decimals, so they are near {level:.1%}, far "
            f'above the run\'s {market_rate:.1%}. Set the key units.yields to "percent" or '
            '"decimal".'
        )
    long_enough = [place for place, years in enumerate(columns) if years >= 1]
    headings = [table.header[column] for column in columns.values()]
    for shorter, longer in pairwise(long_enough if yields.unit == IN_WORDS["percent"] else []):
        pair = yields.values[:, [shorter, longer]]
        pair = pair[(pair > 0).all(axis=1)]
        ratios = pair.max(axis=1) / pair.min(axis=1)
        if len(pair) and ((ratios > _HUNDREDFOLD[0]) & (ratios < _HUNDREDFOLD[1])).mean() > 0.9:
            yield Caution(
                f"{table.name}: {headings[shorter]} and {headings[longer]} differ a hundredfold, "
                "so percent and decimal may be mixed. If not, set the key units.yields."
            )
