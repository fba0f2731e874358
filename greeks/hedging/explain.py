"""The change in value between two runs, one cause at a time, on common random numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from distributed import Client

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.files.table import FileOptions
from esg.kernels.sampling import REPLICATES
from esg.market.formulas import log_discount
from esg.market.history import with_levels
from esg.market.parameters import Market
from esg.scenarios.source import Source
from esg.simulation.moments import Replicates
from greeks.hedging.findings import Findings, stderr
from greeks.projection.rolling import Mark
from greeks.valuation.plan import Plan
from greeks.valuation.question import Question
from greeks.valuation.run import Run

_OF_THE_FILE = {
    "file", "policies", "valuation_date", "levels", "curve", "history", "columns",
    "ignore_columns", "codes", "leave_out", "leave_out_matured", *FileOptions.model_fields,
}  # fmt: skip
_OF_VOLATILITY = "variance", "correlation", "jumps", "volatility_curve", "index_correlation", "rate"


class _Value(NamedTuple):
    """Its mean, and then that of each replicate."""

    means: Array
    like: Replicates | None = None
    groups: Array = np.zeros(
        (2, REPLICATES + 1)
    )  # likewise, for the policies that both runs have and the others


def _valued(question: Question | None, client: Client, shared: Array | None = None) -> _Value:
    """`shared` tells the policies that both runs have."""
    if question is None:  # the contract has ended
        return _Value(np.zeros(REPLICATES + 1))
    groups = [] if shared is None or shared.all() else [(["both", "one"], (~shared).astype(int))]
    asked = replace(
        question, plan=Plan(question.plan.quantities[:1], 0, []), groups=groups, by_policy=False
    )
    totals = asked.totals(asked.case.source.header.chunks, client)
    means = totals.tally.moments().mean
    whole = np.append(means[0], totals.replicates.means[0])
    if shared is None or not groups:
        return _Value(whole, totals.replicates, np.array([whole, 0 * whole]))
    if isinstance(totals.tally, Replicates):
        return _Value(whole, totals.replicates, np.column_stack([means, totals.tally.means])[1:])
    others = question.lineup.order[~shared[question.lineup.order]]  # valued alone, for replicates
    alone = _valued(replace(question, lineup=replace(question.lineup, order=others)), client).means
    return _Value(whole, totals.replicates, np.array([whole - alone, alone]))


def _levels(market: Market) -> dict[str, float]:
    return {name: index.spot or market.spot for name, index in (market.indices or {}).items()}


def _market_steps(market: Market, after: Market, named: bool) -> Iterator[tuple[str, Market]]:
    for name, level in _levels(after).items() if named else ():
        yield (
            f"index {name}",
            (market := with_levels(market, market.spot, _levels(market) | {name: level})),
        )
    market = with_levels(market, after.spot, _levels(after) if named else {})
    if not named:
        yield "index", market
    rate = market.rate
    if type(rate) is type(after.rate):  # under CIR, its level is part of the curve
        rate = after.rate.model_copy(
            update={"sigma": rate.sigma} | ({"kappa": rate.kappa} if rate.gaussian else {})
        )
    elif after.curve is None:
        rate = after.rate
    yield "curve", (market := market.model_copy(update={"curve": after.curve, "rate": rate}))
    indices = market.indices and {
        name: index.model_copy(
            update={key: getattr(after.index(name), key) for key in ("scale", "volatility_curve")}
        )
        for name, index in market.indices.items()
    }
    yield (
        "volatility",
        market.model_copy(
            update={key: getattr(after, key) for key in _OF_VOLATILITY} | {"indices": indices}
        ),
    )


def _signature(market: Market) -> object:
    curve = market.curve and [each.tolist() for each in market.curve.nodes]
    spot = None if market.indices else market.spot
    plain = with_levels(market, market.spot, _levels(market)).model_dump(
        exclude={"curve", "date", "spot"}
    )
    return plain, curve, spot


def _predicted(
    step: str, greeks: Mapping[str, float], run: Run, before: Market, after: Market
) -> float:
    if step.startswith("index"):
        name = step.partition(" ")[2]
        move = _levels(after)[name] - _levels(before)[name] if name else after.spot - before.spot
        return (
            greeks[f"delta_{name}".rstrip("_")] * move
            + greeks[f"gamma_{name}".rstrip("_")] * move**2 / 2
        )
    if step == "curve":
        tenors = np.array(run.case.estimate.key_rates, float)
        moves = (log_discount(before, tenors) - log_discount(after, tenors)) / tenors
        return float(moves @ [greeks[f"rho_{tenor:g}y"] for tenor in tenors])
    if run.fit and "surface_vega" in greeks:
        from esg.calibration.sensitivity import moves_of_quotes

        return sum(
            greeks.get(label, 0.0) * move
            for label, move in moves_of_quotes(run.fit, before, after).items()
        )
    roots = (
        (getattr(each.variance, key) ** 0.5 for each in (before, after)) for key in ("v0", "theta")
    )
    return sum(
        greeks[name] * (new - old)
        for name, (old, new) in zip(("vega", "vega_long"), map(tuple, roots), strict=True)
    )


@dataclass
class _Walk:
    """Each step's change is from the value that the one before reached."""

    client: Client
    value: _Value
    rows: list[dict[str, Any]] = field(default_factory=list)

    def add(self, step: str, change: Array, predicted: float | None = None) -> None:
        error = stderr(self.value.like, change[1:])[0] if self.value.like else 0.0
        left = None if predicted is None else float(change[0] - predicted) + 0.0
        self.rows.append(
            {
                "step": step,
                "change": float(change[0]) + 0.0,
                "stderr": float(error),
                "predicted": predicted,
                "unexplained": left,
            }
        )

    def to(self, step: str, value: _Value | None, predicted: float | None = None) -> None:
        value = value or self.value
        self.add(step, value.means - self.value.means, predicted)
        self.value = value._replace(like=value.like or self.value.like)


