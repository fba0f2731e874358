"""Adding up a step's contributions, and merging steps, so that errors come from independent units.

Policies share scenarios, so a total's error needs totals by unit. Rows are the plan's, then each
group's estimates. A policy's own tally stays open until all its scenarios have been added.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from esg.core.blocks import LANES, Array, empty
from esg.kernels.jit import kernel
from esg.kernels.lanes import fma, load, store
from esg.kernels.sampling import REPLICATES
from esg.simulation.moments import Moments, Replicates, Tally, merge, tally
from esg.simulation.outer import Outer
from greeks.projection.lineup import Batch
from greeks.projection.seating import by_replicate


class Figures(NamedTuple):
    policies: Array
    values: Array  # [(mean, error), estimate, policy]

    @classmethod
    def of(cls, policies: Array, moments: Moments) -> Self:
        return cls(policies, np.array([moments.mean, moments.stderr]).reshape(2, -1, len(policies)))


@dataclass(frozen=True)
class Shape:
    """What the ledgers of one job share."""

    rows: int  # of the plan
    estimates: int  # the first of those, which are also kept by group and by policy
    groups: int
    batches: int
    scenarios: range
    sampling: str
    by_policy: bool  # whether each policy's figures are wanted

    def blank(self, columns: int) -> Array:
        return np.zeros((self.rows + self.groups * self.estimates, columns))

    def add_policies(self, values: Array, groups: Array, totals: Array, column: int = 0) -> None:
        """From values[estimate, policy, ...]."""
        totals[: self.estimates, column : column + values.shape[2]] += values.sum(axis=1)
        if self.groups:
            grouped = totals[self.rows :].reshape(self.groups, self.estimates, -1)
            _add_to_groups(values, groups, column, grouped)


@kernel
def _add_to_groups(values: Array, groups: Array, column: int, out: Array) -> None:
    """out[group, quantity, column + ...] from values[quantity, policy, ...]."""
    for quantity in range(len(values)):
        for policy in range(values.shape[1]):
            for group in groups[:, policy]:
                for at in range(0, values.shape[2], LANES):
                    place = (group, quantity, column + at)
                    store(out, place, load(out, place) + load(values, (quantity, policy, at)))


@kernel
def _add_by_replicate(values: Array, weights: Array, owners: Array, first: int, out: Array) -> None:
    """out[owners[seat, block], replicate] from values[seat, scenario], from scenario `first`."""
    for seat in range(len(values)):
        for block in range(owners.shape[1]):
            place = (owners[seat % len(owners), block], (first + block * LANES) % REPLICATES)
            weight, value = load(weights, (seat % len(weights), block)), load(values, (seat, block))
            store(out, place, fma(value, weight, load(out, place)))


class _Open(NamedTuple):
    """Policies that have scenarios still to come."""

    policies: Array
    spans: Array
    seen: Array  # how many scenarios
    sums: Array  # [estimate, policy, replicate]

    def only(self, chosen: Array) -> Self:
        return type(self)(*(each[chosen] for each in self[:3]), self.sums[:, chosen])

    def joined(self, other: Self) -> Self:
        if np.array_equal(self.policies, other.policies):
            return self._replace(seen=self.seen + other.seen, sums=self.sums + other.sums)
        policies, places = np.unique(np.append(self.policies, other.policies), return_inverse=True)
        spans, seen = np.empty((len(policies), 2), int), np.zeros(len(policies), int)
        sums = np.zeros((len(self.sums), len(policies), REPLICATES))
        for each, at in zip((self, other), np.split(places, [len(self.policies)]), strict=True):
            spans[at], seen[at], sums[:, at] = (
                each.spans,
                seen[at] + each.seen,
                sums[:, at] + each.sums,
            )
        return type(self)(policies, spans, seen, sums)


class ReplicateSums(NamedTuple):
    """Weighted so that each replicate's sum is its estimate. Its size is the same for any run."""

    totals: Array  # [row, replicate]
    open: _Open
    figures: tuple[Figures, ...] = ()

    @staticmethod
    def _replicates(shape: Shape, sums: Array) -> Replicates:
        counts = by_replicate(np.array([shape.scenarios.start, shape.scenarios.stop]))
        return Replicates(counts, sums.reshape(-1, REPLICATES), shape.sampling == "antithetic")

    def closed(self, shape: Shape) -> Self:
        done = self.open.seen == np.diff(self.open.spans)[:, 0]
        if not done.any():
            return self
        found = self._replicates(shape, self.open.sums).moments()
        figures = Figures(*(each[..., done] for each in Figures.of(self.open.policies, found)))
        return type(self)(self.totals, self.open.only(~done), (*self.figures, figures))

    def merge(self, other: Self, shape: Shape) -> Self:
        both = (
            self.totals + other.totals,
            self.open.joined(other.open),
            self.figures + other.figures,
        )
        return type(self)(*both).closed(shape)

    def tally(self, shape: Shape) -> Tally:
        return self._replicates(shape, self.totals)


