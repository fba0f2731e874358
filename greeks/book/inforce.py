"""The policies of a book, read and checked before anything is computed."""

import calendar
import datetime
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from esg.blocks import Array
from esg.errors import InputError
from esg.store.header import Header
from greeks.book import headings, review
from greeks.book.columns import Columns
from greeks.book.fields import BASES, FIELDS
from greeks.book.funds import Holdings, read_holdings
from greeks.book.groups import read_groups
from greeks.book.settings import Book

_EPOCH = datetime.date(1970, 1, 1).toordinal()


def _months(days: Array) -> Array:
    """Ordinal days as calendar months, with each day a thirtieth or so of one."""
    dates = (np.nan_to_num(days, nan=_EPOCH) - _EPOCH).astype(int).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.where(np.isnan(days), np.nan, months.astype(int) + (dates - months).astype(int) / 31)


def _today(day: float) -> float:
    month_end = not np.isnan(day) and datetime.date.fromordinal(int(day) + 1).day == 1
    today = _months(np.array([day]))[0]
    return float(np.floor(today) + 30 / 31 if month_end else today)


def _in_years(day: datetime.date) -> float:
    return day.year + day.timetuple().tm_yday / (365 + calendar.isleap(day.year))


def _first_given(*choices: Array) -> Array:
    chosen = choices[0]
    for choice in choices[1:]:
        chosen = np.where(np.isnan(chosen), choice, chosen)
    return chosen


