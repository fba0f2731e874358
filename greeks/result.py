"""A result: an xarray dataset, and the same as JSON."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from esg.errors import InputError
from esg.moments import Moments
from esg.version import __version__
from greeks.case import Case
from greeks.estimators.base import Estimator


def to_dataset(
    case: Case, estimators: list[Estimator], moments: Moments, notes: list[str]
) -> xr.Dataset:
    rows = [(each.measure, each.method) for each in estimators]
    mean, stderr = moments.mean + 0.0, moments.stderr
    if not (finite := np.isfinite(mean + stderr)).all():
        measure, method = rows[finite.argmin()]
        raise InputError(
            f"{measure} by {method} is not finite on some path: the inputs are too extreme for "
            "it, such as a variance that is nearly zero or amounts that overflow"
        )
    reach = stdtrit(moments.units - 1, 0.975) * stderr
    # A level named "method" could not be selected: xarray's `sel` has an argument of that name.
    index = pd.MultiIndex.from_tuples(rows, names=["measure", "estimator"])
    columns = {"estimate": mean, "stderr": stderr, "low": mean - reach, "high": mean + reach}
    return xr.Dataset(
        {name: ("row", values) for name, values in columns.items()},
        coords=xr.Coordinates.from_pandas_multiindex(index, "row"),
        attrs={
            "version": __version__,
            "inputs": case.record(),
            "scenario_set": case.source.record(),
            "degrees_of_freedom": moments.units - 1,
            "notes": notes,
        },
    )


def estimates(result: xr.Dataset) -> list[dict[str, Any]]:
    names = [str(name) for name, each in result.data_vars.items() if each.dims == ("row",)]
    columns = [result[name].values.tolist() for name in ("measure", "estimator", *names)]
    names = ["measure", "method", *names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def to_json(result: xr.Dataset) -> dict[str, Any]:
    return {"estimates": estimates(result), **result.attrs}
