"""Today's trades, what they leave, and how they stand up to shocks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.files.settings import plain
from esg.market.options import has_exact_options
from greeks.estimators.base import Estimator
from greeks.hedging.findings import Findings, stderr
from greeks.hedging.instruments import Struck, check_indices
from greeks.hedging.settings import Hedge
from greeks.hedging.trades import Solver, hedged_rows, risk_weights
from greeks.hedging.units import CONVENTION, desk_unit
from greeks.projection.sample import Sample
from greeks.projection.shift import Shift
from greeks.valuation.plan import Plan, Quantity
from greeks.valuation.run import Run

_SPANNED = 1e-6  # of the liability's risk


def with_greeks(tables: dict[str, Any], settings: Hedge) -> dict[str, Any]:
    """A run's tables, asking for the hedge's Greeks beside its own."""
    if not isinstance(estimate := plain(tables.get("estimate", {})), dict):
        return tables
    own = estimate.get("greeks", ["delta", "gamma"])
    greeks = (
        [*own, *(each for each in settings.greeks if each not in own)]
        if isinstance(own, list)
        else own
    )
    return tables | {"estimate": estimate | {"greeks": greeks}}


def notes_on(settings: Hedge, run: Run) -> Iterator[str]:
    """Also refuses what cannot be hedged."""
    case = run.case
    if not check_indices(settings.instruments, case) and len(case.outline.indices) > 1:
        yield "No instrument names an index, so all indices are taken to move with market.spot."
    yield from settings.notes("hedge")
    for number, each in enumerate(settings.instruments):
        yield from each.notes(f"hedge.instruments[{number}]")
        spot = case.market.index(each.index).spot or case.market.spot
        if each.strike and not 0.4 <= each.strike / spot <= 1.6:
            yield Caution(f"{each.label} is struck at {each.strike / spot:.0%} of the spot.")
    if any(each.type in ("put", "call") for each in settings.instruments) and not has_exact_options(
        case.market
    ):
        yield "Options are priced with a correlated CIR rate's volatility at its mean."
    if min(settings.shocks.volatility, default=0) < -(case.market.variance.v0**0.5):
        raise InputError("hedge.shocks.volatility: takes today's volatility below 0")


def _change(value: Estimator, spot: float, rate: float, volatility: float, sample: Sample) -> Array:
    moved = sample.moved(spot, rate=rate, volatility=volatility)
    return value.contribution(moved) - sample.once("unshocked", lambda: value.contribution(sample))


def _shocks(
    run: Run, settings: Hedge, struck: list[Struck], positions: Array, count: int, client: Client
) -> pd.DataFrame:
    given, market, value = (
        settings.shocks,
        run.case.market,
        run.question.plan.quantities[0].estimator,
    )
    grid = [
        (spot, rate, 0.0)
        for rate, spot in product(sorted({0.0, *given.rate}), sorted({0.0, *given.spot}))
    ]
    grid += [(0.0, 0.0, each) for each in sorted(set(given.volatility) - {0})]
    quantities = [
        Quantity(Estimator("change", "bump", partial(_change, value, *each)), "change")
        for each in grid
    ]
    asked = replace(
        run.question.asking({}, count), plan=Plan(quantities, 0, []), groups=[], by_policy=False
    )
    moments = asked.totals(asked.case.source.header.chunks, client).tally.moments()

    def gain(spot: float, rate: float, volatility: float) -> float:
        moved = Shift(volatility=volatility).apply(market)
        worths = [
            each.worths(moved, np.array([1 + spot]), lambda times: rate * times[None])[0]
            for each in struck
        ]
        return float(positions @ worths)

    hedge = np.array([gain(*each) for each in grid]) - gain(0, 0, 0)
    table = pd.DataFrame(grid, columns=["spot", "rate", "volatility"])
    return table.assign(
        liability=moments.mean, stderr=moments.stderr, hedge=hedge, net=hedge - moments.mean
    )


def hedge(run: Run, settings: Hedge, client: Client) -> Findings:
    """`run` must have the hedge's Greeks."""
    case, instruments, notes = run.case, settings.instruments, [*notes_on(settings, run)]
    result, replicates = run.valued(client)
    rows = hedged_rows(run.question.plan, settings.greeks, check_indices(instruments, case))
    every = result.measure.values.tolist()
    measures = [
        each
        for each in dict.fromkeys(every)
        if desk_unit(each, result.attrs["inputs"]) and each != "theta"
    ]
    places, weights = [*map(every.index, measures)], risk_weights(rows, measures, case)
    struck = [Struck.of(each, case.market) for each in instruments]
    exposures = np.array([each.exposures(case, measures) for each in struck]).T
    liability, held = result.estimate.values[places], np.array([each.held for each in instruments])
    solver, wanted = (
        Solver.of(weights @ exposures, instruments),
        weights @ (liability - exposures @ held),
    )
    trades = solver.whole_trades(wanted) if settings.whole else solver.trades(wanted)
    noise = stderr(replicates, solver.trades(weights @ replicates.means[places]))

    size = float(np.linalg.norm(weights @ liability))
    if (left := np.linalg.norm(wanted - solver.risks @ solver.trades(wanted))) > _SPANNED * size:
        text = (
            f"The instruments cannot span these Greeks, so this is a least-squares hedge. It "
            f"leaves {left / max(size, 1e-300):.1%} of the liability's risk on an ordinary day."
        )
        notes.append(Caution(text) if left > 0.2 * size else text)
    if idle := [
        each.label for number, each in enumerate(instruments) if number not in solver.traded
    ]:
        notes.append(
            f"Not traded, as it adds nothing to the others for these Greeks: {', '.join(idle)}."
        )
    for each, trade, error in zip(instruments, trades, noise, strict=True):
        if error > 0.25 * max(abs(trade), abs(trade + each.held)) > 0:
            notes.append(
                Caution(f"The trade in {each.label} is largely noise; raise scenarios.count.")
            )

    positions, notionals = held + trades, np.array([each.notional(case.market) for each in struck])
    scales, moves = zip(
        *(desk_unit(each, result.attrs["inputs"]) or (1, "") for each in measures), strict=True
    )
    covered = exposures @ positions
    tables = {
        "trades": pd.DataFrame(
            {
                "instrument": [each.label for each in instruments],
                "quantity": trades + 0.0,
                "stderr": noise,
                "held": held,
                "position": positions,
                "notional": trades * notionals + 0.0,
                "price": [
                    each.worth(case.market)
                    if each.is_option or each.terms.rate is not None
                    else 0.0
                    for each in struck
                ],
                "cost": np.abs(trades) * notionals * [each.cost for each in instruments],
            }
        ),
        "residual": pd.DataFrame(
            {
                "measure": measures,
                "move": moves,
                "hedged": [any(each in own for own in rows.values()) for each in measures],
                "liability": liability * scales,
                "hedge": covered * scales + 0.0,
                "residual": (liability - covered) * scales,
                "stderr": result.stderr.values[places] * scales,
            }
        ),
        "shocks": _shocks(run, settings, struck, positions, result.attrs["scenarios_used"], client),
    }
    notes += [*map(Caution, result.attrs["cautions"]), *result.attrs["notes"], CONVENTION]
    figures = {"value": result.estimate.values[0].item(), "stderr": result.stderr.values[0].item()}
    return Findings(
        "hedge", tables, figures, notes, run.record() | {"hedge": settings.record()}, result
    )
