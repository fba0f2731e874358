"""A contract and its hedge, walked through a market's history."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from distributed import Client

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution, number, percent
from esg.market.formulas import log_discount
from esg.market.history.history import History
from esg.market.history.settings import HistorySource
from greeks.hedging import hedge
from greeks.hedging.course import CAUSES, Course
from greeks.hedging.days import DayQuestions, value_days
from greeks.hedging.findings import Findings, stderr
from greeks.hedging.gains import financing
from greeks.hedging.instruments import check_indices
from greeks.hedging.leftovers import HedgeProblem, leftover_notes
from greeks.hedging.revaluing import (
    on_independent_paths,
    question_at,
    unseen_path_notes,
    unused_keys,
)
from greeks.hedging.series import current_series, live_series
from greeks.hedging.settings import Hedge
from greeks.hedging.strategy import Strategy
from greeks.projection.marks import Mark, at_tenors_of
from greeks.projection.rolling import Roll, period_days
from greeks.projection.settings import QUOTED
from greeks.valuation.question import Question
from greeks.valuation.roll_notes import displaced_event_notes
from greeks.valuation.run import Run

_SIDES = "unhedged", "hedged"
_LONGEST_TENOR = 30  # years: few markets quote longer yields
_MOST_PRICE_ERROR = 0.015


def with_maturities(settings: Hedge, run: Run, first_date: datetime.date) -> Hedge:
    """The hedge, with each date of expiry as years from the start of a back-test.

    The contract moves from the run's date to the history's first date, and an instrument moves with
    it. An expiry that is not after the run's date can only be a date of the history.
    """
    instruments = []
    for instrument in settings.instruments:
        moves = run.date and instrument.expiry and instrument.expiry > run.date
        instruments.append(instrument.on(run.date if moves else first_date))
    return settings.model_copy(update={"instruments": instruments})


def _few_tenor_notes(run: Run, history: History) -> Iterator[str]:
    """Caution a history whose tenors are too few to describe even the run's own curve."""
    market = run.case.market
    curve = history.markets(market, scaled=False)[-1].curve
    if not curve or curve is market.curve:
        return
    longest = min(run.case.periods.times[-1], _LONGEST_TENOR)
    if run.case.funds.hold_bonds:
        longest = max(longest, run.case.assets.duration)
    times = np.linspace(0, longest, 31)
    errors = np.abs(log_discount(at_tenors_of(market, curve), times) - log_discount(market, times))
    if errors.max() > _MOST_PRICE_ERROR:
        yield Caution(
            f"{history.name} has yields at too few tenors. From those alone, the run's own curve "
            f"would misprice a {times[errors.argmax()]:.3g}-year bond by {percent(errors.max())}."
        )


def notes_of(run: Run, settings: Hedge, history: History) -> Iterator[str]:
    """Also refuses what cannot be back-tested."""
    for greek in filter(QUOTED.__contains__, settings.greeks):
        raise InputError(f'hedge.greeks has "{greek}", but a history has no quotes; hedge "vega"')
    if run.case.estimate.precision:
        raise InputError("estimate.precision: a back-test needs the same scenarios.count every day")
    yield from (*hedge.notes_of(run, settings), *unused_keys(run), *history.notes)
    yield from (*history.notes_beside(run.case.market), *_few_tenor_notes(run, history))
    given = {"volatility": "volatility" in history.levels, "curve": len(history.tenors)}
    if replaced := " and ".join(name for name, present in given.items() if present):
        yield f"The history, not the run file, gives the {replaced}, on the first date too."
    if any(each.held for each in settings.instruments):
        yield "What is held is only the opening position, from which the first date's trades start."
    for instrument in settings.instruments:
        if instrument.expiry and instrument.maturity:
            days = round(365 * instrument.maturity)
            if (expiry := history.dates[0] + datetime.timedelta(days)) != instrument.expiry:
                yield (
                    f"The expiry of the {instrument.label} moves with the contract to {expiry}, "
                    f"which is {days:,} days after the history's first date."
                )
    if abs((start := history.levels.spot[0]) / run.case.market.spot - 1) > 1e-9:
        yield f"The history starts at {start:g}, and is scaled to start at market.spot."
    if not any(each.cost for each in settings.instruments):
        yield "No instrument has a cost, so trading is free."


