"""From validated inputs to a result."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from distributed import Client

from esg.errors import InputError
from esg.files.runfile import named_files
from esg.moments import Moments
from esg.notes import cautions, in_order
from esg.source import Source
from greeks.book import fair_fee
from greeks.book.inforce import Inforce
from greeks.book.job import BookJob
from greeks.book.settings import Book
from greeks.case import Case
from greeks.contracts.registry import parse_contract
from greeks.job import ChunkJob
from greeks.plan import Plan
from greeks.precision import refine, targeted
from greeks.result import Result, add_book, to_result


def _digest(name: str) -> str:
    with open(name, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Run:
    """Every file is read and every input checked before there is a cluster."""

    case: Case
    inforce: Inforce | None
    files: dict[str, str]  # the SHA-256 of each that was read

    @classmethod
    def of(cls, source: Source, contract: object, estimate: object) -> Self:
        terms = parse_contract(contract)
        inforce = Inforce.read(terms, source.header) if isinstance(terms, Book) else None
        case = Case.of(source, inforce.book if inforce else terms, estimate)
        run = cls(case, inforce, {name: _digest(name) for name in named_files(case.record())})
        job, wanted = run.job(), run.case.estimate
        if wanted.precision:
            targeted(wanted.precision, job.plan)
        if wanted.fair_fee and not inforce:
            raise InputError('estimate.fair_fee = true: needs a contract of type "book"')
        return run

    @property
    def notes(self) -> list[str]:
        """What there is to say before anything is computed."""
        return [*Plan.of(self.case).notes, *(self.inforce.notes if self.inforce else ())]

    def asking(self, estimate: Mapping[str, Any], count: int) -> Self:
        """Another question of the same paths, on the first `count` scenarios."""
        case = self.case
        shared = case.estimate.model_dump(
            include={"seed", "inner_paths", "inner_sampling", "key_rates", "bump"}
        )
        source = replace(case.source, header=case.source.header.resized(count=count))
        return replace(
            self,
            case=Case.of(
                source, case.contract, shared | {"greeks": [], "cash_flows": False, **estimate}
            ),
        )

    def job(self) -> ChunkJob | BookJob:
        plan = Plan.of(self.case)
        return (
            BookJob.of(self.case, plan, self.inforce) if self.inforce else ChunkJob(self.case, plan)
        )

    def _fair_fee(self, inforce: Inforce, count: int, client: Client) -> tuple[float, float] | None:
        plain = self.asking({}, count)

        def valued(fee: float) -> Moments:
            fields = inforce.fields | {"rider_fee": np.full(len(inforce), fee)}
            job = replace(plain, inforce=replace(inforce, fields=fields)).job()
            return job.extend(None, plain.case.source.header.chunks, client).moments()

        return fair_fee.solve(valued)

    @np.errstate(all="ignore")  # what is not finite is reported by name
    def result(self, client: Client) -> Result:
        case, inforce = self.case, self.inforce
        job: Any = self.job()
        count, missed = case.source.header.count, None
        if case.estimate.precision:
            total, count, missed = refine(job, case.estimate.precision, client)
        else:
            total = job.extend(None, case.source.header.chunks, client)
        result = to_result(case, job.plan, total.moments(), count, missed)
        result.attrs["files"] = self.files
        if inforce:
            policies = np.concatenate(
                [total.policies[key] for key in sorted(total.policies)], axis=2
            )
            result.attrs |= {"defaults": inforce.defaults, "left_out": inforce.left_out}
            add_book(result, inforce, total.moments(), job.plan.size, policies)
            if case.estimate.fair_fee:
                if solved := self._fair_fee(inforce, count, client):
                    result["fair_fee"], result["fair_fee_stderr"] = solved
                else:
                    result.attrs["notes"].append("No rider fee up to 20% pays for the claims.")
        notes = result.attrs["notes"]
        result.attrs |= {"notes": [*map(str, in_order(notes))], "cautions": cautions(notes)}
        return result
