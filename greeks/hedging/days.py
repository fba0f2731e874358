"""A valuation on each of many days, as one job. Every day meets the same random numbers."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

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
from greeks.projection.seating import Seating
from greeks.valuation.job import Job
from greeks.valuation.question import Question


class Day(NamedTuple):
    measures: list[str]
    liability: Array  # [measure], from the value on
    replicates: Replicates
    prices: Array  # [instrument]
    exposures: Array  # [measure, instrument]
    weights: dict[str, Array]  # of each hedged Greek, as [risk, measure]


class _Part(NamedTuple):
    job: Job
    batch: Batch
    struck: Sequence[Struck]


@dataclass(frozen=True)
class _Days:
    """Each day's steps follow the last day's. A step is its own part."""

    firsts: list[int]
    greeks: Sequence[str]
    by_index: bool

    def place(self, step: int) -> tuple[int, int]:
        day = bisect_right(self.firsts, step) - 1
        return day, step - self.firsts[day]

    def part_of(self, step: int) -> int:
        return step

    def _priced(self, job: Job, struck: Sequence[Struck]) -> tuple[Any, ...]:
        case, measures = job.case, [each.measure for each in job.plan.quantities]
        prices = np.array([each.worth(case.market) for each in struck])
        exposures = np.array([each.exposures(case, measures) for each in struck]).T
        rows = hedged_rows(job.plan, self.greeks, self.by_index)
        weights = {greek: risk_weights({greek: own}, measures, case) for greek, own in rows.items()}
        return measures, prices, exposures, weights

    def __call__(self, step: int, part: _Part) -> dict[int, Any]:
        (day, own), (job, batch, struck) = self.place(step), part
        return {day: (job.shape, job(own, batch), None if own else self._priced(job, struck))}

    @np.errstate(all="ignore")
    def merge(self, left: dict[int, Any], right: dict[int, Any]) -> dict[int, Any]:
        both = {}
        for day in left.keys() & right.keys():
            (shape, first, priced), (_, second, _) = left[day], right[day]
            both[day] = shape, first.merge(second, shape), priced
        return left | right | both


def value_days(
    question_on: Callable[[int], Question],
    struck: Sequence[Sequence[Struck]],
    greeks: Sequence[str],
    by_index: bool,
    client: Client,
) -> list[Day]:
    """There is a day for each list of instruments."""
    first = question_on(0)
    seating: Seating = first.seating(chunks := first.case.source.header.chunks)

    @lru_cache(4)
    def on(day: int) -> tuple[Question, Job]:
        question = question_on(day)
        return question, Job.of(question.case, question.plan, seating, 0, chunks, False)

    # Batches are cut as on the first day, which has the most periods.
    model = on(0)[1]
    days = _Days([0, *accumulate([len(model.steps)] * len(struck))], greeks, by_index)

    def part(step: int) -> _Part:
        day, own = days.place(step)
        question, job = on(day)
        shape = replace(job.shape, batches=model.shape.batches)
        job = replace(model, case=job.case, plan=job.plan, shape=shape, stretch=1)
        return _Part(
            job,
            question.lineup.batch(seating.part(*job.extent(job.part_of(own))), []),
            [] if own else struck[day],
        )

    found, valued = (
        fold(days, range(days.firsts[-1]), client, Counted("Valuing", len(struck), "days"), part),
        [],
    )
    for day in range(len(struck)):
        shape, sums, (measures, *priced) = found[day]
        if not np.isfinite(means := sums.tally(shape).moments().mean).all():
            raise InputError(
                f"day {day + 1} of the history has no finite value: its market is too extreme"
            )
        valued.append(Day(measures, means, sums.replicates(shape), *priced))
    return valued