def greeks_needed(settings: Hedge, history: History) -> list[str]:
    """Those that are hedged, and those by which profit is attributed."""
    vega = ["vega"] if "volatility" in history.levels else []
    return [*dict.fromkeys([*settings.greeks, "delta", "key_rate_rho", *vega])]


class _Valuations:
    """The contract rolled through a history, and the two valuations of each of its days."""

    def __init__(self, run: Run, settings: Hedge, history: History) -> None:
        earlier, start = run.timeline.marks, history.dates[0]
        markets = zip(history.dates, history.markets(run.case.market, scaled=True), strict=True)
        self.marks = [
            Mark(earlier[-1].day + (date - start).days, market, True, restarts=date == start)
            for date, market in markets
        ]
        self.roll: Roll = run.timeline.through([*earlier, *self.marks], start)
        self.first = len(earlier)  # the number, in the roll, of the history's first mark
        self._runs = run, on_independent_paths(run)
        self._greeks = greeks_needed(settings, history)
        self._first_case = question_at(run, self.roll, self.first).case

    def __call__(self, day: int) -> DayQuestions:
        liability = question_at(self._runs[0], self.roll, self.first + day)
        liability = liability.in_total(liability.plan.quantities[:1])
        greeks = question_at(self._runs[1], self.roll, self.first + day, self._greeks)
        liability_case, greeks_case = (
            question.case.on_calendar_of(self._first_case) for question in (liability, greeks)
        )
        if liability_case.skipped_periods:
            # The period that was mirrored has passed. To mirror the next would make the error jump.
            liability_case = liability_case.without_mirrors()
        return DayQuestions(
            replace(liability, case=liability_case), replace(greeks, case=greeks_case)
        )


