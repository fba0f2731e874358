"""Policies carried from the date of their file through markets that have since been seen.

The calendar stays that of the file. At each period's end the product's own rules run on what the
funds really did. Within a period the state waits, the funds' growth so far is *carried* into the
period's return, and the scenarios' first period is what is left of it. So nothing is approximated
twice, and the value is a martingale from one day to the next.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from esg.core.blocks import Array
from esg.market.formulas import bond, log_discount
from esg.market.parameters import BOND_DURATION, Market
from esg.simulation.assets import target_limits
from greeks.compiler.replay import Replay
from greeks.compiler.rules import ANNUITY_YEARS
from greeks.contracts.base import Portfolio
from greeks.inforce import calendar
from greeks.projection.lineup import Lineup, Past

WEEKEND = 4  # days: an event in a gap this short takes the next level, and not one between


class Mark(NamedTuple):
    day: float  # since the file's date
    market: Market


class _Period(NamedTuple):
    """The policies at a period's start."""

    past: tuple[Past, ...]
    shares: Array  # [policy, slot]
    states: list[Array]  # of each piece

    @property
    def passed(self) -> int:
        return len(self.past)


class Position(NamedTuple):
    period: _Period
    growth: Array  # [fund]: since the period began, before its fee
    elapsed: float  # years since the file's date
    paid: dict[str, float]  # since the mark before


def _log_growth(before: Market, after: Market, years: float, named: bool) -> Array:
    """Of the indices, the bond fund and cash."""
    spots = [[*map(each.level, each.followed(named))] for each in (before, after)]
    duration = before.bond_duration or BOND_DURATION
    bonds = log_discount(after, max(duration - years, 0.0)) - log_discount(before, duration)
    return np.array([*np.log(np.divide(spots[1], spots[0])), bonds, -log_discount(before, years)])


def _weights(portfolio: Portfolio, market: Market) -> Array:
    """[fund, asset], with any target volatility at work."""
    holdings, indices = portfolio.holdings, market.followed(bool(portfolio.inforce))
    scales = np.array([[each.scale * market.pieces(each, 0).scales[0]] for each in indices])
    correlation = np.array(market.correlation_of(bool(portfolio.inforce)))
    weights = holdings.weights.copy()
    limits = target_limits(weights, holdings.targets, scales, correlation)
    weights[:, :-2] /= np.maximum(market.variance.v0**0.5 / limits, 1)
    weights[:, -1] += 1 - weights.sum(axis=1)
    return weights


def period_days(portfolio: Portfolio, filed: datetime.date | None) -> Array:
    """From the file's date to the end of each period."""
    if not (portfolio.inforce and filed):
        return portfolio.dates * 365
    months = np.rint(portfolio.dates * 12).astype(int)
    return calendar.months_after(filed.toordinal(), months) - filed.toordinal()


@dataclass(frozen=True)
class Roll:
    filed: Lineup
    marks: Sequence[Mark]
    positions: list[Position]

    @classmethod
    def of(cls, lineup: Lineup, marks: Sequence[Mark], date: datetime.date | None) -> Self:
        """Of a lineup that can be resumed. The first mark is of the file's `date`."""
        portfolio, holdings = lineup.portfolio, lineup.portfolio.holdings
        replays = [Replay(each.recording, each.block.terms, each.rows) for each in lineup.pieces]
        period = _Period((), holdings.shares(), [each.start() for each in replays])
        growth = np.ones(len(holdings.fees))
        ends, positions = period_days(portfolio, date), [Position(period, growth, 0.0, {})]
        kept, slack = np.exp(-holdings.fees * portfolio.dates[0]), 365 * portfolio.SLACK
        for (start, before), (stop, after) in pairwise(marks):
            elapsed = float(np.interp(stop, [0, *ends], [0, *portfolio.dates]))
            logs = _log_growth(before, after, (stop - start) / 365, bool(portfolio.inforce))
            weights, done, paid = _weights(portfolio, before), 0.0, dict[str, float]()
            while period.passed < len(ends) and (end := ends[period.passed]) <= stop + slack:
                share = min((end - start) / (stop - start), 1) if stop - start > WEEKEND else 1.0
                funds = growth * kept * (weights @ np.exp(logs * (share - done)))
                worth = period.shares * funds[holdings.funds]
                past, states = Past(worth.sum(axis=1), bond(after, np.arange(ANNUITY_YEARS))), []
                for piece, replay, state in zip(lineup.pieces, replays, period.states, strict=True):
                    gross = past.growth[piece.owners]
                    state, own = replay.step(state, period.passed + 1, gross, past.bonds)
                    paid |= {kind: paid.get(kind, 0.0) + amount for kind, amount in own.items()}
                    states.append(state)
                period = _Period((*period.past, past), worth / past.growth[:, None], states)
                growth, done = np.ones(len(growth)), share
            growth = growth * (weights @ np.exp(logs * (1 - done)))
            positions.append(Position(period, growth, elapsed, paid))
        return cls(lineup, marks, positions)

    def lineup(self, number: int) -> Lineup:
        """At a mark."""
        (past, shares, states), growth, elapsed, _ = self.positions[number]
        portfolio, passed, pieces = self.filed.portfolio, len(past), []
        carried = (worth := shares * growth[portfolio.holdings.funds]).sum(axis=1)
        for piece, state in zip(self.filed.pieces, states, strict=True):
            on = np.asarray(piece.block.terms["end"])[piece.rows] > passed
            today = {f"opening.{at}": values[on] for at, values in enumerate(state)}
            today |= {
                "passed": np.full(on.sum(), float(passed)),
                "carried": carried[piece.owners[on]],
            }
            pieces.append(piece._replace(rows=piece.rows[on], owners=piece.owners[on], today=today))
        holdings = replace(portfolio.holdings, amounts=worth)
        rolled = replace(
            portfolio,
            holdings=holdings,
            charges=portfolio.charges / carried,
            elapsed=elapsed,
            passed=passed,
        )
        return replace(self.filed, portfolio=rolled, pieces=pieces, past=past, carried=carried)

    def has_ended(self, number: int) -> bool:
        return self.positions[number].period.passed == len(self.filed.portfolio.dates)

    def net_paid(self, number: int) -> float:
        """Claims less fees, since the mark before."""
        paid = self.positions[number].paid
        return sum(flow.sign * paid.get(flow.name, 0.0) for flow in self.filed.flows) + 0.0
