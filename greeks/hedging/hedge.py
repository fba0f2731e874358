"""Today's trades, what they leave, and how they stand up to shocks."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.files.settings import plain
from esg.market.options import has_exact_options
from esg.market.parameters import Market
from greeks.hedging.findings import Findings, stderr
from greeks.hedging.instruments import Struck, check_indices
from greeks.hedging.settings import Hedge
from greeks.hedging.shocks import shocked
from greeks.hedging.trades import Solver, hedged_rows, risk_weights
from greeks.hedging.units import CONVENTION, in_desk_units
from greeks.projection.settings import QUOTED, Estimate
from greeks.valuation.run import Run

_SPANNED, _POOR = 1e-6, 0.2  # shares of the liability's risk that a hedge leaves
_NOISY = 0.25  # of a trade


def with_greeks(tables: dict[str, Any], settings: Hedge) -> dict[str, Any]:
    """A run's tables, asking for the hedge's Greeks beside its own."""
    if not isinstance(estimate := plain(tables.get("estimate", {})), dict):
        return tables
    for greek, key in QUOTED.items():
        calibration = tables.get("calibration")
        if greek in settings.greeks and not (
            isinstance(calibration, Mapping) and key in calibration
        ):
            raise InputError(f'hedge.greeks has "{greek}", which needs calibration.{key}')
    own = estimate.get("greeks", Estimate.model_fields["greeks"].default)
    greeks = (
        [*own, *(each for each in settings.greeks if each not in own)]
        if isinstance(own, list)
        else own
    )
    return tables | {"estimate": estimate | {"greeks": greeks}}


def notes_of(run: Run, settings: Hedge) -> Iterator[str]:
    """Also refuses what cannot be hedged."""
    case = run.case
    yield from run.notes
    if not check_indices(settings.instruments, case) and len(case.outline.indices) > 1:
        yield "No instrument names an index, so all indices are taken to move with market.spot."
    yield from settings.notes("hedge")
    for number, each in enumerate(settings.instruments):
        yield from each.notes(f"hedge.instruments[{number}]")
        spot = case.market.level(each.index)
        if each.held and each.moneyness:
            yield Caution(
                f"The {each.label} that is held is taken as struck today; give it its strike, and "
                "list the one to trade apart."
            )
        if each.held and each.tenor and each.rate is None:
            yield f"The {each.label} that is held is taken as at par today; give it its rate."
        if each.strike and not 0.4 <= each.strike / spot <= 1.6:
            yield Caution(f"{each.label} is struck at {each.strike / spot:.0%} of the spot.")
    if any(each.is_option for each in settings.instruments) and not has_exact_options(case.market):
        yield "Options are priced with a correlated CIR rate's volatility at its mean."
    if min(settings.shocks.volatility, default=0) < -(case.market.variance.v0**0.5):
        raise InputError("hedge.shocks.volatility: takes today's volatility below 0")


def _remarks(solver: Solver, wanted: Array, risk: float, trades: pd.DataFrame) -> Iterator[str]:
    left = np.linalg.norm(wanted - solver.risks @ solver.trades(wanted))
    if left > _SPANNED * risk:
        text = (
            f"The instruments cannot span these Greeks, so this is a least-squares hedge. It "
            f"leaves {left / max(risk, 1e-300):.1%} of the liability's risk on an ordinary day."
        )
        yield Caution(text) if left > _POOR * risk else text
    if len(idle := trades.instrument.drop(solver.traded)):
        yield f"Not traded, as it adds nothing to the others for these Greeks: {', '.join(idle)}."
    for trade in trades.itertuples():
        if trade.stderr > _NOISY * max(abs(trade.quantity), abs(trade.position)) > 0:
            yield Caution(
                f"The trade in {trade.instrument} is largely noise; raise scenarios.count."
            )


def _trades(struck: list[Struck], market: Market, quantities: Array, noise: Array) -> pd.DataFrame:
    notionals = quantities * [each.notional(market) for each in struck]
    held, priced = [each.terms.held for each in struck], [each.has_a_price for each in struck]
    return pd.DataFrame(
        {
            "instrument": [each.terms.label for each in struck],
            "quantity": quantities + 0.0,
            "stderr": noise,
            "held": held,
            "position": quantities + held,
            "notional": notionals + 0.0,
            "price": np.where(priced, [each.worth(market) for each in struck], 0.0),
            "cost": np.abs(notionals) * [each.terms.cost for each in struck],
        }
    )


def _residual(liability: pd.DataFrame, covered: Array, hedged: list[str]) -> pd.DataFrame:
    """In the desk's units."""
    return pd.DataFrame(
        {
            "measure": liability.measure,
            "move": liability.move,
            "hedged": liability.measure.isin(hedged),
            "liability": liability.estimate * liability.scale,
            "hedge": covered * liability.scale + 0.0,
            "residual": (liability.estimate - covered) * liability.scale,
            "stderr": liability.stderr * liability.scale,
        }
    ).reset_index(drop=True)


def hedge(run: Run, settings: Hedge, client: Client) -> Findings:
    """`run` must have the hedge's Greeks. Its notes are those beyond `notes_of`."""
    case, instruments = run.case, settings.instruments
    result, replicates = run.valued(client)
    liability = in_desk_units(result).query("measure != 'theta'")
    measures, greeks = [*liability.measure], liability.estimate.to_numpy()
    rows = hedged_rows(run.question.plan, settings.greeks, check_indices(instruments, case))
    weights = risk_weights(rows, measures, case)

    struck = [Struck.of(each, case.market) for each in instruments]
    exposures = np.array([each.exposures(case, measures) for each in struck]).T
    solver = Solver.of(weights @ exposures, instruments)
    wanted = weights @ (greeks - exposures @ [each.held for each in instruments])
    quantities = solver.whole_trades(wanted) if settings.whole else solver.trades(wanted)
    noise = stderr(replicates, solver.trades(weights @ replicates.means[liability.index]))

    trades = _trades(struck, case.market, quantities, noise)
    positions, question = trades.position.to_numpy(), run.question.asking({}, result.scenarios_used)
    tables = {
        "trades": trades,
        "residual": _residual(liability, exposures @ positions, [*chain(rows, *rows.values())]),
        "shocks": shocked(question, settings.shocks, struck, positions, client),
    }
    notes = [*_remarks(solver, wanted, float(np.linalg.norm(weights @ greeks)), trades)]
    notes += [*map(Caution, result.attrs["cautions"]), *result.attrs["notes"], CONVENTION]
    figures = {"value": result.estimate.values[0].item(), "stderr": result.stderr.values[0].item()}
    inputs = run.record() | {"hedge": settings.record()}
    return Findings("hedge", tables, figures, notes, inputs, result)
