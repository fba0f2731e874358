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
from greeks.projection.lineup import Lineup
from greeks.projection.seating import Seating
from greeks.valuation.job import Job, Sums
from greeks.valuation.plan import Plan

Grouping = tuple[list[str], Array]  # its labels, and each policy's among them


class Totals(NamedTuple):
    tally: Tally  # of the plan's rows, then each group's estimates
    policies: Array  # [(mean, error), estimate, policy]
    scenarios: int
    shares: Array  # [policy]: how many of those it met

    def joined(self, later: Self) -> Self:
        """A policy's tally is not kept, so its rounds are taken as independent. Sobol rounds offset
        each other, which leaves its error on the safe side. Both rounds' arrays are used up.
        """
        scenarios, first, second = self.scenarios + later.scenarios, self.policies, later.policies
        first *= self.scenarios / scenarios
        second *= later.scenarios / scenarios
        first[0] += second[0]
        np.sqrt(first[1] ** 2 + second[1] ** 2, out=first[1])
        shares = self.shares + later.shares
        return type(self)(merge(self.tally, later.tally), first, scenarios, shares)


@dataclass(frozen=True)
class Question:
    case: Case
    plan: Plan
    lineup: Lineup
    groups: Sequence[Grouping]
    by_policy: bool = True

    def seating(self, chunks: range) -> Seating:
        scenarios, inforce = self.case.source.header.spanned(chunks), self.lineup.portfolio.inforce
        if inforce and self.case.estimate.spread:
            return Seating.spread(inforce, scenarios)
        return Seating.plain(self.lineup.order, scenarios)

    def job(self, chunks: range, seating: Seating) -> Job:
        labels = sum(len(labels) for labels, _ in self.groups)
        job = Job.of(self.case, self.plan, seating, labels, chunks, self.by_policy)
        alone = len(seating.policies) == 1
        return replace(job, only=self.lineup.batch(seating, self.groups)) if alone else job

    def totals(self, chunks: range, client: Client) -> Totals:
        job = self.job(chunks, seating := self.seating(chunks))

        def part(number: int) -> object:
            return self.lineup.batch(seating.part(*job.extent(number)), self.groups)

        sums: Sums = fold(job, job.steps, client, "Valuing", None if job.only else part)
        shares = np.empty(len(seating.policies), int)
        shares[seating.policies] = np.diff(seating.spans)[:, 0]
        policies = np.zeros((2, self.plan.estimates, len(shares) * job.shape.by_policy))
        for figures in sums.figures:
            policies[:, :, figures.policies] = figures.values
        return Totals(sums.tally(job.shape), policies, len(job.shape.scenarios), shares)