def _days(before: Run, after: Run) -> int:
    first, last = (each.case.market.date or each.date for each in (before, after))
    if first and last and last < first:
        raise InputError(f"the second run, of {last}, is before the first, of {first}")
    if _levels(before.case.market).keys() != _levels(after.case.market).keys():
        raise InputError("the two runs must name the same market.indices")
    return (last - first).days if first and last else 0


def _greeks(
    run: Run, question: Question | None, steps: list[str], client: Client
) -> dict[str, float]:
    quoted = (
        ["surface_vega", *["swaption_vega"] * bool(run.fit.settings.swaptions)]
        if run.fit and run.fit.settings.options
        else None
    )
    wanted = ["delta", "gamma"] * any(step.startswith("index") for step in steps) + [
        "key_rate_rho"
    ] * ("curve" in steps)
    wanted += (quoted or ["vega", "vega_long"]) * ("volatility" in steps)
    if not (wanted and question):
        return {}
    asked = run.for_greeks(question, wanted)
    means = asked.totals(asked.case.source.header.chunks, client).tally.moments().mean
    return {
        each.measure: float(mean) for each, mean in zip(asked.plan.quantities, means, strict=True)
    }


def _variant(before: Run, market: Market, contract: Any, notes: list[str], what: str) -> Run | None:
    """With the first run's method. It may not be possible, as when the horizons differ."""
    try:
        source = Source.at(market, before.case.source.header.scenarios)
        return Run.of(source, contract, before.tables.get("estimate"))
    except InputError as failure:
        notes.append(
            f"The step {what} is part of the next one, as it cannot be taken alone: {failure}"
        )
        return None