class ByReplicate:
    """One step's ledger, under Sobol sampling or `spread`."""

    def __init__(self, shape: Shape, outer: Outer, batch: Batch) -> None:
        self._shape, self._outer, self._batch = shape, outer, batch
        seated = batch.seating.seated(outer.padded)
        self._present, places = np.unique(seated, return_inverse=True)
        self._owners, self._spans = places.reshape(seated.shape), batch.seating.spans[self._present]
        alike = (self._spans == self._spans[0]).all()
        counts = by_replicate(self._spans[:1] if alike else self._spans).reshape(-1, 2, LANES)
        halves = np.arange(outer.padded.start // LANES, outer.padded.stop // LANES) % 2
        self._weights = 1 / np.maximum(counts, 1)[[[0]] if alike else self._owners, halves]
        self._totals = shape.blank(REPLICATES)
        self._own = empty((shape.estimates, len(self._present), REPLICATES))
        self._own.fill(0)

    def begin(self, scenarios: range) -> Array:
        """A tile. Gives the weights that its cash flows must come with."""
        first, wanted = (scenarios.start - self._outer.padded.start) // LANES, self._outer.scenarios
        blocks, self._first = slice(first, first + len(scenarios) // LANES), scenarios.start
        self._unwanted = max(wanted.start - scenarios.start, 0), wanted.stop - scenarios.start
        self._tile = tuple(each[:, blocks].copy() for each in (self._weights, self._owners))
        return self._tile[0]

    def _add(self, values: Array, weights: Array, owners: Array, out: Array) -> None:
        if self._unwanted[0] or self._unwanted[1] < values.shape[1]:
            values = values.copy()
            values[:, : self._unwanted[0]] = values[:, self._unwanted[1] :] = 0
        blocked = np.ascontiguousarray(values).reshape(len(values), -1, LANES)
        _add_by_replicate(blocked, weights, owners, self._first, out)

    def add(self, row: int, values: Array) -> None:
        """From values[seat, scenario]."""
        weights, owners = self._tile
        if row < self._shape.estimates:
            self._add(values, weights, owners, self._own[row])
        else:
            self._add(values, weights, np.full_like(owners[:1], row), self._totals)

    def add_weighted(self, first_row: int, values: Array) -> None:
        """From values[row, scenario]."""
        rows = (first_row + np.arange(len(values)))[:, None].repeat(self._tile[1].shape[1], 1)
        self._add(values, np.ones_like(self._tile[0][:1]), rows, self._totals)

    def finite(self) -> bool:
        return bool(np.isfinite(self._own.sum() + self._totals[: self._shape.rows].sum()))

    def close(self) -> ReplicateSums:
        shape, batch, here = self._shape, self._batch, self._outer.scenarios
        groups = batch.groups[:, self._present].copy() if shape.groups else batch.groups
        shape.add_policies(self._own, groups, self._totals)
        seen = np.diff(self._spans.clip(here.start, here.stop))[:, 0]
        own = _Open(batch.seating.policies[self._present], self._spans, seen, self._own)
        kept = own if shape.by_policy else own.only(seen < 0)
        return ReplicateSums(self._totals, kept).closed(shape)


def _united(left: dict[int, Any], right: dict[int, Any], add: Any) -> dict[int, Any]:
    both = {
        key: (left[key][0] + right[key][0], add(left[key][1], right[key][1]), left[key][2])
        for key in left.keys() & right.keys()
    }
    return left | right | both


class ScenarioSums(NamedTuple):
    """A chunk's totals stay open until all its batches have been added."""

    chunks: dict[int, tuple[int, Array, int]]  # batches added, totals[row, scenario] and the first
    batches: dict[int, tuple[int, Tally, Array]]  # scenarios added, each policy's tally, and which
    whole: Tally | None = None
    figures: tuple[Figures, ...] = ()

    def closed(self, shape: Shape) -> Self:
        chunks, batches, whole, figures = dict(self.chunks), dict(self.batches), *self[2:]
        for key in sorted(key for key, each in chunks.items() if each[0] == shape.batches):
            latest = tally(*chunks.pop(key)[1:], shape.sampling)
            whole = latest if whole is None else merge(whole, latest)
        for key in [key for key, each in batches.items() if each[0] == len(shape.scenarios)]:
            _, own, policies = batches.pop(key)
            figures = (*figures, Figures.of(policies, own.moments()))
        return type(self)(chunks, batches, whole, figures)

    def merge(self, other: Self, shape: Shape) -> Self:
        both = self.whole and other.whole
        return type(self)(
            _united(self.chunks, other.chunks, np.add),
            _united(self.batches, other.batches, merge),
            merge(self.whole, other.whole) if both else self.whole or other.whole,
            self.figures + other.figures,
        ).closed(shape)

    def tally(self, shape: Shape) -> Tally:
        assert self.whole is not None
        return self.whole


class ByScenario:
    """One step's ledger, where each scenario or pair is a unit and all policies meet it."""

    def __init__(self, shape: Shape, outer: Outer, batch: Batch) -> None:
        self._shape, self._outer, self._batch = shape, outer, batch
        self.totals = shape.blank(len(outer.padded))
        self._own: Tally | None = None
        self._scenarios, self._values = range(0), np.empty(0)

    def _end_tile(self) -> None:
        shape, outer, scenarios, self._scenarios = (
            self._shape,
            self._outer,
            self._scenarios,
            range(0),
        )
        if not scenarios:
            return
        shape.add_policies(self._values, self._batch.groups, self.totals, self._columns.start)
        if shape.by_policy:
            first = max(outer.scenarios.start, scenarios.start)
            wanted = slice(first - scenarios.start, outer.scenarios.stop - scenarios.start)
            latest = tally(
                self._values.reshape(-1, len(scenarios))[:, wanted], first, shape.sampling
            )
            self._own = latest if self._own is None else merge(self._own, latest)

    def begin(self, scenarios: range) -> Array:
        self._end_tile()
        first = scenarios.start - self._outer.padded.start
        self._scenarios, self._columns = scenarios, slice(first, first + len(scenarios))
        self._values = empty((self._shape.estimates, self._batch.seating.size, len(scenarios)))
        self._values.fill(0)
        return np.ones((1, len(scenarios) // LANES, LANES))

    def add(self, row: int, values: Array) -> None:
        if row < self._shape.estimates:
            self._values[row] += values
        else:
            self.totals[row, self._columns] += values.sum(axis=0)

    def add_weighted(self, first_row: int, values: Array) -> None:
        self.totals[first_row : first_row + len(values), self._columns] += values

    def finite(self) -> bool:
        self._end_tile()
        return bool(np.isfinite(self.totals[: self._shape.rows, self._outer.columns].sum()))

    def close(self) -> ScenarioSums:
        self._end_tile()
        here, policies = self._outer.scenarios, self._batch.seating.policies
        chunks = {here.start: (1, self.totals[:, self._outer.columns], here.start)}
        batches = {int(policies[0]): (len(here), self._own, policies)} if self._own else {}
        return ScenarioSums(chunks, batches).closed(self._shape)
