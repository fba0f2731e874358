"""Verifying every chunk of a store."""

from dataclasses import dataclass
from typing import Self

from distributed import Client

from esg.cluster.fold import fold
from esg.core.progress import Counted
from esg.store import chunks, schema
from esg.store.header import Header
from esg.store.location import Location

_LISTED = 200


@dataclass(frozen=True)
class Findings:
    count: int
    first: list[str]

    @classmethod
    def of(cls, problems: list[str]) -> Self:
        return cls(len(problems), problems)

    def merge(self, other: Self) -> Self:
        return type(self)(self.count + other.count, (self.first + other.first)[:_LISTED])


@dataclass(frozen=True)
class _Inspect:
    location: Location
    header: Header
    merge = staticmethod(Findings.merge)

    def __call__(self, chunk: int) -> Findings:
        problems = chunks.inspect(self.location, self.header, chunk)[1]
        if problems:
            chunks.require_visible(self.location)
        return Findings.of(problems)


def check(location: Location, header: Header, client: Client) -> Findings:
    problems = schema.problems(location, header) if header.complete else ["it is unfinished"]
    label = Counted("Checking", len(header.chunks), "chunks")
    found: Findings = fold(_Inspect(location, header), header.chunks, client, label)
    return Findings.of(problems).merge(found)
