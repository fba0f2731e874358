"""A contract and its hedge, walked through a market's history."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import number
from esg.market.history import History
from greeks.hedging.days import value_days
from greeks.hedging.findings import Findings, stderr
from greeks.hedging.hedge import notes_on
from greeks.hedging.instruments import check_indices
from greeks.hedging.series import current_series, financing, live_series
from greeks.hedging.settings import Hedge
from greeks.hedging.strategy import CAUSES, Course
from greeks.projection.rolling import Mark, period_days
from greeks.projection.settings import QUOTED
from greeks.valuation.run import Run


def _cumulative(profits: Array, growth: Array) -> Array:
    """With interest."""
    return np.cumsum(profits / growth) * growth + 0.0


def _measures(profit: Array, unhedged: Array) -> dict[str, Any]:
    """Of cumulative profits."""
    daily, base = np.diff(profit), np.diff(unhedged).var()
    return {
        "effectiveness": float(1 - daily.var() / base) if base > 0 else None,
        "profit": float(profit[-1]),
        "daily_deviation": float(daily.std()),
        "drawdown": float((np.maximum.accumulate(np.append(0, profit))[1:] - profit).max()),
    }


def _attribution(daily: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            side: [daily[f"{side}_{cause}"].sum() for cause in CAUSES]
            for side in ("unhedged", "hedged")
        },
        CAUSES,
    )
    table.loc["trading costs"] = 0.0, -daily.costs.sum()
    table.loc["time, convexity and the rest"] = days[["unhedged", "hedged"]].iloc[-1] - table.sum()
    return (table + 0.0).rename_axis("cause").reset_index()


def notes_of(run: Run, settings: Hedge, history: History) -> Iterator[str]:
    """Also refuses what cannot be back-tested."""
    for greek in filter(QUOTED.__contains__, settings.greeks):
        raise InputError(f'hedge.greeks has "{greek}", but a history has no quotes; hedge "vega"')
    if run.case.estimate.precision:
        raise InputError("estimate.precision: a back-test needs the same scenarios.count every day")
    yield from (*notes_on(settings, run), *run.notes, *history.notes)
    if abs((start := history.levels.spot[0]) / run.case.market.spot - 1) > 1e-9:
        yield f"The history starts at {start:g}, and is scaled to start at market.spot."
    if not any(each.cost for each in settings.instruments):
        yield "No instrument has a cost, so trading is free."


def backtest(
    run: Run, settings: Hedge, history: History, rules: dict[str, float | None], client: Client
) -> Findings:
    notes, dates, start = [*notes_of(run, settings, history)], history.dates, run.marks[-1].day
    markets = history.markets(run.case.market, scaled=True)
    marks = [
        Mark(start + (date - dates[0]).days, market)
        for date, market in zip(dates, markets, strict=True)
    ]
    roll, skip = run.rolled([*run.marks[:-1], *marks], dates[0]), len(run.marks) - 1
    last_day = float(period_days(run.portfolio, run.date or dates[0])[-1])
    running = sum(each.period.passed < len(run.portfolio.dates) for each in roll.positions[skip:])
    live = live_series(current_series(settings.instruments, marks, last_day), marks)
    greeks = [
        *dict.fromkeys(
            [
                *settings.greeks,
                "delta",
                "key_rate_rho",
                *["vega"] * ("volatility" in history.levels),
            ]
        )
    ]
    by_index = check_indices(settings.instruments, run.case)
    valued = value_days(
        lambda day: run.for_greeks(run.at(roll, skip + day), greeks),
        [
            [each.on(mark.day) for each in today]
            for today, mark in zip(live[:running], marks, strict=False)
        ],
        settings.greeks,
        by_index,
        client,
    )
    paid = [0.0, *(roll.net_paid(skip + day) for day in range(1, len(marks)))]
    course = Course(
        settings, dates, marks, valued, live, paid, run.case.estimate.key_rates, by_index
    )
    growth = np.cumprod([1, *(financing(*pair) for pair in pairwise(marks))])

    compared, first = list[dict[str, Any]](), None
    for count in range(len(settings.greeks), 0, -1):
        for rule, threshold in rules.items():
            daily, positions = course.follow(rule, threshold, settings.greeks[:count])
            unhedged, hedged = (
                _cumulative(daily[side].to_numpy(), growth) for side in ("unhedged", "hedged")
            )
            first = first or (daily, positions, unhedged, hedged)
            sums = {name: float(daily[name].sum()) for name in ("turnover", "costs")}
            named = {"greeks": " + ".join(settings.greeks[:count]), "rebalance": rule}
            compared.append(
                named
                | _measures(hedged, unhedged)
                | sums
                | {"rebalances": int(daily.rebalanced.sum())}
            )
    assert first is not None
    daily, positions, unhedged, hedged = first

    like, ended = valued[0].replicates, [0.0] * (len(marks) - running)
    values = np.array([each.replicates.means[0] for each in valued])
    noise = (
        float(np.sqrt(np.mean(stderr(like, np.diff(values, axis=0)) ** 2))) if running > 1 else 0.0
    )
    days = pd.DataFrame(
        {
            "date": [each.isoformat() for each in dates],
            "liability": [*(each.liability[0] for each in valued), *ended],
            "unhedged": unhedged,
            "hedged": hedged,
            "stderr": [*stderr(like, values), *ended],
            "spot": [each.spot for each in markets],
            "delta": [*(each.liability[each.measures.index("delta")] for each in valued), *ended],
            "paid": paid,
            "costs": daily.costs,
        }
    )
    labels = [each.label for each in settings.instruments]
    tables = {
        "days": days,
        "rules": pd.DataFrame(compared),
        "attribution": _attribution(daily, days),
        "positions": pd.DataFrame(
            {
                "date": days.date.repeat(len(labels)).to_numpy(),
                "instrument": labels * len(days),
                "position": positions.ravel(),
            }
        ),
    }
    plain = _measures(unhedged, unhedged)
    figures = (
        compared[0]
        | {"noise": noise}
        | {f"unhedged_{key}": plain[key] for key in ("profit", "daily_deviation", "drawdown")}
    )
    if figures["daily_deviation"]:
        notes.append(
            f"Monte Carlo noise moves the liability by {number(float(format(noise, '.2g')))} a "
            f"day, which is {min((noise / figures['daily_deviation']) ** 2, 1):.1%} of "
            "the hedged variance."
        )
    inputs = run.record() | {
        "hedge": settings.record(),
        "history": {"file": history.name, "from": days.date.iloc[0], "to": days.date.iloc[-1]},
    }
    return Findings("backtest", tables, figures, notes, inputs)
