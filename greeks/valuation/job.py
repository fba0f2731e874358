"""The work of a valuation. One step is one batch of policies on one chunk of scenarios.

Policies share scenarios, so the errors of the whole and of each group come from totals for each
scenario. A chunk's totals stay open until all its batches have been added, and a batch's tally
until all its chunks have. Steps run in whichever order keeps less open.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from esg.core.blocks import LANES, Array, empty
from esg.kernels.jit import kernel
from esg.kernels.lanes import load, store
from esg.kernels.sampling import REPLICATES
from esg.simulation.moments import Tally, merge, tally
from esg.simulation.outer import Outer
from greeks.projection.case import Case
from greeks.projection.lineup import Batch
from greeks.projection.sample import Sample, Tile
from greeks.valuation.plan import Plan

_STEP_WORK = 2**29  # policy-path-periods: about a second
_TILE_VALUES = 2**20  # near the cache, yet long beside Python's overhead


@kernel
def _add_to_groups(values: Array, groups: Array, column: int, out: Array) -> None:
    """out[group, quantity, column + ...] from values[quantity, policy, ...]."""
    for quantity in range(len(values)):
        for policy in range(values.shape[1]):
            for group in groups[:, policy]:
                for at in range(0, values.shape[2], LANES):
                    place = (group, quantity, column + at)
                    store(out, place, load(out, place) + load(values, (quantity, policy, at)))


@dataclass(frozen=True)
class Gathered:
    """Rows are the plan's, then each group's estimates."""

    open_chunks: dict[int, tuple[int, Array]]  # batches added, and totals[row, scenario]
    open_batches: dict[int, tuple[int, Tally]]  # chunks added, and the tally of each policy
    whole: Tally | None = None
    policies: dict[int, Array] = field(default_factory=dict)  # [(mean, error), estimate, policy]


def _united(left: dict[int, Any], right: dict[int, Any], add: Any) -> dict[int, Any]:
    both = {
        key: (left[key][0] + right[key][0], add(left[key][1], right[key][1]))
        for key in left.keys() & right.keys()
    }
    return left | right | both


@dataclass(frozen=True)
class Job:
    case: Case
    plan: Plan
    policies: int
    groups: int
    batch_size: int
    chunks: range
    by_batch: bool  # whether a batch's steps are consecutive, not a chunk's
    only: Batch | None = None  # a single policy travels with the job

    @classmethod
    def of(cls, case: Case, plan: Plan, policies: int, groups: int, chunks: range) -> Self:
        header = case.source.header
        scenarios = min(len(chunks) * header.chunk_size, header.count)
        paths = min(header.chunk_size, header.count) * case.estimate.inner_paths
        size = min(max(_STEP_WORK // (paths * len(case.periods.ends)), 16), 1024)
        per_policy = REPLICATES if header.recipe.sampling == "sobol" else 2
        per_scenario = 1 + groups + plan.size // plan.estimates
        by_batch = scenarios * per_scenario < policies * per_policy
        return cls(case, plan, policies, groups, size, chunks, by_batch)

    @property
    def batches(self) -> int:
        return -(-self.policies // self.batch_size)

    @property
    def steps(self) -> range:
        return range(self.batches * len(self.chunks))

    def _place(self, step: int) -> tuple[int, int]:
        """The step's batch and chunk."""
        across = (
            divmod(step, len(self.chunks)) if self.by_batch else divmod(step, self.batches)[::-1]
        )
        return across[0], self.chunks[across[1]]

    def part_of(self, step: int) -> int:
        return self._place(step)[0]

    def __call__(self, step: int, batch: Batch | None = None) -> Gathered:
        (number, chunk), batch = self._place(step), batch or self.only
        assert batch is not None
        with np.errstate(all="ignore"):  # the result is checked, and names what is not finite
            totals, by_policy = self.contributions(self.case.source.load(chunk), batch)
            open_batches = {number: (1, by_policy)} if by_policy else {}
            return self._close(Gathered({chunk: (1, totals)}, open_batches))

    def _tiles(self, outer: Outer, batch: Batch) -> Iterator[tuple[slice, Iterator[range]]]:
        """Runs of scenarios, each with its runs of inner paths."""
        funds, paths = self.case.funds, range(self.case.estimate.inner_paths)
        sobol, periods = self.case.estimate.inner_sampling == "sobol", len(self.case.periods.ends)
        # Returns that are read just once must still be in cache. A mirrored pair shares its own.
        series = (
            (2 if sobol else 4)
            if funds.direct
            else (len(funds.weights) + len(funds.indices) + 2) / 4
        )
        bulk = max(periods * series, batch.size * max(2, self.plan.estimates // 8))
        room = 2 * max(1, int(_TILE_VALUES // (2 * LANES * bulk)))  # whole pairs
        width = LANES * max(1, room // len(paths))
        for column in range(0, len(outer.padded), width):
            yield slice(column, column + width), (paths[at : at + room] for at in paths[::room])

    def contributions(self, outer: Outer, batch: Batch) -> tuple[Array, Tally | None]:
        """Averages over inner paths, as [row, scenario], and the tally of each policy."""
        plan, order, schedules, by_policy = self.plan, self.plan.order, dict[Any, Any](), None
        totals = np.zeros((plan.size + self.groups * plan.estimates, len(outer.padded)))
        grouped = totals[plan.size :].reshape(self.groups, plan.estimates, totals.shape[1])
        for columns, runs in self._tiles(outer, batch):
            scenarios = outer.padded[columns]
            values = empty((plan.estimates, batch.size, len(scenarios)))
            for paths in runs:
                sample = Sample(Tile(self.case, outer, scenarios, paths, batch, schedules))
                share = len(paths) / self.case.estimate.inner_paths
                for row, quantity in order:
                    found = quantity.contribution(sample).reshape(batch.size, -1)
                    found = found if share == 1 else found * share
                    if row >= plan.estimates:
                        totals[row, columns] += found.sum(axis=0)
                    else:
                        values[row] = values[row] + found if paths.start else found
                if plan.flows:
                    totals[plan.size - plan.flows : plan.size, columns] += (
                        sample.cash_flows() * share
                    )
            values.sum(axis=1, out=totals[: plan.estimates, columns])
            if self.groups:
                _add_to_groups(values, batch.groups, columns.start, grouped)
            if self.policies > 1:  # the only one's figures are the totals
                first = max(outer.scenarios.start, scenarios.start)
                wanted = values[
                    :, :, first - scenarios.start : outer.scenarios.stop - scenarios.start
                ]
                latest = tally(wanted.reshape(-1, wanted.shape[2]), first, outer.recipe.sampling)
                by_policy = latest if by_policy is None else merge(by_policy, latest)
        return totals[:, outer.columns], by_policy

    def _close(self, gathered: Gathered) -> Gathered:
        header, whole, policies = self.case.source.header, gathered.whole, dict(gathered.policies)
        chunks, batches = dict(gathered.open_chunks), dict(gathered.open_batches)
        for chunk in sorted(key for key, (added, _) in chunks.items() if added == self.batches):
            latest = tally(chunks.pop(chunk)[1], header.span(chunk).start, header.recipe.sampling)
            whole = latest if whole is None else merge(whole, latest)
        for number in [key for key, (added, _) in batches.items() if added == len(self.chunks)]:
            moments = batches.pop(number)[1].moments()
            policies[number] = np.array([moments.mean, moments.stderr]).reshape(
                2, self.plan.estimates, -1
            )
        return Gathered(chunks, batches, whole, policies)

    @np.errstate(all="ignore")
    def merge(self, left: Gathered, right: Gathered) -> Gathered:
        both = left.whole and right.whole
        return self._close(
            Gathered(
                _united(left.open_chunks, right.open_chunks, np.add),
                _united(left.open_batches, right.open_batches, merge),
                merge(left.whole, right.whole) if both else left.whole or right.whole,
                left.policies | right.policies,
            )
        )
