"""The work on one chunk: inner paths, the contract and every estimator, in one pass."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from distributed import Client

from esg.blocks import LANES, Array
from esg.fold import fold
from esg.moments import Tally, merge, tally
from esg.outer import Outer
from greeks.case import Case
from greeks.contracts.base import Depth
from greeks.plan import Plan
from greeks.sample import Sample, Tile

_TILE_VALUES = 2**20  # near the cache, yet long beside Python's overhead


def tiles(
    case: Case, outer: Outer, bulk: int
) -> Iterator[tuple[slice, Iterator[tuple[Tile, float]]]]:
    """Runs of scenarios, each with its tiles and their shares of the inner paths.

    `bulk` is how many numbers one path takes up.
    """
    paths = range(case.estimate.inner_paths)
    room = 2 * max(1, _TILE_VALUES // (2 * LANES * bulk))  # whole pairs
    width = LANES * max(1, room // len(paths))

    def shares(scenarios: range) -> Iterator[tuple[Tile, float]]:
        for first in paths[::room]:
            some = paths[first : first + room]
            yield Tile(case, outer, scenarios, some), len(some) / len(paths)

    for column in range(0, len(outer.padded), width):
        columns = slice(column, column + width)
        yield columns, shares(outer.padded[columns])


@dataclass(frozen=True)
class ChunkJob:
    case: Case
    plan: Plan

    merge = staticmethod(merge)
    first_round = 8192  # scenarios toward a precision: enough that no error is small by luck

    def contributions(self, outer: Outer) -> Array:
        """Each scenario's average over its inner paths, as [row of the plan, scenario]."""
        plan, order = self.plan, self.plan.order
        out = np.zeros((plan.size, len(outer.padded)))
        sweeps = plan.flows or any(each.estimator.depth >= Depth.SWEEP for _, each in order)
        bulk = len(self.case.periods.ends) * (4 if sweeps else 1)
        for columns, shared in tiles(self.case, outer, bulk):
            for tile, share in shared:
                sample = Sample(tile)
                if plan.flows:
                    out[-plan.flows :, columns] += sample.cash_flows() * share
                for row, quantity in order:
                    out[row, columns] += quantity.contribution(sample).ravel() * share
        return out[:, outer.columns]

    def __call__(self, chunk: int) -> Tally:
        with np.errstate(all="ignore"):  # the result is checked, and names what is not finite
            outer = self.case.source.load(chunk)
            return tally(self.contributions(outer), outer.scenarios.start, outer.recipe.sampling)

    def extend(self, total: Tally | None, chunks: range, client: Client) -> Tally:
        """The tally so far, with these further chunks."""
        latest: Tally = fold(self, chunks, client, "Valuing")
        return latest if total is None else merge(total, latest)
