"""One question about some policies, put to the cluster a run of chunks at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from distributed import Client

from esg.cluster.fold import fold
from esg.core.blocks import Array
from esg.simulation.moments import Tally, merge
from greeks.projection.case import Case
from greeks.projection.lineup import Batch, Lineup
from greeks.valuation.job import Gathered, Job
from greeks.valuation.plan import Plan


class Totals(NamedTuple):
    tally: Tally  # of the plan's rows, then each group's estimates
    policies: Array  # [(mean, error), estimate, policy]
    scenarios: int

    def joined(self, later: Self) -> Self:
        """A policy's tally is not kept, so its rounds are taken as independent. Sobol rounds offset
        each other, which leaves its error on the safe side.
        """
        scenarios = self.scenarios + later.scenarios
        first, second = (each.policies * (each.scenarios / scenarios) for each in (self, later))
        policies = np.array([first[0] + second[0], np.hypot(first[1], second[1])])
        return type(self)(merge(self.tally, later.tally), policies, scenarios)


@dataclass(frozen=True)
class Question:
    case: Case
    plan: Plan
    lineup: Lineup
    groups: Sequence[
        tuple[list[str], Array]
    ]  # each grouping's labels, and each policy's among them

    def job(self, chunks: range) -> Job:
        labels = sum(len(labels) for labels, _ in self.groups)
        job = Job.of(self.case, self.plan, len(self.lineup.order), labels, chunks)
        return replace(job, only=self.batch(job, 0)) if job.policies == 1 else job

    def batch(self, job: Job, number: int) -> Batch:
        return self.lineup.batch(
            number * job.batch_size, (number + 1) * job.batch_size, self.groups
        )

    def totals(self, chunks: range, client: Client) -> Totals:
        job, header = self.job(chunks), self.case.source.header
        part = None if job.only else lambda number: self.batch(job, number)
        gathered: Gathered = fold(job, job.steps, client, "Valuing", part)
        assert gathered.whole is not None
        policies = np.zeros((2, self.plan.estimates, job.policies))
        for number, figures in gathered.policies.items():
            policies[:, :, self.lineup.order[number * job.batch_size :][: job.batch_size]] = figures
        stop = min(chunks.stop * header.chunk_size, header.count)
        return Totals(gathered.whole, policies, stop - chunks.start * header.chunk_size)
