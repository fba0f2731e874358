"""The work on a book: one task step is one batch of policies on one chunk of scenarios.

Policies share scenarios, so the book's and each group's errors come from totals for each scenario.
A chunk's totals stay open until all its batches have been added, and a batch's tally until all its
chunks have. Steps run in whichever order keeps less open.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from distributed import Client

from esg.blocks import LANES, Array, empty
from esg.fold import fold
from esg.kernels.jit import kernel
from esg.kernels.lanes import load, store
from esg.moments import Moments, Tally, merge, tally
from esg.sampling import REPLICATES
from greeks.book.assets import Assets
from greeks.book.inforce import Inforce
from greeks.book.policies import Batch
from greeks.book.sample import BookSample
from greeks.case import Case
from greeks.job import tiles
from greeks.plan import Plan

_STEP_WORK = 2**29  # policy-path-periods: about a second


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
    book: Tally | None = None
    policies: dict[int, Array] = field(default_factory=dict)  # [(mean, error), estimate, policy]

    def moments(self) -> Moments:
        assert self.book is not None
        return self.book.moments()


def _united(left: dict[int, Any], right: dict[int, Any], add: Any) -> dict[int, Any]:
    both = {
        key: (left[key][0] + right[key][0], add(left[key][1], right[key][1]))
        for key in left.keys() & right.keys()
    }
    return left | right | both


@dataclass(frozen=True)
class BookJob:
    case: Case
    plan: Plan
    assets: Assets
    groups: int  # with the book as one
    batch_size: int
    batches: int
    chunks: int
    by_batch: bool  # whether a batch's steps are consecutive, not a chunk's
    inforce: Inforce | None  # stays on the client

    first_round = 1024

    @classmethod
    def of(cls, case: Case, plan: Plan, inforce: Inforce) -> Self:
        header = case.source.header
        work = (
            min(header.chunk_size, header.count)
            * case.estimate.inner_paths
            * len(case.periods.ends)
        )
        size = min(max(_STEP_WORK // work, 16), 1024)
        groups = 1 + sum(len(labels) for labels, _ in inforce.groups.values())
        per_policy = REPLICATES if header.recipe.sampling == "sobol" else 2
        by_batch = (
            header.count * (groups + plan.size // len(plan.positions("estimate")))
            < len(inforce) * per_policy
        )
        assets = Assets.of(case, inforce.holdings, inforce.per_year)
        batches = -(-len(inforce) // size)
        return cls(case, plan, assets, groups, size, batches, len(header.chunks), by_batch, inforce)

    def extend(self, _: Gathered | None, chunks: range, client: Client) -> Gathered:
        """Starts afresh, since each policy's tally was closed."""
        case = replace(self.case, contract=self.case.contract.model_copy(update={"policies": None}))
        job = replace(self, case=case, chunks=chunks.stop, inforce=None)
        steps = range(chunks.stop * self.batches)
        gathered: Gathered = fold(job, steps, client, "Valuing", part=self.batch)
        return gathered

    def _place(self, step: int) -> tuple[int, int]:
        """The step's batch and chunk."""
        return divmod(step, self.chunks) if self.by_batch else divmod(step, self.batches)[::-1]

    def batch(self, number: int) -> Batch:
        assert self.inforce is not None
        first = number * self.batch_size
        return Batch.of(self.inforce, slice(first, first + self.batch_size))

    def part_of(self, step: int) -> int:
        return self._place(step)[0]

    def __call__(self, step: int, batch: Batch) -> Gathered:
        number, chunk = self._place(step)
        with np.errstate(all="ignore"):  # the result is checked, and names what is not finite
            totals, by_policy = self._value(batch, chunk)
            return self._close(Gathered({chunk: (1, totals)}, {number: (1, by_policy)}))

    def _value(self, batch: Batch, chunk: int) -> tuple[Array, Tally]:
        plan, outer, schedule = self.plan, self.case.source.load(chunk), batch.schedule()
        estimates, policies, order = len(plan.positions("estimate")), len(batch.terms), plan.order
        others = np.zeros((plan.size - estimates, len(outer.padded)))
        grouped, by_policy = np.zeros((self.groups, estimates, len(outer.padded))), None
        series = len(self.assets.weights) + len(self.assets.indices) + 2
        bulk = max(len(self.case.periods.ends) * series // 4, policies * max(2, estimates // 8))
        for columns, shared in tiles(self.case, outer, bulk):
            scenarios = outer.padded[columns]
            values = empty((estimates, policies, len(scenarios)))
            values[:] = 0
            for tile, share in shared:
                sample = BookSample(tile, assets=self.assets, batch=batch, schedule=schedule)
                for row, quantity in order:
                    found = quantity.contribution(sample).reshape(policies, -1)
                    found = found if share == 1 else found * share
                    if row < estimates:
                        values[row] += found
                    else:
                        others[row - estimates, columns] += found.sum(axis=0)
                if plan.flows:
                    others[-plan.flows :, columns] += sample.cash_flows() * share
            _add_to_groups(values, batch.groups, columns.start, grouped)
            first = max(outer.scenarios.start, scenarios.start)
            wanted = values[:, :, first - scenarios.start : outer.scenarios.stop - scenarios.start]
            latest = tally(wanted.reshape(estimates * policies, -1), first, outer.recipe.sampling)
            by_policy = latest if by_policy is None else merge(by_policy, latest)
        assert by_policy is not None
        return np.vstack([grouped[0], others, *grouped[1:]])[:, outer.columns], by_policy

    def _close(self, gathered: Gathered) -> Gathered:
        header, book, policies = self.case.source.header, gathered.book, dict(gathered.policies)
        chunks, batches = dict(gathered.open_chunks), dict(gathered.open_batches)
        for chunk in sorted(key for key, (added, _) in chunks.items() if added == self.batches):
            latest = tally(chunks.pop(chunk)[1], header.span(chunk).start, header.recipe.sampling)
            book = latest if book is None else merge(book, latest)
        for number in [key for key, (added, _) in batches.items() if added == self.chunks]:
            moments, estimates = (
                batches.pop(number)[1].moments(),
                len(self.plan.positions("estimate")),
            )
            policies[number] = np.array([moments.mean, moments.stderr]).reshape(2, estimates, -1)
        return Gathered(chunks, batches, book, policies)

    @np.errstate(all="ignore")
    def merge(self, left: Gathered, right: Gathered) -> Gathered:
        both = left.book and right.book
        return self._close(
            Gathered(
                _united(left.open_chunks, right.open_chunks, np.add),
                _united(left.open_batches, right.open_batches, merge),
                merge(left.book, right.book) if both else left.book or right.book,
                left.policies | right.policies,
            )
        )
