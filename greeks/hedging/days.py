"""A valuation on each of many days, as one job. Every day meets the same random numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from distributed import Client

from esg.cluster.fold import fold
from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.progress import Counted
from esg.simulation.moments import Replicates
from greeks.hedging.instruments import Struck
from greeks.hedging.trades import hedged_rows, risk_weights
from greeks.projection.lineup import Batch
from greeks.valuation.job import Job, Sums, merged
from greeks.valuation.ledgers import Shape
from greeks.valuation.question import Question


class Priced(NamedTuple):
    """A day's instruments."""

    measures: list[str]
    prices: Array  # [instrument]
    exposures: Array  # [measure, instrument]
    weights: dict[str, Array]  # of each hedged Greek, as [risk, measure]


class Day(NamedTuple):
    liability: Array  # [measure], from the value on
    replicates: Replicates
    priced: Priced

    def of(self, measure: str) -> float:
        return float(self.liability[self.priced.measures.index(measure)])


class _Part(NamedTuple):
    job: Job
    batch: Batch
    struck: Sequence[Struck]


class _Partial(NamedTuple):
    shape: Shape
    sums: Sums
    priced: Priced | None  # from a day's first step


@dataclass(frozen=True)
class _Days:
    """Each day's steps follow the last day's. A step is its own part."""

    steps: int  # of a day
    greeks: Sequence[str]
    by_index: bool

    def part_of(self, step: int) -> int:
        return step

    def _priced(self, job: Job, struck: Sequence[Struck]) -> Priced:
        case, measures = job.case, [each.measure for each in job.plan.quantities]
        prices = np.array([each.worth(case.market) for each in struck])
        exposures = np.array([each.exposures(case, measures) for each in struck]).T
        rows = hedged_rows(job.plan, self.greeks, self.by_index)
        weights = {greek: risk_weights({greek: own}, measures, case) for greek, own in rows.items()}
        return Priced(measures, prices, exposures, weights)

    def __call__(self, step: int, part: _Part) -> dict[int, _Partial]:
        (day, own), (job, batch, struck) = divmod(step, self.steps), part
        priced = None if own else self._priced(job, struck)
        return {day: _Partial(job.shape, job(own, batch), priced)}

    def merge(self, left: dict[int, _Partial], right: dict[int, _Partial]) -> dict[int, _Partial]:
        both = left | right
        for day in left.keys() & right.keys():
            shape, sums, priced = left[day]
            both[day] = _Partial(shape, merged(sums, right[day].sums, shape), priced)
        return both


def value_days(
    question_on: Callable[[int], Question],
    struck: Sequence[Sequence[Struck]],
    greeks: Sequence[str],
    by_index: bool,
    client: Client,
) -> list[Day]:
    """There is a day for each list of instruments."""
    question_on = lru_cache(4)(question_on)
    first = question_on(0)
    seating = first.seating(chunks := first.case.source.header.chunks)
    # Batches are cut as on the first day, which has the most periods.
    model = replace(Job.of(first.case, first.plan, seating, 0, chunks, False), stretch=1)
    days = _Days(len(model.steps), greeks, by_index)

    def part(step: int) -> _Part:
        day, own = divmod(step, days.steps)
        question = question_on(day)
        plan = question.plan  # its par rates come and go with the history's tenors
        shape = replace(model.shape, rows=plan.size, estimates=plan.estimates)
        job = replace(model, case=question.case, plan=plan, shape=shape)
        batch = question.lineup.batch(seating.part(*job.extent(job.part_of(own))), [])
        return _Part(job, batch, [] if own else struck[day])

    label = Counted("Valuing", len(struck), "days")
    found, valued = fold(days, range(days.steps * len(struck)), client, label, part), []
    for day, (shape, sums, priced) in sorted(found.items()):
        assert priced
        if not np.isfinite(means := sums.tally(shape).moments().mean).all():
            raise InputError(
                f"day {day + 1} of the history has no finite value: its market is too extreme"
            )
        valued.append(Day(means, sums.replicates(shape), priced))
    return valued
