"""What is doubtful, unused or assumed in policies that can be valued."""

from collections.abc import Iterator

import numpy as np

from esg.blocks import Array
from esg.market import Market
from esg.notes import Caution, Usual
from esg.settings import nearest
from greeks.book.columns import Columns, Origin
from greeks.book.fields import ALTERNATIVES, BASES, FIELDS, bit
from greeks.book.funds import BOND_DURATION, Holdings

Fields = dict[str, Array]

_YEAR = 365.25
_COVER = Usual(0.1, 10, "guarantee bases of {} of the accounts")


def has(fields: Fields, *words: str) -> Array:
    """Which policies have any of these benefits or bases."""
    benefits = np.nan_to_num(fields["benefits"]).astype(int)
    bases = [BASES.index(word) for word in words if word in BASES]
    return (benefits & bit(*set(words) - set(BASES)) > 0) | np.isin(fields["base"], bases)


def contradictions(columns: Columns, fields: Fields, day: float) -> None:
    """Whole ages may be by the last, nearest or next birthday, so they get some room."""
    issued = np.where(np.isnan(fields["issue_date"]), day, fields["issue_date"])
    since = np.nan_to_num(day - issued) / _YEAR
    born = (day - fields["birth_date"]) / _YEAR
    age = np.where(np.isnan(born), fields["age"], born)
    with np.errstate(invalid="ignore"):  # both may be for ever
        comparisons = (
            ("age", born, "birth_date", 1.99, 1.01),
            ("issue_age", age - since, "birth_date or age, with issue_date,", 1.51, 1.51),
            ("term", (fields["maturity_date"] - issued) / _YEAR, "maturity_date", 0.09, 0.09),
        )
        for name, implied, source, below, above in comparisons:
            gap = fields[name] - implied
            if (rows := (gap < -below) | (gap > above)).any():
                columns.caution(
                    rows,
                    f"{name} is {fields[name][rows][0]:g}, but {source} makes it "
                    f"{implied[rows][0]:.1f}, which is used",
                )


def _assumed(columns: Columns, fields: Fields, name: str, usable: Array) -> None:
    field, ways = FIELDS[name], next((ways for ways in ALTERNATIVES if name in ways), (name,))
    origin = np.max([columns.origins[way] for way in ways], axis=0)
    unset = usable & (origin == Origin.NOWHERE)
    default = field.unset or ("no limit" if field.endless else f"{field.default:g}")
    columns.assume(name, default, unset)
    if (usable & (origin == Origin.CELL)).any():
        natural = has(fields, "lifetime") & (name == "maturity_date")
        columns.caution(
            unset & ~natural,
            f"{name} is blank where others have it, and is taken as: {default}. Fill it, or set "
            f"contract.defaults.{name}",
        )


def fields_in_use(columns: Columns, fields: Fields) -> None:
    """Count the defaults that were used, and find what was given but cannot be."""
    everyone = np.ones(len(columns.table), bool)
    for name, origin in columns.origins.items():
        field = FIELDS[name]
        usable = has(fields, *field.only.split()) if field.only else everyone
        why = f"it is only for {' or '.join(field.only.split())}"
        if name == "annuity_interest":
            usable, why = usable & np.isnan(fields["income_rate"]), f"{why} with no income_rate"
        # The run file's defaults are for whichever policies can use them.
        given = (origin > Origin.DEFAULTS) | ((origin > Origin.NOWHERE) & ~usable.any())
        telling = (fields[name] != 0) & (fields[name] != field.default) & ~np.isnan(fields[name])
        columns.caution(given & telling & ~usable, f"{name} is given but not used, as {why}")
        if field.unset or not np.isnan(field.default):
            _assumed(columns, fields, name, usable)


def amounts(columns: Columns, fields: Fields, holdings: Array, ids: Array) -> None:
    account, base = (
        holdings.sum(axis=1) @ fields["count"],
        fields["guarantee_base"] @ fields["count"],
    )
    if account and base and _COVER.excludes(base / account):
        columns.notes.append(
            Caution(f"Are the amounts in one unit? The book {_COVER.explain(base / account)}.")
        )
    columns.caution(fields["guarantee_base"] + holdings.sum(axis=1) == 0, "every amount is 0")
    repeated = np.ones(len(ids), bool)
    repeated[np.unique(np.strings.lower(ids), return_index=True)[1]] = False
    columns.caution(repeated, "the id differs only in case from an earlier one; both are valued")


def _products(columns: Columns) -> None:
    book, codes = columns.book, columns.products()
    if book.products and (unknown := codes == "").any():
        cell = str(columns.text("product")[unknown][0])
        near = nearest(cell, book.products)
        columns.caution(
            unknown,
            f"the product {cell!r} is not in contract.products, and gets none of their terms; "
            + (f"it may be {near}" if near else "add it there, even with no terms"),
        )
    if idle := book.products.keys() - set(codes):
        columns.notes.append(f"Products that no policy has: {', '.join(sorted(idle))}.")


def assumptions(columns: Columns, fields: Fields, holdings: Holdings, market: Market) -> None:
    book, everyone = columns.book, np.ones(len(columns.table), bool)
    _products(columns)
    columns.assume("lapse", "0", everyone & (not any(book.lapse)))
    columns.assume("mortality", "nobody dies", everyone & (not book.mortality))
    columns.caution(
        has(fields, "lifetime") & (not book.mortality),
        "lifetime income is paid as if nobody dies, since contract.mortality is missing",
    )
    in_bonds = (holdings.weights[holdings.funds, -2] * holdings.amounts).any(axis=1)
    columns.assume("bond_duration", f"{BOND_DURATION:g}", in_bonds & (not market.bond_duration))
    if "sex" in columns.where and book.mortality and not book.mortality.by_sex:
        columns.notes.append("Sex is not used: men and women have the same mortality.")


def summary(columns: Columns) -> Iterator[str]:
    if rows := columns.left_out:
        yield f"Left out: {'; '.join('{reason} ({policies:,})'.format(**r) for r in rows)}."
    if rows := columns.assumed:
        used = ("{field}: {default} ({policies:,})".format(**row) for row in rows)
        yield f"Defaults used, and for how many policies: {'; '.join(used)}."
