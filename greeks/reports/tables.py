"""A result as plain tables, and as JSON."""

from typing import Any

import pandas as pd
import xarray as xr

from greeks.hedging.units import in_desk_units
from greeks.inforce import controls

# A book's attributes that are tables too, with their columns.
COUNTS = {
    "defaults": ["field", "default", "policies"],
    "left_out": ["reason", "policies", "account", "base"],
    "controls": controls.COLUMNS,
}


def _estimates(result: xr.Dataset) -> pd.DataFrame:
    names = [name for name, each in result.data_vars.items() if each.dims == ("row",)]
    table = pd.DataFrame({name: result[name].values for name in ("measure", "estimator", *names)})
    return table.rename(columns={"estimator": "method"})


def exposures(result: xr.Dataset) -> pd.DataFrame:
    table = in_desk_units(result).reset_index(drop=True)
    amounts = {"amount": table.estimate * table.scale, "stderr": table.stderr * table.scale}
    return table[["measure", "move"]].assign(**amounts)


def _group_exposures(result: xr.Dataset) -> pd.DataFrame:
    units = in_desk_units(result)
    groups = pd.DataFrame({name: result[name].values for name in ("group_by", "group")})
    amounts = {
        column: (result[f"group_{name}"].values[:, units.index] * units.scale.to_numpy()).ravel()
        for column, name in (("amount", "estimate"), ("stderr", "stderr"))
    }
    return groups.merge(units[["measure", "move"]], how="cross").assign(**amounts)


def _wide(
    result: xr.Dataset, prefix: str, labels: dict[str, str], copy: bool = True
) -> pd.DataFrame:
    """A column for each estimate and its error. The method is named if a measure has several."""
    columns = {name: result[coordinate].values for name, coordinate in labels.items()}
    measures = result.measure.values.tolist()
    for row, (measure, method) in enumerate(zip(measures, result.estimator.values, strict=True)):
        name = measure if measures.count(measure) == 1 else f"{measure}_{method}"
        columns[name] = result[f"{prefix}_estimate"].values[:, row]
        columns[f"{name}_stderr"] = result[f"{prefix}_stderr"].values[:, row]
    return pd.DataFrame(columns, copy=copy)


def _long(result: xr.Dataset, prefix: str, dropped: str = "") -> pd.DataFrame:
    table = result[
        [name for name in result.data_vars if str(name).startswith(prefix)]
    ].to_dataframe()
    return table.reset_index().rename(columns=lambda name: name.removeprefix(dropped))


def tables(
    result: xr.Dataset, *, policies: bool = True, copy: bool = True
) -> dict[str, pd.DataFrame]:
    """Without `copy`, the policies' table shares the result's memory."""
    found = {"estimates": _estimates(result)}
    if "fair_fee" in result:
        found["fair_fee"] = pd.DataFrame(
            {"estimate": [result.fair_fee.item()], "stderr": [result.fair_fee_stderr.item()]}
        )
    if "product_fair_fee" in result:
        names = {
            "product": "product",
            "estimate": "product_fair_fee",
            "stderr": "product_fair_fee_stderr",
        }
        solved = pd.DataFrame({name: result[each].values for name, each in names.items()})
        found["fair_fees"] = solved.dropna().reset_index(drop=True)
    if "group_estimate" in result:
        found["groups"] = _wide(
            result, "group", {"group_by": "group_by", "group": "group", "policies": "group_size"}
        )
    if "policy_estimate" in result and policies:
        found["policies"] = _wide(result, "policy", {"id": "policy"}, copy)
        if "policy_scenarios" in result:
            found["policies"]["scenarios"] = result.policy_scenarios.values
    if "cash_flow" in result:
        found["cash_flows"] = _long(result, "cash_flow")
    if "ladder_value" in result:
        found["ladder"] = _long(result, "ladder_", "ladder_")
    for name, columns in COUNTS.items():
        if rows := result.attrs.get(name):
            found[name] = pd.DataFrame(rows, columns=columns)
    if len(table := exposures(result)):
        found["exposures"] = table
        if "groups" in found:
            found["group_exposures"] = _group_exposures(result)
    return found


def estimates(result: xr.Dataset) -> list[Any]:
    rows: list[Any] = _estimates(result).to_dict("records")
    return rows


def to_json(result: xr.Dataset, *, policies: bool = False) -> dict[str, Any]:
    """By default all but the policies, which belong in a file."""
    rows: dict[str, Any] = {
        name: table.to_dict("records") for name, table in tables(result, policies=policies).items()
    }
    if "fair_fee" in rows:
        (rows["fair_fee"],) = rows["fair_fee"]
    return rows | result.attrs
