"""What can be said of a policy: in a column of the file, under its product, or as a default."""

import math
from typing import Literal, NamedTuple

from esg.files.table import fold

BENEFITS = "death", "lifetime", "withdrawal", "maturity", "accumulation", "income"
BASES = "return_of_premium", "rollup", "ratchet"


class Field(NamedTuple):
    kind: Literal["number", "date", "text", "sex", "benefits", "base"] = "number"
    default: float = math.nan
    most: float = 1e15
    least: float = 0.0


_FEE = Field(default=0.0, most=0.2)  # so that 0.5 meant as a percentage is caught
FIELDS = {
    "id": Field("text"),
    "product": Field("text"),
    "count": Field(default=1.0),
    "sex": Field("sex"),
    "birth_date": Field("date"),
    "age": Field(most=125),
    "issue_age": Field(most=125),
    "valuation_date": Field("date"),
    "issue_date": Field("date"),
    "maturity_date": Field("date"),
    "term": Field(most=200),
    "benefits": Field("benefits"),
    "base": Field("base"),
    "account": Field(),
    "fund": Field("text"),
    "guarantee_base": Field(),
    "rollup_rate": Field(most=0.3),
    "rollup_years": Field(default=math.inf),
    "ratchet_cap": Field(default=math.inf, most=5),
    "ratchet_years": Field(default=math.inf),
    "withdrawal_rate": Field(most=1),
    "withdrawals_per_year": Field(default=1.0, least=1, most=12),
    "withdrawal_age": Field(default=0.0, most=125),
    "withdrawal_balance": Field(),
    "withdrawn": Field(default=0.0),
    "income_rate": Field(most=1),
    "annuity_interest": Field(default=0.05, most=0.3),
    "rider_fee": _FEE,
    "account_fee": _FEE,
    "guarantee_charge": _FEE,
    "return_charge": _FEE,
}

_SEXES = {"m": 0, "male": 0, "f": 1, "female": 1}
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


def read_choice(kind: str, cell: str) -> float | str:
    """A word as its number, or why it has none."""
    if kind == "sex":
        return _SEXES.get(fold(cell), "is not M or F")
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