def _valuation_day(columns: Columns, fields: dict[str, Array]) -> float:
    stated, given = fields["valuation_date"], columns.book.valuation_date
    known = stated[~np.isnan(stated)]
    if given is None and not len(known):
        if any(
            not np.isnan(fields[name]).all()
            for name in ("birth_date", "issue_date", "maturity_date")
        ):
            raise InputError("contract.valuation_date is missing, and the policies have dates")
        return np.nan
    day = given.toordinal() if given else int(np.sort(known)[len(known) // 2])
    why = f"differs from the valuation date, {datetime.date.fromordinal(day)}"
    columns.flag(np.abs(stated - day) > 0, "valuation_date", why)
    return day


def _place_in_time(
    columns: Columns, fields: dict[str, Array], day: float, per_year: int, horizon: int
) -> None:
    """Add `issue_age`, and the periods `elapsed`, to `maturity` and to the `end`."""
    today, months_each = _today(day), 12 // per_year
    for name in "maturity_date", "term":  # never
        fields[name] = np.where(np.isinf(fields[name]), np.nan, fields[name])
    exactly = np.nan_to_num(today - _months(fields["issue_date"]))
    columns.flag(exactly < -1e-9, "issue_date", "is after the valuation date")
    since = np.floor(exactly + 1e-9)  # never rounded up, which would skip an anniversary just ahead
    term = _first_given(_months(fields["maturity_date"]) - today + exactly, 12 * fields["term"])
    ended = "is not after the valuation date; contract.leave_out_matured = true skips such rows"
    columns.flag(term <= exactly + 1e-9, "maturity_date term", ended)
    until = np.maximum(np.rint(term) - since, 1)
    between = "falls between dates; set scenarios.dates_per_year = 12"
    columns.flag(since % months_each > 0, "issue_date", f"has an anniversary that {between}")
    columns.flag((until % months_each > 0) & (until > 1), "maturity_date term", between)
    elapsed, maturity = since // months_each, np.ceil(until / months_each)
    columns.flag(
        maturity > horizon,
        "maturity_date term",
        f"is past the scenarios' horizon; raise scenarios.years from {horizon / per_year:g}",
    )
    terminal = review.has(fields, "maturity", "accumulation", "income")
    columns.require(np.isnan(maturity) & terminal, "maturity_date term", " for their benefit")
    periods = np.maximum(elapsed + maturity, 1)
    renewed = maturity + (horizon - maturity) // periods * periods
    end = np.where(review.has(fields, "accumulation"), renewed, maturity)
    age = _first_given((today - _months(fields["birth_date"])) / 12, fields["age"])
    issue_age = _first_given(age - exactly / 12, fields["issue_age"])
    columns.flag((issue_age < 0) | (age > 125), "birth_date age", "is not from issue to age 125")
    fields |= {
        "elapsed": elapsed,
        "maturity": maturity,
        "end": np.nan_to_num(end, nan=horizon),
        "issue_age": issue_age,
    }


def _check_terms(columns: Columns, fields: dict[str, Array], per_year: int) -> None:
    def require(rows: Array | bool, name: str, purpose: str = "", instead: str = "") -> None:
        columns.require(np.isnan(fields[name]) & rows, instead or name, purpose)

    mortality, withdraws = columns.book.mortality, review.has(fields, "lifetime", "withdrawal")
    columns.require_benefits(np.isnan(fields["benefits"]))
    require(True, "guarantee_base")
    steps_up = (fields["rollup_rate"] > 0) | np.isfinite(fields["ratchet_cap"])
    require(
        steps_up | np.isfinite(fields["ratchet_years"]), "base", " beside roll-up or ratchet terms"
    )
    require(fields["base"] == BASES.index("rollup"), "rollup_rate", " for a roll-up")
    require(withdraws, "withdrawal_rate", " for withdrawals")
    require(
        bool(mortality) | (fields["withdrawal_age"] > 0),
        "issue_age",
        "",
        "birth_date age issue_age",
    )
    require(bool(mortality and mortality.by_sex), "sex", " for mortality by sex")
    columns.flag(
        withdraws & ((per_year / np.maximum(fields["withdrawals_per_year"], 1e-9)) % 1 > 0),
        "withdrawals_per_year",
        f"must divide the {per_year} dates a year",
    )
    if mortality is None and review.has(fields, "death", "income").any():
        columns.table.complain("has death or income benefits, but contract.mortality is missing")


def _leave_out_matured(columns: Columns) -> None:
    names = "valuation_date", "birth_date", "issue_date", "maturity_date", "term"
    said = len(columns.notes)
    fields = columns.fields(names)
    del columns.notes[said:]  # these fields are read again, for the rows that stay
    day = _valuation_day(columns, fields)
    by_term = _months(fields["issue_date"]) + 12 * fields["term"] <= _today(day) + 1e-9
    by_term &= np.isnan(fields["maturity_date"])
    columns.leave_out((fields["maturity_date"] <= day) | by_term, "matured")


@dataclass(frozen=True)
class Inforce:
    book: Book
    per_year: int
    today: float | None  # the end of the valuation date, in calendar years
    ids: list[str]
    fields: dict[str, Array]
    holdings: Holdings
    groups: dict[str, tuple[list[str], Array]]  # each column's labels, and each policy's among them
    notes: list[str]
    defaults: list[dict[str, Any]]  # each that was used, and for how many policies
    left_out: list[dict[str, Any]]

    @classmethod
    def read(cls, book: Book, header: Header) -> Self:
        stored = header.recipe.dates_per_year
        per_year = book.dates_per_year or int(np.gcd(stored, 12))
        horizon = header.recipe.dates * per_year // stored
        columns, indices = Columns(book), tuple(header.market.indices or ())
        if book.leave_out_matured:
            _leave_out_matured(columns)
        fields = columns.fields(name for name, field in FIELDS.items() if field.kind != "text")
        day = _valuation_day(columns, fields)
        review.contradictions(columns, fields, day)
        today = None if np.isnan(day) else _in_years(datetime.date.fromordinal(int(day)))
        _place_in_time(columns, fields, day, per_year, horizon)
        _check_terms(columns, fields, per_year)
        holdings = read_holdings(columns, [*(indices or ["equity"]), "bond", "cash"])
        groups = read_groups(columns)
        ids = columns.text("id") if "id" in columns.where else columns.table.lines.astype(str)
        columns.flag(ids == "", "id", "is empty")
        columns.table.flag_repeats(ids, columns.where.get("id"))
        if book.mortality:
            aged = (
                np.nan_to_num(fields["issue_age"], nan=100),
                np.maximum(fields["elapsed"], 0) / per_year,
            )
            first = book.mortality.rates(np.nan_to_num(fields["sex"]), *aged, 1, today)
            columns.flag(
                np.isnan(first[:, 0]),
                "birth_date age issue_age",
                "is younger than the mortality table",
            )
        columns.table.finish()

        review.fields_in_use(columns, fields)
        review.amounts(columns, fields, holdings.amounts, ids)
        review.assumptions(columns, fields, holdings, header.market)
        notes = [*columns.notes, *headings.notes(columns), *review.summary(columns)]
        if book.mortality:
            years = fields["end"] / per_year + 80 * review.has(fields, "income")  # and its annuity
            notes += book.mortality.notes_on(np.nan_to_num(fields["sex"]), *aged, years, today)
        if endless := np.isnan(fields["maturity"]).sum():
            notes.append(
                f"{endless:,} policies have no maturity, and are valued for the scenarios' "
                f"{horizon / per_year:g} years only."
            )
        bound = book.bound(
            int(fields["end"].max()), per_year, indices, bool(fields["return_charge"].any())
        )
        counts = columns.assumed, columns.left_out
        return cls(bound, per_year, today, ids.tolist(), fields, holdings, groups, notes, *counts)

    def __len__(self) -> int:
        return len(self.ids)
