"""What a kernel is given, and how its code reads that. Every array is in C order.

Periods count from 0, and dates from today at 0. A *strip* is as many of a block's lanes as the
kernel takes at once.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from esg.core.blocks import Array
from greeks.compiler.llvm import ADDRESS, INTEGER, NUMBER, Code, Memory

STRIP = 16  # of funds that are mixed: so a path's prices and tape stay in cache
NOTHING = np.empty(0)


class Rows(NamedTuple):
    """Policies that share a program. One that is split by behaviour has several rows."""

    rows: int
    terms: Array  # [row, term]
    entries: Array  # of their tables
    owners: Array  # [row]: the policy among the outputs
    held: Array  # [row]: how many slots it uses
    funds: Array  # [row, slot]
    shares: Array  # [row, slot], of the account


class Schedule(NamedTuple):
    """A span is a run of periods that take one leaf, within a year and between two key tenors."""

    numbers: Array  # what each period's leaf needs and no market moves, end to end
    spans: Array  # [span, (leaf, first period, stop)]
    starts: Array  # [row and one more, (number, span)]


class Dates(NamedTuple):
    years: Array  # [period]
    keys: Array  # [date]: the lower of the two key tenors that move this date's zero rate
    key_times: Array  # [date, 2]: time times their weights
    per_year: int


class World(NamedTuple):
    """A tile's markets. With one index held directly, `returns` are its gross returns."""

    returns: Array  # as `Law.growth` gives them, or prices [strip, path, fund, date, lane]
    tangents: Array  # [direction, ...]: changes in those
    discount: Array  # [block, period, lane]
    opening: Array  # [fund, asset]: today's price by asset, after any move
    first_shares: Array = NOTHING  # [strip, path, fund, asset, lane]: likewise, of the next price
    short_rate: Array = NOTHING  # [block, period, lane]: unshifted, at the period's end
    bonds: Array = NOTHING  # [year to run, (level, slope in the rate)]: the unshifted log price
    shift: Array = NOTHING  # [date]: the integral of the shift to the rate, far past the horizon


class Outputs(NamedTuple):
    """Kernels add to these. All allow for each policy's count."""

    totals: Array  # [part, policy, block, path, lane], discounted
    to_levels: Array  # [asset, policy, block, path, lane]: to the logarithm of each level
    rhos: Array  # [key, policy, block, lane], summed over paths
    slopes: Array  # [direction, policy, block, lane], likewise
    flows: Array  # [(plain, discounted), year, kind, block, lane], over policies and paths


class Sizes(NamedTuple):
    slots: int
    blocks: int
    paths: int
    draws: int  # rows of returns in a block: fewer than the paths, if those are mirrored
    periods: int
    year_count: int
    policies: int
    fund_count: int
    assets: int
    key_count: int
    directions: int
    scratch: Array


_NAMES = [name for each in (Rows, Dates, Schedule, World, Outputs, Sizes) for name in each._fields]
_WHOLE = {"owners", "held", "funds", "spans", "starts", "years", "keys"}
_COUNTS = {"rows", "per_year", *Sizes._fields} - {"scratch"}


def address(array: Array) -> int:
    """An array that is not contiguous is an error."""
    if not array.size:
        return 0
    if array.flags.writeable:  # several times as fast as the general way
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    assert array.flags.c_contiguous
    return array.ctypes.data


def arguments(*given: Any) -> list[int]:
    """The addresses and counts in some of the tuples above, which a kernel takes in this order:
    rows, dates, schedule, world, outputs and sizes.
    """
    found = []
    for each in given:
        for name, value in zip(each._fields, each, strict=True):
            assert name in _COUNTS or value.dtype.kind == "fi"[name in _WHOLE], name
            assert name in _COUNTS or value.itemsize == 8, name
            found.append(value if name in _COUNTS else address(value))
    return found


class Frame:
    """Those arguments by name, within a kernel's code."""

    def __init__(self, code: Code) -> None:
        self._code = code

    def __getattr__(self, name: str) -> Any:
        value = self._code.arguments[_NAMES.index(name)]
        if name in _COUNTS:
            return value
        return Memory(value.to(ADDRESS, "inttoptr"), INTEGER if name in _WHOLE else NUMBER)
