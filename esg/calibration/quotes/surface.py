"""Black volatilities of options on an index, by maturity and strike."""

import re

import numpy as np

from esg.calibration.quotes import units
from esg.calibration.quotes.base import Quotes
from esg.calibration.quotes.layouts import BY_DELTA, Axis, Cells, read_cells
from esg.calibration.settings import Surface
from esg.core.blocks import Array
from esg.core.errors import InputError
from esg.files import dates
from esg.files.numbers import is_number
from esg.files.table import Table, fold
from esg.files.tenors import tenor
from esg.market import black
from esg.market.options import forward
from esg.market.parameters import Index, Market

AXES = (
    Axis(
        "maturity",
        re.compile(
            r"(maturit|expir|term|tenor|time|daysto|yearsto).*|t|ttm|dte|(year|month|day)s?"
        ),
        lambda label: tenor(label) or (dates.readings(label) and not is_number(label)),
    ),
    Axis(
        "strike",
        re.compile(r".*(strike|moneyness).*|k[sf]?"),
        lambda label: "%" in label or fold(label) == "atm",
    ),
)
_BLACK = units.Kind("Black", 0.02, 2.0)
_WORTHLESS = 1e-9  # of the forward: no model's price that small is known to enough digits


def _strikes(cells: Cells, given: Surface, key: str, spot: float, forwards: Array) -> Array:
    def read(text: str) -> float | str:
        if fold(text) == "atm" or not (text or cells.frame.second.any()):
            return np.nan
        found = cells.number(text)
        return found if isinstance(found, str) or found > 0 else "is not above 0"

    values, heading = cells.labels("second", read, "strike"), cells.said(of_strikes=True)
    if "delta" in heading and not given.strikes:
        raise InputError(f"{cells.name}: {BY_DELTA}")
    if re.search(r"\b(s|f|spot|forward|fwd)\s*/\s*(k|strike)\b", heading):
        raise InputError(f"{cells.name}: its moneyness is over the strike; give strike / spot")
    signed = cells.frame.second.str.contains("%").to_numpy()
    of_forward = re.search(r"forward|fwd|/\s*f\b", heading) and not given.strikes
    base = forwards if of_forward or given.strikes == "forward_share" else spot
    levels = np.where(np.isnan(values), 1, values) * base
    if (bare := ~signed & ~np.isnan(values)).any():
        middle = np.median(values[bare])
        scales = {"level": spot, "share": 1, "percent": 100}
        fitting = [name for name, scale in scales.items() if 0.5 <= middle / scale <= 2]
        kind = (given.strikes or "level").removeprefix("forward_")
        if not given.strikes and re.search(r"moneyness|%|percent|relative|share|/", heading):
            kind = "percent" if middle > 10 else "share"
        if not 0.33 <= middle / scales[kind] <= 3:
            hint = f'; if they are such, set strikes = "{fitting[0]}"' if fitting else ""
            raise InputError(
                f"{key}: the strikes of {cells.name} are near {middle:g}, which is "
                f"{middle / scales[kind]:.3g} times the spot of {spot:g}; check the spot{hint}"
            )
        levels = np.where(bare, values if kind == "level" else levels / scales[kind], levels)
    if not cells.frame.second.any():
        cells.notes.append(f"{key} has no strikes, so each is taken to be at the money.")
    return levels


def keep_strikes(quotes: Quotes, limits: list[float] | None) -> None:
    if limits:
        outside = (quotes["moneyness"] < limits[0]) | (quotes["moneyness"] > limits[1])
        quotes.drop(outside, f"struck outside {limits[0]:.0%} to {limits[1]:.0%} of the forward")


def read_surface(table: Table, given: Surface, key: str, market: Market, index: Index) -> Quotes:
    cells = read_cells(table, AXES, given, key)
    date = given.date or cells.date or (market.curve.date if market.curve else None)
    maturities = units.years(cells, 0, "maturity", given, key, date)
    forwards = forward(market, index, np.maximum(maturities, 0))
    strikes = _strikes(cells, given, key, market.level(index), forwards)
    frame = cells.frame.assign(maturity=maturities, strike=strikes, moneyness=strikes / forwards)
    quotes = Quotes(key, cells.name, frame, date, cells.notes)
    quotes.keep_maturities(given.shortest, given.longest)
    keep_strikes(quotes, given.moneyness)
    units.as_decimals(quotes, cells, given.unit, _BLACK)
    units.refuse_repeats(quotes, ["maturity", "strike"])
    with np.errstate(all="ignore"):
        prices = black.price(quotes["moneyness"], quotes["volatility"] * np.sqrt(maturities))
    quotes.drop(prices < _WORTHLESS, "worth under a billionth of the forward")
    quotes.without_effect(given, ["root", "smallest_price"], "on a table of volatilities")
    return quotes
