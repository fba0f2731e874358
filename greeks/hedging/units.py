"""Greeks as a desk reads them: money for a stated move."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

CONVENTION = (
    "The value is the insurer's liability: claims less fees. So a positive Greek is a loss to the "
    "insurer, and what its hedge must gain."
)
_BY_RATE = [
    ("rho|rho_.*y|par_rho.*", 1e-4, "per basis point"),
    ("vega|vega_long|surface_vega.*", 0.01, "per point of volatility"),
    ("theta", 1 / 365, "per day"),
]


def _unit(measure: str, market: Mapping[str, Any]) -> tuple[float, str] | None:
    """What a plain derivative is multiplied by, and the move that this stands for."""
    greek, _, name = measure.partition("_")
    if greek in ("delta", "gamma") and (not name or name in market.get("indices", ())):
        step = 0.01 * (
            market["indices"][name].get("spot", market["spot"]) if name else market["spot"]
        )
        return (step, "per 1%") if greek == "delta" else (step**2, "change in that, per 1%")
    if greek == "swaption":
        return 1e-4, "per basis point of volatility"
    return next(
        ((scale, text) for pattern, scale, text in _BY_RATE if re.fullmatch(pattern, measure)), None
    )


def in_desk_units(result: xr.Dataset) -> pd.DataFrame:
    """Each measure that has one, by its first method. The index is its row of the result."""
    columns = {name: result[name].values for name in ("measure", "estimate", "stderr")}
    table = pd.DataFrame(columns).drop_duplicates("measure")
    units = {
        at: _unit(name, result.attrs["inputs"]["market"]) for at, name in table.measure.items()
    }
    known = {at: unit for at, unit in units.items() if unit}
    return table.join(pd.DataFrame([*known.values()], [*known], ["scale", "move"]), how="inner")
