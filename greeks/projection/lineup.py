"""A portfolio's rules as programs, and its policies in the order in which they are valued."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from esg.core.blocks import Array
from esg.core.notes import Caution
from greeks.compiler import native
from greeks.compiler.frame import Dates, Outputs, Rows, World
from greeks.compiler.passes import Mode
from greeks.compiler.program import Compiled, Program
from greeks.compiler.rules import Block, Flow
from greeks.compiler.tracing import record, written_at
from greeks.contracts.base import Portfolio, Projector
from greeks.projection.assets import is_direct


@dataclass(frozen=True)
class _Kernel:
    program: Program
    rows: Rows

    def project(
        self, world: World, dates: Dates, mode: Mode, out: Outputs, kept: dict[Any, Any]
    ) -> None:
        if (key := (id(self), mode)) not in kept:
            kept[key] = native.Scheduled(self.program, mode, self.rows, dates)
        kept[key].value(world, out)


class Batch(NamedTuple):
    """Consecutive policies of the line-up, as a worker gets them."""

    size: int
    projectors: list[Projector]
    groups: Array  # [grouping, policy], numbered through all groupings
    charges: Array  # for the likelihood ratios: one for each policy, or one for all


class _Piece(NamedTuple):
    compiled: Compiled
    block: Block
    rows: Array
    places: Array  # of each row's policy in the line-up, ascending


@dataclass(frozen=True)
class Lineup:
    """Policies that share a program stand together, so that a batch calls few kernels."""

    portfolio: Portfolio
    flows: tuple[Flow, ...]
    order: Array
    pieces: list[_Piece]

    @classmethod
    def of(cls, portfolio: Portfolio, flows: tuple[Flow, ...]) -> Self:
        direct = is_direct(portfolio.holdings)
        found = [
            (Compiled.of(recording, flows), block, rows)
            for block in portfolio.blocks
            for rows, recording in record(block.rules, block.terms, direct)
        ]
        first, places = np.zeros(len(portfolio), int), np.empty(len(portfolio), int)
        for number, (_, block, rows) in reversed([*enumerate(found)]):
            first[block.owners[rows]] = number
        order = np.argsort(first, kind="stable")
        places[order] = np.arange(len(order))
        pieces = []
        for compiled, block, rows in found:
            rows = rows[np.argsort(places[block.owners[rows]], kind="stable")]
            pieces.append(_Piece(compiled, block, rows, places[block.owners[rows]]))
        return cls(portfolio, flows, order, pieces)

    @property
    def jump(self) -> str | None:
        """Why pathwise derivatives would be biased, if they would."""
        for piece in self.pieces:
            if piece.compiled.jump:
                return f"{piece.block.rules} can jump, at {written_at(*piece.compiled.jump)}"
        return None

    @property
    def annuities(self) -> bool:
        graphs = (piece.compiled.program.graph for piece in self.pieces)
        return any(op == "annuity" for graph in graphs for op, _, _ in graph.entries)

    def notes(self) -> Iterator[str]:
        """Of what a rule was given, and never reads."""
        for block in self.portfolio.blocks:
            mine = [piece.compiled for piece in self.pieces if piece.block is block]
            for term, said in block.expected.items():
                if not any(compiled.reads(term) for compiled in mine):
                    yield Caution(f"{block.rules} pays nothing that depends on {said}.")

    def batch(self, start: int, stop: int, groups: Sequence[tuple[list[str], Array]]) -> Batch:
        portfolio, policies = self.portfolio, self.order[start:stop]
        holdings = portfolio.holdings
        amounts = holdings.amounts[policies]
        account = amounts.sum(axis=1)
        shares = amounts / np.maximum(account, 1e-300)[:, None]
        shares[account == 0, 0] = 1
        held, used_first = np.count_nonzero(shares, axis=1), np.argsort(shares == 0, 1, "stable")
        funds, shares = (
            np.take_along_axis(each, used_first[:, : held.max()], 1)
            for each in (holdings.funds[policies], shares)
        )
        projectors: list[Projector] = [portfolio.projector] if portfolio.projector else []
        for piece in self.pieces:
            mine = slice(*np.searchsorted(piece.places, [start, stop]))
            if len(owners := piece.places[mine] - start):
                data = piece.compiled.data(piece.block.terms, piece.rows[mine])
                rows = Rows(len(owners), *data, owners, held[owners], funds[owners], shares[owners])
                projectors.append(_Kernel(piece.compiled.program, rows))
        firsts = np.cumsum([0, *(len(labels) for labels, _ in groups)])
        members = [first + each[policies] for first, (_, each) in zip(firsts, groups, strict=False)]
        # A charge comes off a return that the fund's own fee has already lowered.
        charges = portfolio.charges[policies] * np.exp(
            holdings.fees[funds[:, 0]] * portfolio.dates[0]
        )
        charges = charges[:1] if (charges == charges[0]).all() else charges
        return Batch(len(policies), projectors, np.array(members, int), charges)