def _course(
    run: Run, valuations: _Valuations, settings: Hedge, history: History, client: Client
) -> Course:
    roll, marks, first, dates = valuations.roll, valuations.marks, valuations.first, history.dates
    last_day = period_days(run.timeline.portfolio, run.timeline.date or dates[0])[-1]
    live = live_series(current_series(settings.instruments, marks, last_day), marks)
    struck = [
        [series.on(mark.day) for series in live[day]]
        for day, mark in enumerate(marks)
        if not roll.has_ended(first + day)
    ]
    by_index = check_indices(settings.instruments, run.case)
    days = value_days(valuations, struck, settings.greeks, by_index, client)
    payments = [position.payments for position in roll.positions[first:]]
    return Course(dates, marks, days, live, payments, run.case.estimate.key_rates, by_index)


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
        course = strategy.course
        daily_growth = [financing(before, after.day) for before, after in pairwise(course.marks)]
        growth = np.cumprod([1, *daily_growth])
        growth[course.dates_at_risk :] = growth[course.dates_at_risk - 1]  # the books are closed
        profits = (np.cumsum(daily[side].to_numpy() / growth) * growth + 0.0 for side in _SIDES)
        return cls(strategy, daily, positions, *profits)

    def measures(self, side: str) -> dict[str, float]:
        """The statistics of the "hedged" or "unhedged" profit, while the liability lasts."""
        return _measures(getattr(self, side)[: self.strategy.course.dates_at_risk])

    def summary(self) -> dict[str, Any]:
        hedged, whole = self.measures("hedged"), self.measures("unhedged")["daily_deviation"]
        return {
            "greeks": " + ".join(self.strategy.greeks),
            "rebalance": self.strategy.rule,
            "effectiveness": 1 - (hedged["daily_deviation"] / whole) ** 2 if whole > 0 else None,
            **hedged,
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
        errors = [day.liability_replicates.moments().stderr[0] for day in course.days]
        return pd.DataFrame(
            {
                "date": [each.isoformat() for each in course.dates],
                "liability": [day.liability for day in course.days] + ended,
                "unhedged": self.unhedged,
                "hedged": self.hedged,
                "stderr": errors + ended,
                "spot": [each.market.spot for each in course.marks],
                "delta": [day.greek("delta") for day in course.days] + ended,
                "paid": [paid.net for paid in course.payments],
                "costs": self.daily.costs,
            }
        )

    def held(self) -> pd.DataFrame:
        dates = [each.isoformat() for each in self.strategy.course.dates]
        labels = [each.label for each in self.strategy.settings.instruments]
        rows = pd.MultiIndex.from_product([dates, labels], names=["date", "instrument"])
        return pd.DataFrame({"position": self.positions.ravel()}, rows).reset_index()


def _noise(course: Course) -> float:
    """The root mean square of the Monte Carlo errors of each day's unhedged profit.

    The trades do not depend on the liability's paths, so this is the error of the hedged profit
    too, and its square is the expected part of that profit's variance.
    """
    like = course.days[0].liability_replicates
    values = np.zeros((course.dates_at_risk, len(like.counts)))
    values[: len(course.days)] = [day.liability_replicates.means[0] for day in course.days]
    growth = np.array([paid.cash_growth for paid in course.payments[1 : len(values)]])
    errors = stderr(like, values[:-1] * growth[:, None] - values[1:])
    return float(np.sqrt(np.mean(errors**2)))


def _noise_notes(noise: float, deviation: float) -> Iterator[str]:
    """Say how much of the hedged profit's variance is Monte Carlo noise."""
    if deviation == 0 or noise <= 1e-9 * deviation:
        return
    text = f"Monte Carlo noise moves the liability by {number(float(f'{noise:.2g}'))} a day"
    if noise < deviation:
        yield f"{text}, which is {(noise / deviation) ** 2:.1%} of the hedged variance."
    else:
        yield (
            f"{text}. That is more than the hedged profit's own deviation, so it is too large to "
            "judge this hedge by; raise scenarios.count."
        )


def _first_hedge_notes(
    course: Course, positions: Array, question: Question, client: Client
) -> Iterator[str]:
    """Say what the hedge leaves, as it stands on the first date."""
    day, struck = course.days[0], [series.struck for series in course.live[0]]
    measures, _, exposures, weights = day.priced
    problem = HedgeProblem(measures, day.greeks, day.greek_replicates, struck, exposures, weights)
    for note in leftover_notes(problem, positions, question, client):
        yield type(note)(f"On the first date: {note}")


def backtest(
    run: Run,
    settings: Hedge,
    history: History,
    source: HistorySource,
    rules: dict[str, float | None],
    client: Client,
) -> Findings:
    """Its notes are those beyond `notes_of`."""
    valuations = _Valuations(run, settings, history)
    course = _course(run, valuations, settings, history, client)
    followed = [
        _Followed.of(Strategy(course, settings, settings.greeks[:count], rule, threshold))
        for count in range(len(settings.greeks), 0, -1)
        for rule, threshold in rules.items()
    ]
    main, noise = followed[0], _noise(course)
    tables = {
        "days": main.days(),
        "rules": pd.DataFrame([each.summary() for each in followed]),
        "attribution": main.attribution(),
        "positions": main.held(),
    }
    figures = main.summary() | {"noise": noise}
    figures |= {f"unhedged_{key}": figure for key, figure in main.measures("unhedged").items()}
    first_day = valuations(0)
    notes = [*_first_hedge_notes(course, main.positions[0], first_day.greeks, client)]
    notes += unseen_path_notes(first_day.liability, client)
    roll, date = valuations.roll, run.timeline.date
    notes += displaced_event_notes(roll.marks, roll.filed.portfolio, date)
    notes += _noise_notes(noise, figures["daily_deviation"])
    if later := len(course.dates) - course.dates_at_risk:
        notes.append(
            f"The liability ended on {course.dates[course.dates_at_risk - 1]}, so the {later:,} "
            "later dates add nothing to the profit, and are left out of its statistics."
        )
    span = {"from": course.dates[0].isoformat(), "to": course.dates[-1].isoformat()}
    keys = {key: value for key, value in source.record().items() if key != "rows"}
    inputs = run.record() | {
        "hedge": settings.record(),
        "history": keys | {"file": history.name} | span,
    }
    return Findings("backtest", tables, figures, notes, inputs)
