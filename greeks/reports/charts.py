"""The reports' figures, as SVG. No user's text is drawn in them."""

import base64
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from scipy.special import stdtrit

from esg.core.blocks import Array
from esg.simulation.moments import Replicates

_BLUE = "#1f5fa8"
_COLOURS = _BLUE, "#d9822b", "#3a9a78", "#8794a3"


class Chart(NamedTuple):
    title: str
    caption: str
    svg: str  # in base64


def _tick(value: float, _: int) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _figure(*titles: str, across: str) -> list[Any]:
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    panels = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=11)
        axes.set(xlabel=across, axisbelow=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e3e7ec")
        axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    return panels


def _chart(title: str, caption: str, axes: Any) -> Chart:
    drawn = io.BytesIO()
    with rc_context({"svg.hashsalt": "va-greeks"}):
        axes.figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    return Chart(title, caption, base64.b64encode(drawn.getvalue()).decode())


def _basis(result: xr.Dataset) -> str:
    return f"on {result.attrs['scenarios_used']:,} scenarios"


def key_rates(result: xr.Dataset, tenors: list[float]) -> Chart:
    rows = [result.sel(measure=f"rho_{tenor:g}y").isel(estimator=0) for tenor in tenors]
    rho, reach = np.array([[row.estimate, row.high - row.estimate] for row in rows]).T / 1e4
    (axes,) = _figure("Change in value for one basis point", across="Key tenor, years")
    axes.bar([f"{tenor:g}" for tenor in tenors], rho, yerr=reach, color=_BLUE, capsize=3)
    axes.axhline(0, color="#566372", linewidth=0.8)
    caption = (
        f"Each zero rate moves alone, {_basis(result)}, with 95% intervals. "
        f"The bars sum to {_tick(rho.sum(), 0)}, which is rho / 10,000."
    )
    return _chart("Key-rate ladder", caption, axes)


def spot_ladder(result: xr.Dataset, sketch: xr.Dataset, shocks: Sequence[float]) -> Chart:
    moves, spot = np.array(shocks), result.attrs["inputs"]["market"]["spot"]
    change, step = (sketch.sel(measure=name) for name in ("change", "step"))
    today, spans = result.isel(row=0), np.diff(moves) * spot
    curves = (
        (moves, change.estimate + today.estimate.item(), change.stderr + today.stderr.item()),
        ((moves[1:] + moves[:-1]) / 2, step.estimate / spans, step.stderr / spans),
    )
    panels = _figure("Value", "Delta between those moves", across="Move of the spot, %")
    for axes, (across, middle, error) in zip(panels, curves, strict=True):
        band = middle - 2 * error, middle + 2 * error
        axes.fill_between(100 * across, *band, color=_BLUE, alpha=0.2, linewidth=0)
        axes.plot(100 * across, middle, "o-", color=_BLUE, markersize=4)
    caption = (
        f"Changes from the run's value are on common random numbers, {_basis(sketch)}. "
        "The band is two standard errors."
    )
    return _chart("Value against spot", caption, panels[0])


def convergence(result: xr.Dataset, replicates: Replicates) -> Chart:
    measures = result.measure.values.tolist()
    shown = [name for name in ("value", "delta", "gamma") if name in measures]
    used = int(np.count_nonzero(replicates.counts))
    shares = [replicates.first(some) for some in (8, 16, 32) if some < used]
    counts = [*(int(each.counts.sum()) for each in shares), result.attrs["scenarios_used"]]
    found = [each.moments() for each in shares]
    means = np.array([*(each.mean for each in found), result.estimate])
    reaches = [*(stdtrit(each.units - 1, 0.975) * each.stderr for each in found)]
    reaches.append((result.high - result.estimate).values)
    panels = _figure(*map(str.title, shown), across="Scenarios")
    for axes, row in zip(panels, map(measures.index, shown), strict=True):
        axes.errorbar(
            counts, means[:, row], np.array(reaches)[:, row], fmt="o", color=_BLUE, capsize=3
        )
        axes.axhline(means[-1, row], color="#8794a3", linestyle="--", linewidth=0.8)
        axes.set_xscale("log")
        axes.set_xticks(counts, [f"{count:,}" for count in counts])
        axes.xaxis.set_minor_locator(NullLocator())
    caption = "Estimates from growing shares of the run's scenarios, with 95% intervals."
    return _chart("Convergence", caption, panels[0])


def cash_flows(result: xr.Dataset) -> Chart:
    (axes,) = _figure("Expected in each year, not discounted", across="Year")
    stacked = np.zeros(result.sizes["year"])
    for flow, colour in zip(result.flow.values, _COLOURS, strict=False):
        amounts = result.cash_flow.sel(flow=flow).values
        height, bottom = (-amounts, 0) if flow == "fees" else (amounts, stacked)
        if amounts.any():
            axes.bar(result.year, height, bottom=bottom, color=colour, label=flow.replace("_", " "))
        stacked = stacked + amounts
    axes.axhline(0, color="#566372", linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if stacked.any():
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    caption = f"Under the pricing measure, {_basis(result)}. Claims are above the line, fees below."
    return _chart("Cash flows", caption, axes)


def fans(paths: dict[str, Array]) -> Chart:
    series = {
        "Index": paths["index"],
        "Volatility, %": 100 * np.sqrt(paths["variance"]),
        "Short rate, %": 100 * paths["rate"],
    }
    panels, times = _figure(*series, across="Years"), paths["time"][:, 0]
    for axes, values in zip(panels, series.values(), strict=True):
        low, lower, median, upper, high = np.percentile(values, [5, 25, 50, 75, 95], axis=1)
        for band in (low, high), (lower, upper):
            axes.fill_between(times, *band, color=_BLUE, alpha=0.2, linewidth=0)
        axes.plot(times, median, color=_BLUE)
    caption = (
        f"The median and the middle 50% and 90% of the first {paths['index'].shape[1]:,} scenarios."
    )
    return _chart("Scenario fans", caption, panels[0])


def paper_comparison(rows: list[dict[str, Any]], measure: str, title: str, scale: float) -> Chart:
    (axes,) = _figure(title, across="Case")
    methods = list(dict.fromkeys(row["method"] for row in rows if row["measure"] == measure))
    for place, (method, colour) in enumerate(zip(methods, _COLOURS, strict=False)):
        own = [row for row in rows if (row["measure"], row["method"]) == (measure, method)]
        for side, (name, error) in enumerate(
            [("estimate", "stderr"), ("published", "published_stderr")]
        ):
            axes.errorbar(
                np.arange(len(own)) + 0.26 * (place - 1) + 0.08 * (side - 0.5),
                [row[name] * scale for row in own],
                [1.96 * row[error] * scale for row in own],
                fmt="o",
                color=colour,
                markerfacecolor="white" if side else colour,
                label=method.replace("_", " ") + (", paper" if side else ""),
            )
        axes.set_xticks(range(len(own)), [row["case"] for row in own])
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return _chart(
        f"{measure.title()} by each method",
        "With 95% intervals. Hollow marks are the paper's.",
        axes,
    )
