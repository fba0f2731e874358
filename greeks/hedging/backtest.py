"""A contract and its hedge, walked through a market's history."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from distributed import Client

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import number
from esg.market.history.history import History
from greeks.hedging import hedge
from greeks.hedging.course import CAUSES, Course
from greeks.hedging.days import value_days
from greeks.hedging.findings import Findings, stderr
from greeks.hedging.instruments import check_indices
from greeks.hedging.revaluing import question_at, unused_keys
from greeks.hedging.series import current_series, financing, live_series
from greeks.hedging.settings import Hedge
from greeks.hedging.strategy import Strategy
from greeks.projection.rolling import Mark, period_days
from greeks.projection.settings import QUOTED
from greeks.valuation.run import Run

_SIDES = "unhedged", "hedged"


def notes_of(run: Run, settings: Hedge, history: History) -> Iterator[str]:
    """Also refuses what cannot be back-tested."""
    for greek in filter(QUOTED.__contains__, settings.greeks):
        raise InputError(f'hedge.greeks has "{greek}", but a history has no quotes; hedge "vega"')
    if run.case.estimate.precision:
        raise InputError("estimate.precision: a back-test needs the same scenarios.count every day")
    yield from (*hedge.notes_of(run, settings), *unused_keys(run), *history.notes)
    yield from history.notes_beside(run.case.market)
    given = {"volatility": "volatility" in history.levels, "curve": len(history.tenors)}
    if replaced := " and ".join(name for name, present in given.items() if present):
        yield f"The history, not the run file, gives the {replaced}, on the first date too."
    if any(each.held for each in settings.instruments):
        yield "What is held is only the opening position, from which the first date's trades start."
    if abs((start := history.levels.spot[0]) / run.case.market.spot - 1) > 1e-9:
        yield f"The history starts at {start:g}, and is scaled to start at market.spot."
    if not any(each.cost for each in settings.instruments):
        yield "No instrument has a cost, so trading is free."


def greeks_needed(settings: Hedge, history: History) -> list[str]:
    """Those that are hedged, and those by which profit is attributed."""
    vega = ["vega"] if "volatility" in history.levels else []
    return [*dict.fromkeys([*settings.greeks, "delta", "key_rate_rho", *vega])]


def _course(run: Run, settings: Hedge, history: History, client: Client) -> Course:
    (*earlier, today), dates = run.timeline.marks, history.dates
    markets = zip(dates, history.markets(run.case.market, scaled=True), strict=True)
    marks = [Mark(today.day + (date - dates[0]).days, market) for date, market in markets]
    roll, first = run.timeline.through([*earlier, *marks], dates[0]), len(earlier)
    last_day = period_days(run.timeline.portfolio, run.timeline.date or dates[0])[-1]
    live = live_series(current_series(settings.instruments, marks, last_day), marks)
    struck = [
        [each.on(mark.day) for each in live[day]]
        for day, mark in enumerate(marks)
        if not roll.has_ended(first + day)
    ]
    greeks = greeks_needed(settings, history)
    by_index = check_indices(settings.instruments, run.case)
    days = value_days(
        lambda day: question_at(run, roll, first + day, greeks),
        struck,
        settings.greeks,
        by_index,
        client,
    )
    paid = [0.0, *(roll.net_paid(first + day) for day in range(1, len(marks)))]
    return Course(dates, marks, days, live, paid, run.case.estimate.key_rates, by_index)


def _measures(profit: Array) -> dict[str, float]:
    """Of a cumulative profit."""
    peaks = np.maximum.accumulate(np.maximum(profit, 0))
    return {
        "profit": float(profit[-1]),
        "daily_deviation": float(np.diff(profit).std()),
        "drawdown": float((peaks - profit).max()),
    }


class _Followed(NamedTuple):
    strategy: Strategy
    daily: pd.DataFrame
    positions: Array
    unhedged: Array  # cumulative, with interest
    hedged: Array

    @classmethod
    def of(cls, strategy: Strategy) -> Self:
        daily, positions = strategy.follow()
        growth = np.cumprod([1, *(financing(*pair) for pair in pairwise(strategy.course.marks))])
        profits = (np.cumsum(daily[side].to_numpy() / growth) * growth + 0.0 for side in _SIDES)
        return cls(strategy, daily, positions, *profits)

    def summary(self) -> dict[str, Any]:
        left, whole = np.diff(self.hedged).var(), np.diff(self.unhedged).var()
        return {
            "greeks": " + ".join(self.strategy.greeks),
            "rebalance": self.strategy.rule,
            "effectiveness": float(1 - left / whole) if whole > 0 else None,
            **_measures(self.hedged),
            "turnover": float(self.daily.turnover.sum()),
            "costs": float(self.daily.costs.sum()),
            "rebalances": int(self.daily.rebalanced.sum()),
        }

    def attribution(self) -> pd.DataFrame:
        sums = self.daily.sum()
        table = pd.DataFrame(
            {side: [sums[f"{side}_{cause}"] for cause in CAUSES] for side in _SIDES}, CAUSES
        )
        table.loc["trading costs"] = 0.0, -sums.costs
        table.loc["time, convexity and the rest"] = [
            self.unhedged[-1],
            self.hedged[-1],
        ] - table.sum()
        return (table + 0.0).rename_axis("cause").reset_index()

    def days(self) -> pd.DataFrame:
        course = self.strategy.course
        ended = [0.0] * (len(course.marks) - len(course.days))
        errors = [each.replicates.moments().stderr[0] for each in course.days]
        return pd.DataFrame(
            {
                "date": [each.isoformat() for each in course.dates],
                "liability": [each.of("value") for each in course.days] + ended,
                "unhedged": self.unhedged,
                "hedged": self.hedged,
                "stderr": errors + ended,
                "spot": [each.market.spot for each in course.marks],
                "delta": [each.of("delta") for each in course.days] + ended,
                "paid": course.paid,
                "costs": self.daily.costs,
            }
        )

    def held(self) -> pd.DataFrame:
        dates = [each.isoformat() for each in self.strategy.course.dates]
        labels = [each.label for each in self.strategy.settings.instruments]
        rows = pd.MultiIndex.from_product([dates, labels], names=["date", "instrument"])
        return pd.DataFrame({"position": self.positions.ravel()}, rows).reset_index()


def _noise(course: Course) -> float:
    """The root mean square of the errors of each day's change in the liability."""
    if len(course.days) < 2:
        return 0.0
    changes = np.diff([each.replicates.means[0] for each in course.days], axis=0)
    return float(np.sqrt(np.mean(stderr(course.days[0].replicates, changes) ** 2)))


