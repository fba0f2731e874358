"""The hedge report and the paper's report, with the further runs that their charts need."""

from dataclasses import replace
from typing import Any

import xarray as xr
from distributed import Client

from esg.core.text import flattened
from esg.files.settings import show
from esg.scenarios.paths import IndexPaths
from greeks.reports import charts, display, paper
from greeks.reports.html import render
from greeks.valuation.run import Run

_SPOT_SHOCKS = [-0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4]
_FEWEST, _FAN = 64, 4096  # scenarios


def hedge_report(run: Run, result: xr.Dataset, client: Client) -> str:
    count, case = result.attrs["scenarios_used"], run.case
    has_flows = not case.outline.flows_obstacle
    wanted = {"greeks": ["key_rate_rho"], "ladder": {"spot": _SPOT_SHOCKS}, "cash_flows": has_flows}
    more = run.asking(wanted, count).result(client)
    shown = [greek for greek in ("delta", "gamma") if greek in case.estimate.greeks]
    methods = {
        "methods": [str(result.sel(measure=greek).estimator.values[0]) for greek in shown] or None
    }
    counts = [count // 4**step for step in (3, 2, 1) if count // 4**step >= _FEWEST]
    earlier = [run.asking({"greeks": shown} | methods, fewer).result(client) for fewer in counts]
    source = replace(case.source, header=case.source.header.resized(count=min(count, _FAN)))
    return render(
        "page.html",
        title="Hedge report",
        subtitle=display.provenance(result),
        panels=display.panels(result),
        cautions=result.attrs["cautions"],
        notes=display.remarks(result),
        charts=[
            charts.key_rates(more),
            charts.spot_ladder(more),
            charts.convergence([*earlier, result]),
            *([charts.cash_flows(more)] if has_flows else []),
            charts.fans(IndexPaths.of(source, case.estimate.seed).columns(source.header.chunks)),
        ],
        inputs=flattened(result.attrs["inputs"]),
    )


def paper_report(comparison: dict[str, Any]) -> str:
    return render(
        "page.html",
        title="Cathcart, Morrison and McNeil, recomputed",
        subtitle=f"va-greeks {comparison['version']}",
        panels=paper.panels(comparison),
        cautions=[],
        notes=[paper.METHOD, f"{paper.INFERENCE} {'; '.join(paper.INFERRED)}."],
        charts=[
            charts.paper_comparison(comparison["estimates"], measure, *paper.TABLES[measure])
            for measure in ("delta", "gamma")
        ],
        inputs=flattened(
            {"contract": paper.CONTRACT}
            | {
                f"case {case}": {key: show(value) for key, value in paper.market(case).items()}
                for case in paper.CASES
            }
        ),
    )
