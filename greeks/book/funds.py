"""Funds as fixed mixes of assets, and what each policy holds of them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from esg.blocks import Array
from esg.errors import InputError
from esg.files.numbers import is_number, readings
from esg.files.table import fold, read_table
from esg.settings import suggest
from greeks.book import gan
from greeks.book.columns import Columns
from greeks.book.settings import FundMap

_MOST_FUNDS = 500


@dataclass(frozen=True)
class Holdings:
    weights: Array  # [fund, asset], where a fund with two fee rates counts as two
    fees: Array  # [fund]
    funds: Array  # [policy, slot]
    amounts: Array  # [policy, slot]
    notes: list[str]


def _label(cell: str) -> str:
    """A fund's or a column's name. A spreadsheet may save the number 1 as 1.0."""
    number = min(readings(cell).values(), default=0.5)
    return str(int(number)) if number.is_integer() else cell


def _mix(weights: dict[str, float], assets: list[str], setting: str) -> Array:
    mix, known = np.zeros(len(assets)), [fold(asset) for asset in assets]
    for asset, weight in weights.items():
        if fold(asset) not in known:
            raise InputError(f"{setting}: unknown asset {asset!r}; {suggest(asset, assets)}")
        mix[known.index(fold(asset))] += weight
    if abs(mix.sum() - 1) > 1e-3 or mix.min() < 0:
        raise InputError(
            f"{setting}: weights sum to {mix.sum():g}; they must sum to 1, and none be negative"
        )
    return mix / mix.sum()


def _read_map(given: FundMap, assets: list[str]) -> dict[str, Array]:
    """A row for each fund, its name first, and a column for each asset."""

    def is_header(row: list[str], following: list[str]) -> bool:
        return (
            any(map(is_number, following[1:]))
            and all(name for name, cell in zip(row[1:], following[1:], strict=False) if cell)
            and any(row[1:])
        )

    table = read_table(Path(given.file), given, is_header, "a heading over each asset")
    filled = [column for column in range(len(table.header)) if (table.cells(column) != "").any()]
    named = table.find("fund", "name", "fund name")
    columns = [column for column in filled if column != (filled[0] if named is None else named)]
    headings = [_label(table.header[column]) for column in columns]
    order = given.assets or assets
    if all(heading.isdecimal() for heading in headings) or given.assets:
        places = [int(h) - 1 if h.isdecimal() else place for place, h in enumerate(headings)]
        if sorted(places) != list(range(len(order))):
            raise InputError(
                f"contract.fund_map.assets: must name the asset behind each column of "
                f"{given.file}, which are {', '.join(headings)}. Assets: {', '.join(assets)}"
            )
        headings = [order[place] for place in places]
    key = filled[0] if named is None else named
    names, weights = table.text(key), np.array([table.numbers(column) for column in columns])
    table.flag_repeats(np.array([*map(fold, names.tolist())]), key)
    table.finish()
    mixes = {}
    for name, row in zip(names.tolist(), weights.T, strict=True):
        summed = {asset: sum(row[[h == asset for h in headings]]) for asset in headings}
        mixes[_label(name)] = _mix(summed, assets, f"{given.file}: fund {name}")
    return mixes


def _gan_funds(assets: list[str], notes: list[str]) -> dict[str, Array]:
    indices = len(assets) - 2
    if indices not in (1, 3):
        raise InputError(
            "contract.fund_map is missing: Gan and Valdez's funds need one index or three, and "
            f"market.indices has {indices}"
        )
    if indices == 1:
        notes.append("Gan and Valdez's three equity indices are taken as one; see market.indices.")
    return {
        str(number): np.array([sum(row[:3]), *row[3:]] if indices == 1 else row)
        for number, row in enumerate(gan.FUND_WEIGHTS, 1)
    }


def _catalogue(
    columns: Columns, assets: list[str], notes: list[str]
) -> dict[str, tuple[str, Array, float]]:
    """Each fund's heading, mix and fee. Every asset is also a fund with no fee."""
    book, mixes = columns.book, dict(zip(assets, np.eye(len(assets)), strict=True))
    if book.fund_map:
        mixes |= _read_map(book.fund_map, assets)
    elif columns.is_gan and not any(fund.weights for fund in book.funds.values()):
        mixes |= _gan_funds(assets, notes)
    funds = {fold(name): (name, mix, 0.0) for name, mix in mixes.items()}
    for name, fund in book.funds.items():
        key, setting = fold(_label(name)), f"contract.funds.{name}.weights"
        if not fund.weights and key not in funds:
            raise InputError(f"{setting} is missing. Assets: {', '.join(assets)}")
        mix = _mix(fund.weights, assets, setting) if fund.weights else funds[key][1]
        if fund.column:
            columns.table.require(fund.column, f"contract.funds.{name}.column")
        funds[key] = fund.column or name, mix, fund.fee
    return funds