def backtest(
    run: Run, settings: Hedge, history: History, rules: dict[str, float | None], client: Client
) -> Findings:
    """Its notes are those beyond `notes_of`."""
    course = _course(run, settings, history, client)
    followed = [
        _Followed.of(Strategy(course, settings, settings.greeks[:count], rule, threshold))
        for count in range(len(settings.greeks), 0, -1)
        for rule, threshold in rules.items()
    ]
    main, noise, notes = followed[0], _noise(course), []
    tables = {
        "days": main.days(),
        "rules": pd.DataFrame([each.summary() for each in followed]),
        "attribution": main.attribution(),
        "positions": main.held(),
    }
    figures = main.summary() | {"noise": noise}
    figures |= {f"unhedged_{key}": each for key, each in _measures(main.unhedged).items()}
    if noise > 1e-9 * (deviation := figures["daily_deviation"]) > 0:
        share = (noise / deviation) ** 2
        said = f"{share:.1%}" if share < 1 else "enough to be all"
        notes.append(
            f"Monte Carlo noise moves the liability by {number(float(f'{noise:.2g}'))} a day, "
            f"which is {said} of the hedged variance."
        )
    span = {"from": course.dates[0].isoformat(), "to": course.dates[-1].isoformat()}
    inputs = run.record() | {"hedge": settings.record(), "history": {"file": history.name, **span}}
    return Findings("backtest", tables, figures, notes, inputs)
