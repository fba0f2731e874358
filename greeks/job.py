"""The work on one chunk: inner paths, the contract and every estimator, in one pass."""

from dataclasses import dataclass

import numpy as np

from esg.blocks import LANES, Array
from esg.moments import Tally, merge, tally
from esg.outer import Outer
from greeks.case import Case
from greeks.plan import Plan
from greeks.sample import Sample, Tile

_TILE_VALUES = 2**20  # paths times periods: in cache, yet long beside Python's overhead


@dataclass(frozen=True)
class ChunkJob:
    case: Case
    plan: Plan
    merge = staticmethod(merge)

    def contributions(self, outer: Outer) -> Array:
        """Each scenario's average over its inner paths, as [quantity, scenario]."""
        case, padded = self.case, outer.padded
        paths = range(case.estimate.inner_paths)
        room = 2 * max(1, _TILE_VALUES // (2 * LANES * len(case.periods.ends)))  # whole pairs
        width = LANES * max(1, room // len(paths))
        order = self.plan.order
        out = np.zeros((len(order), len(padded)))
        for column in range(0, len(padded), width):
            columns = slice(column, column + width)
            for first in paths[::room]:
                tile = Tile(case, outer, padded[columns], paths[first : first + room])
                share = len(tile.paths) / len(paths)
                for row, quantity in order:
                    out[row, columns] += quantity.contribution(Sample(tile)).ravel() * share
        return out[:, outer.columns]

    def __call__(self, chunk: int) -> Tally:
        with np.errstate(all="ignore"):  # the result is checked, and names what is not finite
            outer = self.case.source.load(chunk)
            return tally(self.contributions(outer), outer.scenarios.start, outer.recipe.sampling)
