"""What can be said of a policy: in a column of the file, under its product, or as a default."""

import math
import re
from typing import Literal, NamedTuple

from esg.files.table import fold
from esg.notes import UNLIMITED, Usual, number

BENEFITS = "death", "lifetime", "withdrawal", "maturity", "accumulation", "income"
BASES = "return_of_premium", "rollup", "ratchet"
LAPSE = Usual(0, 0.4, "that {} of policies lapse in a year")


class Field(NamedTuple):
    kind: Literal["number", "amount", "date", "text", "sex", "benefits", "base"] = "number"
    default: float = math.nan
    most: float = 1e15
    least: float = 0.0
    usual: Usual = UNLIMITED
    only: str = ""  # the benefits or bases that use it, if not all do
    unset: str = ""  # what is assumed without it, if that is not just its default
    also: str = ""  # other headings that it often has, folded
    never: bool = False  # whether it may be put off for ever

    @property
    def endless(self) -> bool:
        return self.never or self.default == math.inf


_YEARS = Usual(0, 100, "{} years", number)
_WITHDRAWS = "lifetime withdrawal"
_FEE = Field(default=0.0, most=0.2, usual=Usual(1e-4, 0.04, "a fee of {} a year", or_zero=True))
FIELDS = {
    "id": Field("text"),
    "product": Field("text"),
    "count": Field(
        default=1.0,
        usual=Usual(0, 1e6, "{} policies in one row", number),
        also="policies lives number",
    ),
    "sex": Field("sex"),
    "birth_date": Field("date"),
    "age": Field(most=125, usual=Usual(0, 110, "an age of {}", number)),
    "issue_age": Field(most=125, usual=Usual(0, 100, "an age at issue of {}", number)),
    "valuation_date": Field("date"),
    "issue_date": Field("date", unset="issued today", also="startdate entrydate effectivedate"),
    "maturity_date": Field("date", unset="never", also="expirydate enddate matdate", never=True),
    "term": Field(most=200, usual=_YEARS, never=True),
    "benefits": Field("benefits"),
    "base": Field("base", unset=BASES[0]),
    "account": Field("amount"),
    "fund": Field("text"),
    "guarantee_base": Field(),
    "rollup_rate": Field(
        most=0.3, usual=Usual(0.005, 0.1, "a roll-up of {} a year", or_zero=True), only="rollup"
    ),
    "rollup_years": Field(default=math.inf, usual=_YEARS, only="rollup"),
    "ratchet_cap": Field(
        default=math.inf, most=5, usual=Usual(0.01, 1, "a cap of {}", or_zero=True), only="ratchet"
    ),
    "ratchet_years": Field(default=math.inf, usual=_YEARS, only="ratchet"),
    "withdrawal_rate": Field(
        most=1,
        usual=Usual(0.01, 0.25, "withdrawals of {} of the base a year", or_zero=True),
        only=_WITHDRAWS,
    ),
    "withdrawals_per_year": Field(default=1.0, least=1, most=12, only=_WITHDRAWS),
    "withdrawal_age": Field(
        default=0.0,
        most=125,
        usual=Usual(40, 95, "withdrawals from age {}", number, or_zero=True),
        only=_WITHDRAWS,
        unset="at once",
    ),
    "withdrawal_balance": Field("amount", only="withdrawal", unset="the base less withdrawn"),
    "withdrawn": Field("amount", default=0.0, also="withdrawals totalwithdrawals"),
    "income_rate": Field(
        most=1, usual=Usual(0.02, 0.2, "an income of {} of the base a year"), only="income"
    ),
    "annuity_interest": Field(
        default=0.05, most=0.3, usual=Usual(0, 0.08, "interest of {} a year"), only="income"
    ),
    "rider_fee": _FEE,
    "account_fee": _FEE,
    "guarantee_charge": _FEE,
    "return_charge": _FEE,
}
# Ways of saying one thing. The nearest source wins, and then the first.
AGES = "birth_date", "age", "issue_age"
ALTERNATIVES = AGES, ("maturity_date", "term"), ("income_rate", "annuity_interest")

_SEXES = {  # not H for homme, since beside H for hombre an M is a woman
    **dict.fromkeys(["m", "male", "man", "men", "masculine", "männlich", "1"], 0),
    **dict.fromkeys(["f", "female", "woman", "women", "feminine", "w", "weiblich", "2"], 1),
}
_RIDERS = {
    "gmdb": "death",
    "glwb": "lifetime",
    "gmwb": "withdrawal",
    "gmmb": "maturity",
    "gmab": "accumulation",
    "gmib": "income",
}


def bit(*benefits: str) -> int:
    return sum(1 << BENEFITS.index(benefit) for benefit in benefits)


def label(cell: str) -> str:
    """A code or a name. A spreadsheet may save the number 1 as 1.0."""
    return re.sub(r"^(\d+)[.,]0*$", r"\1", cell)


def read_choice(kind: str, cell: str) -> float | str:
    """A word as its number, or why it has none."""
    if kind == "sex":
        return _SEXES.get(fold(label(cell)), "is not M or F; name other codes in contract.codes")
    if kind == "base":
        names = {fold(name): number for number, name in enumerate(BASES)} | {"rop": 0, "stepup": 2}
        return names.get(fold(cell), f"is not one of {', '.join(BASES)}")
    words = "".join(letter if letter.isalpha() else " " for letter in cell.lower()).split()
    chosen = {_RIDERS.get(word, word) for word in words} - {"and"}
    if not chosen or not chosen <= set(BENEFITS):
        return f"is not one or more of {', '.join(BENEFITS)}, joined by +"
    if {"lifetime", "withdrawal"} <= chosen or len(chosen & set(BENEFITS[3:])) > 1:
        return "may have only one kind of withdrawal, and one of maturity, accumulation and income"
    return bit(*chosen)