def _policies(walk: _Walk, old: Run, question: Question | None, new: Run) -> None:
    assert old.inforce and new.inforce
    ids = [np.array(each.ids, object) for each in (old.inforce, new.inforce)]
    stay, stayed = (pd.Index(ids[side]).isin(ids[1 - side]) for side in (0, 1))
    first = walk.value if stay.all() else _valued(question, walk.client, stay)
    last = _valued(new.question, walk.client, stayed)
    went, came = first.groups[1], last.groups[1]
    changed = last.means - came - (walk.value.means - went)
    for step, change in (
        ("policies that went", -went),
        ("policies that changed", changed),
        ("policies that came", came),
    ):
        walk.add(step, change)
    walk.value = last


def explain(before: Run, after: Run, client: Client) -> Findings:
    days, notes = _days(before, after), [*before.notes, *after.notes]
    before, after = (each.at_a_fixed_count(client) for each in (before, after))
    question: Question | None = before.question
    walk, market = _Walk(client, first := _valued(question, client)), before.case.market

    def marks(market: Market) -> list[Mark]:
        return [*before.marks, Mark(before.marks[-1].day + days, market)]

    paid = 0.0
    if days:
        question, paid = before.on(marks(market))
    walk.to("time and cash flows", _valued(question, client) if days else None)
    steps = [*_market_steps(market, after.case.market, bool(before.case.outline.indices))]
    moved = [
        step
        for (step, later), old in zip(steps, [market, *(each for _, each in steps)], strict=False)
        if _signature(later) != _signature(old) or (later.spot != old.spot and step == "index")
    ]
    greeks = _greeks(before, question, moved, client)
    for step, later in steps:
        if step in moved:
            question = before.on(marks(later))[0]
        predicted = (
            _predicted(step, greeks, before, market, later) if step in moved and greeks else 0.0
        )
        walk.to(step, _valued(question, client) if step in moved else None, predicted)
        market = later

    contracts, run = [each.tables["contract"] for each in (before, after)], before
    records = [
        {key: value for key, value in each.contract.record().items() if key not in _OF_THE_FILE}
        for each in (before, after)
    ]
    books = bool(before.inforce and after.inforce)
    rest = _signature(market) != _signature(after.case.market)
    same_files = sorted(before.files.values()) == sorted(after.files.values())
    if rest or (books and (records[0] != records[1] or not same_files)):
        mixed = {
            key: value
            for side in (0, 1)
            for key, value in contracts[side].items()
            if (key in _OF_THE_FILE) != side
        }
        run = (
            _variant(before, before.case.market, mixed, notes, "assumptions") or before
            if books
            else before
        )
        question = run.on(marks(after.case.market))[0]
        walk.to("assumptions", _valued(question, client))
    else:
        walk.to("assumptions", None)

    methods = [
        (each.case.source.header.scenarios, each.case.estimate, each.case.arithmetic)
        for each in (before, after)
    ]
    new = (
        after
        if methods[0] == methods[1]
        else _variant(before, after.case.market, contracts[1], notes, "contract")
    )
    if new and books:
        _policies(walk, run, question, new)
    elif new:
        walk.to("contract", _valued(new.question, client))
    if new is not after:
        walk.to("method", _valued(after.question, client))
    if (
        any(step.startswith("index") for step in moved)
        and not (after.contract.levels or after.portfolio.formula)
        and before.contract == after.contract
        and same_files
    ):
        notes.append(
            Caution(
                "The indices moved, but the second run's accounts did not, so a later step undoes "
                "that move. Give it a newer file, or contract.levels."
            )
        )

    table = pd.DataFrame(walk.rows, dtype=object).astype({"change": float, "stderr": float})
    of_market = table[table.predicted.notna()]
    total = of_market.change.abs().sum()
    figures = {
        "before": float(first.means[0]),
        "after": float(walk.value.means[0]),
        "change": float(walk.value.means[0] - first.means[0]),
        "stderr": float(stderr(first.like, (walk.value.means - first.means)[1:])[0])
        if first.like
        else 0.0,
        "paid": paid,
        "explained": float(1 - of_market.unexplained.abs().sum() / total) if total else None,
    }
    return Findings(
        "explain",
        {"steps": table},
        figures,
        notes,
        {"before": before.record(), "after": after.record()},
    )