def read_holdings(columns: Columns, assets: list[str]) -> Holdings:
    table, notes = columns.table, list[str]()
    funds = _catalogue(columns, assets, notes)
    keys, slots = list(funds), list[tuple[Array, Array, Array]]()  # amount, fund number and own fee
    unset = np.full(len(table), np.nan)

    def amount(column: int) -> Array:
        columns.used.add(column)
        values = table.numbers(column)
        table.flag((values < 0) | (values > 1e15), column, "must be from 0 to 1e15")
        return values

    def number(name: str) -> float | str:
        key = fold(_label(name))
        hint = suggest(name, [fund[0] for fund in funds.values()])
        return keys.index(key) if key in keys else f"is no fund; {hint}"

    for column, heading in enumerate(table.header):
        if slot := columns.is_gan and re.fullmatch(r"fundvalue(\d+)", fold(heading)):
            named, charged = (table.find(f"{kind}{slot[1]}") for kind in ("FundNum", "FundFee"))
            names = np.full(len(table), slot[1]) if named is None else table.cells(named)
            fee = unset if charged is None else amount(charged)
            table.flag(
                fee > 0.2, charged, "must be at most 0.2, as a decimal or with a percent sign"
            )
            table.flag(names == "", named, "is empty")
            slots.append(
                (
                    amount(column),
                    table.convert(column if named is None else named, number, names),
                    fee,
                )
            )
            columns.used.add(column if named is None else named)
    for position, (heading, _, _) in enumerate(funds.values()):
        if (own := table.find(heading)) is not None and own not in columns.used:
            slots.append((amount(own), np.full(len(table), position), unset))

    account = columns.values("account")
    if slots:
        total = sum(slot[0] for slot in slots)
        columns.flag(
            np.abs(total - account) > 0.01 * len(slots) + 1e-6 * account,
            "account",
            "is not the sum of the funds",
        )
    else:
        columns.require(np.isnan(account), "account", ", or a column for each fund")
        names = columns.text("fund")
        if len(assets) == 3 and not columns.book.funds and not columns.book.fund_map:
            names = np.where(names == "", assets[0], names)
        columns.require(names == "", "fund")
        slots.append((account, table.convert(columns.where.get("fund"), number, names), unset))

    amounts, numbers, fees = (np.stack(part, axis=1) for part in zip(*slots, strict=True))
    numbers = np.nan_to_num(numbers).astype(int)
    fees = np.where(np.isnan(fees), np.array([fund[2] for fund in funds.values()])[numbers], fees)
    distinct, held = np.unique(numbers + 1j * fees, return_inverse=True)
    if len(distinct) > _MOST_FUNDS:
        table.complain(f"has {len(distinct):,} pairs of fund and fee; the limit is {_MOST_FUNDS}")
    weights = np.array([fund[1] for fund in funds.values()])[distinct.real.astype(int)]
    return Holdings(weights, distinct.imag, held.reshape(amounts.shape), amounts, notes)
