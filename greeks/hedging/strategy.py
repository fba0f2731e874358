"""One rebalancing rule, followed through days that have been valued."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from esg.core.blocks import Array
from esg.market.formulas import log_discount
from greeks.hedging.days import Day
from greeks.hedging.series import Series, financing, gain
from greeks.hedging.settings import Hedge
from greeks.hedging.trades import Solver
from greeks.projection.rolling import Mark

CAUSES = "equity", "rates", "volatility"


def _moves(measures: list[str], before: Mark, after: Mark, tenors: list[float]) -> Array:
    """[cause, measure]: the move of the market that each Greek is to."""
    old, new, found = before.market, after.market, np.zeros((len(CAUSES), len(measures)))
    named = [name for name in old.indices or () if f"delta_{name}" in measures]
    for name in named:
        found[0, measures.index(f"delta_{name}")] = (new.index(name).spot or new.spot) - (
            old.index(name).spot or old.spot
        )
    found[0, measures.index("delta")] = 0 if named else new.spot - old.spot
    years = np.array(tenors, float)
    found[1, [measures.index(f"rho_{each:g}y") for each in tenors]] = (
        log_discount(old, years) - log_discount(new, years)
    ) / years
    if "vega" in measures:
        found[2, measures.index("vega")] = new.variance.v0**0.5 - old.variance.v0**0.5
    return found


def _is_due(rule: str, today: datetime.date, before: datetime.date) -> bool:
    """On the first date of each week or month."""
    if rule == "weekly":
        return today.isocalendar()[:2] != before.isocalendar()[:2]
    return rule == "daily" or (rule == "monthly" and today.replace(day=1) != before.replace(day=1))


@dataclass(frozen=True)
class Course:
    """What every rule shares. `days` stop once the liability has ended."""

    settings: Hedge
    dates: Sequence[datetime.date]
    marks: Sequence[Mark]
    days: Sequence[Day]
    live: Sequence[list[Series]]
    paid: Sequence[float]
    key_rates: list[float]
    by_index: bool

    def _positions(self, day: Day, greeks: Sequence[str], held: Array) -> Array:
        instruments = self.settings.instruments
        weights, exposures = (
            np.vstack([day.weights[each] for each in greeks]),
            day.exposures[:, : len(instruments)],
        )
        solver = Solver.of(weights @ exposures, instruments)
        held = held * ~np.isin(np.arange(len(held)), solver.traded)
        wanted = weights @ (day.liability - exposures @ held)
        return held + (
            solver.whole_trades(wanted) if self.settings.whole else solver.trades(wanted)
        )

    def _has_drifted(
        self, day: Day, greeks: Sequence[str], threshold: float, covered: Array, positions: Array
    ) -> bool:
        """From where a rebalancing would put it, as a share of the liability's risk."""
        weights = np.vstack([day.weights[each] for each in greeks])
        gap = weights @ (day.exposures[:, : len(positions)] @ positions - covered)
        return bool(np.linalg.norm(gap) > threshold * np.linalg.norm(weights @ day.liability))

    def _passed(self, number: int, book: list[Series], positions: Array) -> dict[str, float]:
        """The profit from the day before."""
        (before, after), old = self.marks[number - 1 : number + 1], self.days[number - 1]
        new, earlier = self.days[number] if number < len(self.days) else None, self.live[number - 1]
        places = [earlier.index(each) for each in book]
        later = dict(zip(self.live[number], new.prices.tolist(), strict=True)) if new else {}
        gains = [
            gain(
                each,
                before,
                after,
                (old.prices[at], later.get(each) if each.struck.terms.maturity else None),
            )
            for each, at in zip(book, places, strict=True)
        ]
        unhedged = (
            old.liability[0] * financing(before, after)
            - (new.liability[0] if new else 0)
            - self.paid[number]
        )
        moves, covered = (
            _moves(old.measures, before, after, self.key_rates),
            old.exposures[:, places] @ positions,
        )
        own, hedge = -moves @ old.liability, moves @ covered
        if not self.by_index:
            hedge[0] = covered[old.measures.index("delta")] * (
                after.market.spot - before.market.spot
            )
        found = {"unhedged": unhedged, "hedged": unhedged + positions @ gains}
        found |= {f"unhedged_{cause}": each for cause, each in zip(CAUSES, own, strict=True)}
        return found | {
            f"hedged_{cause}": each for cause, each in zip(CAUSES, own + hedge, strict=True)
        }

    def follow(
        self, rule: str, threshold: float | None, greeks: Sequence[str]
    ) -> tuple[pd.DataFrame, Array]:
        """Each day's profit, before interest on earlier profit; and positions[day, instrument]."""
        instruments = self.settings.instruments
        book, held = self.live[0][: len(instruments)], np.array([each.held for each in instruments])
        positions, rows, kept = held, list[dict[str, Any]](), []
        for number, mark in enumerate(self.marks):
            row = self._passed(number, book, positions) if 0 < number <= len(self.days) else {}
            current, target = self.live[number][: len(instruments)], 0 * held
            book = [
                old if old.struck.terms.maturity else new
                for old, new in zip(book, current, strict=True)
            ]
            lasts = np.array(
                [each.on(mark.day).left > 1e-4 or not each.struck.terms.maturity for each in book]
            )
            if due := number < len(self.days):
                day = self.days[number]
                target = self._positions(day, greeks, held)
                due = (
                    not number
                    or not lasts.all()
                    or _is_due(rule, self.dates[number], self.dates[number - 1])
                )
                if threshold and not due:
                    covered = (
                        day.exposures[:, [self.live[number].index(each) for each in book]]
                        @ positions
                    )
                    due = book != current or self._has_drifted(
                        day, greeks, threshold, covered, target
                    )
            if due or number == len(self.days):
                same = np.array([old == new for old, new in zip(book, current, strict=True)])
                traded = np.where(
                    same, np.abs(target - positions), np.abs(target) + np.abs(positions) * lasts
                )
                traded *= [each.struck.notional(mark.market) for each in current]
                costs = float(traded @ [each.cost for each in instruments])
                row |= {
                    "costs": costs,
                    "turnover": traded.sum(),
                    "hedged": row.get("hedged", 0) - costs,
                    "rebalanced": due,
                }
                book, positions = current, target
            rows.append(row)
            kept.append(positions)
        columns = [
            "costs",
            "turnover",
            "rebalanced",
            *(
                side + cause
                for side in ("unhedged", "hedged")
                for cause in ("", *(f"_{each}" for each in CAUSES))
            ),
        ]
        return pd.DataFrame(rows, columns=columns, dtype=float).fillna(0), np.array(kept)
