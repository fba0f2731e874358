"""A result: an xarray dataset, and the same as JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from esg.errors import InputError
from esg.moments import Moments
from esg.version import __version__
from greeks.case import Case
from greeks.plan import Plan

_FEW = 500


def _require_finite(plan: Plan, moments: Moments) -> None:
    if not (finite := np.isfinite(moments.mean + moments.stderr)).all():
        quantity = plan.quantities[finite.argmin()]
        raise InputError(
            f"{quantity.measure} by {quantity.estimator.method} is not finite on some path: the "
            "inputs are too extreme for it, such as a variance near zero or amounts that overflow"
        )


def _notes(moments: Moments, count: int, precision: dict[str, Any] | None) -> Iterator[str]:
    if precision and not precision["met"]:
        yield (
            f"PRECISION NOT REACHED for {', '.join(precision['missed'])}: the run stopped at its "
            f"cap of {count:,} scenarios. Raise scenarios.count."
        )
    if moments.mean[0] == moments.stderr[0] == 0:
        yield "Nothing was paid on any path, so an error of zero does not rule out a rare claim."
    elif count < _FEW and moments.stderr[0]:
        yield f"With under {_FEW} scenarios, intervals for a skewed payoff can be too narrow."


def to_dataset(
    case: Case, plan: Plan, moments: Moments, precision: dict[str, Any] | None
) -> xr.Dataset:
    _require_finite(plan, moments)
    count = precision["count"] if precision else case.source.header.count
    mean, stderr, rows = moments.mean + 0.0, moments.stderr, plan.positions("estimate")
    reach = stdtrit(moments.units - 1, 0.975) * stderr
    columns = {"estimate": mean, "stderr": stderr, "low": mean - reach, "high": mean + reach}
    labels = [(plan.quantities[row].measure, plan.quantities[row].estimator.method) for row in rows]
    # A level named "method" could not be selected: xarray's `sel` has an argument of that name.
    index = pd.MultiIndex.from_tuples(labels, names=["measure", "estimator"])
    result = xr.Dataset(
        {name: ("row", values[rows]) for name, values in columns.items()},
        coords=xr.Coordinates.from_pandas_multiindex(index, "row"),
        attrs={
            "version": __version__,
            "inputs": case.record(),
            "scenario_set": case.source.record(),
            "degrees_of_freedom": moments.units - 1,
            "scenarios_used": count,
            **({"precision_met": precision["met"]} if precision else {}),
            "notes": [*_notes(moments, count, precision), *plan.notes],
        },
    )
    if biases := plan.positions("step_bias"):
        result["step_bias"] = "row", mean[biases]
        result["step_bias_stderr"] = "row", stderr[biases]
    if ladder := case.estimate.ladder:
        result = result.assign_coords(spot_shock=ladder.spot, rate_shock=ladder.rate)
        for suffix, values in ("", mean), ("_stderr", stderr):
            grids = values[plan.positions("ladder")].reshape(2, len(ladder.spot), -1)
            for measure, grid in zip(("value", "delta"), grids, strict=True):
                result[f"ladder_{measure}{suffix}"] = ("spot_shock", "rate_shock"), grid
    return result


def estimates(result: xr.Dataset) -> list[dict[str, Any]]:
    names = [str(name) for name, each in result.data_vars.items() if each.dims == ("row",)]
    columns = [result[name].values.tolist() for name in ("measure", "estimator", *names)]
    names = ["measure", "method", *names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def ladder(result: xr.Dataset) -> list[dict[str, Any]]:
    names = [name for name in result.data_vars if str(name).startswith("ladder_")]
    if not names:
        return []
    table = result[names].to_dataframe().reset_index()
    rows: list[dict[str, Any]] = table.rename(
        columns=lambda name: name.removeprefix("ladder_")
    ).to_dict("records")
    return rows


def to_json(result: xr.Dataset) -> dict[str, Any]:
    rungs = ladder(result)
    return {"estimates": estimates(result), **({"ladder": rungs} if rungs else {}), **result.attrs}
