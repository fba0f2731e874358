"""A batch of policies as the kernel takes them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from esg.blocks import Array
from greeks.book.fields import BASES, bit
from greeks.book.inforce import Inforce

STEP_UP, WITHDRAW, SETTLE = 1, 2, 4  # what happens at the end of a period
ANNUITY_YEARS = 80


class Schedule(NamedTuple):
    """Arrays of [policy, period]."""

    events: Array
    deaths: Array  # the chance of dying in the period
    lapses: Array  # and of lapsing, before any dynamic multiplier


@dataclass(frozen=True)
class Batch:
    """Built on the client, so that no worker's own powers and exponentials enter a result."""

    terms: Array  # a record for each policy
    held: Array  # how many slots each uses
    funds: Array  # [policy, slot]
    shares: Array  # [policy, slot] of the account
    deaths: Array  # [policy, policy year from the current one], for one period
    lapses: Array  # [policy year since issue], for one period
    annuities: Array  # [policy, year]: expected income on a base of 1, from maturity
    groups: Array  # [grouping, policy]: numbered through all groupings, with the book as 0
    per_year: int

    @classmethod
    def of(cls, inforce: Inforce, rows: slice) -> Self:
        given = {name: values[rows] for name, values in inforce.fields.items()}
        book, per_year, amounts = inforce.book, inforce.per_year, inforce.holdings.amounts[rows]
        account = amounts.sum(axis=1)
        shares = amounts / np.maximum(account, 1e-300)[:, None]
        shares[account == 0, 0] = 1
        terms = _terms(given, account, inforce)
        years = (
            int(given["end"].max()) // per_year + 2 + ANNUITY_YEARS * bool(terms["income"].any())
        )
        yearly = np.zeros((len(terms), years))
        if book.mortality:
            lives = given["sex"], given["issue_age"], given["elapsed"] / per_year
            yearly = book.mortality.rates(*lives, years, inforce.today)
        deaths, lapses = (
            1 - (1 - rates) ** (1 / per_year) for rates in (yearly, np.array(book.lapse))
        )
        groups, first = [np.zeros(len(terms), int)], 1
        for labels, members in inforce.groups.values():
            groups.append(first + members[rows])
            first += len(labels)
        annuities = _annuities(given, terms, yearly, per_year)
        used_first = np.argsort(shares == 0, axis=1, kind="stable")
        funds, shares = (
            np.take_along_axis(each, used_first, 1)
            for each in (inforce.holdings.funds[rows], shares)
        )
        held = np.count_nonzero(shares, axis=1)
        needed = deaths[:, : int(given["end"].max()) // per_year + 2]
        return cls(
            terms, held, funds, shares, needed, lapses, annuities, np.array(groups), per_year
        )

    def schedule(self) -> Schedule:
        """Spelt out on the worker, as it is large and needs only whole-number arithmetic."""
        terms = {name: self.terms[name][:, None] for name in self.terms.dtype.names or ()}
        period = np.arange(1, self.terms["end"].max() + 1)
        since = terms["elapsed"] + period
        year = (since - 1) // self.per_year
        events = STEP_UP * ((since % self.per_year == 0) & (year < terms["step_up_years"]))
        events += WITHDRAW * (
            (since % terms["withdraw_every"] == 0) & (period >= terms["withdraw_from"])
        )
        events += SETTLE * (since % terms["term"] == 0)
        deaths = np.take_along_axis(self.deaths, year - year[:, :1], axis=1)
        return Schedule(
            events.astype(np.uint8), deaths, self.lapses[np.minimum(year, len(self.lapses) - 1)]
        )


def _terms(given: dict[str, Array], account: Array, inforce: Inforce) -> Array:
    per_year, never, dynamic = inforce.per_year, 10**9, inforce.book.dynamic_lapse

    def has(*benefits: str) -> Array:
        return given["benefits"].astype(int) & bit(*benefits) > 0

    rolls, ratchets = (given["base"] == BASES.index(name) for name in ("rollup", "ratchet"))
    drain = given["rider_fee"] + given["account_fee"]
    balance = given["withdrawal_balance"]
    age = np.nan_to_num(given["issue_age"]) + given["elapsed"] / per_year
    numbers = {
        "count": given["count"],
        "account": account,
        "base": given["guarantee_base"],
        "withdrawn": given["withdrawn"],
        "return_charge": given["return_charge"] / per_year,
        "kept": np.exp(-drain / per_year),
        "rider_share": -np.expm1(-drain / per_year)
        * given["rider_fee"]
        / np.maximum(drain, 1e-300),
        "base_charge": given["guarantee_charge"] / per_year,
        "step_up": np.where(
            rolls, 1 + given["rollup_rate"], np.minimum(1 + given["ratchet_cap"], 1e30)
        ),
        "withdrawal": np.nan_to_num(given["withdrawal_rate"]) / given["withdrawals_per_year"],
        # All that a fixed balance ever pays, counting what has been withdrawn.
        "entitlement": np.where(
            np.isnan(balance), given["guarantee_base"], balance + given["withdrawn"]
        ),
        **{
            f"lapse_{name}": np.full(len(account), float(getattr(dynamic, name, 0)))
            for name in ("slope", "threshold", "floor", "cap")
        },
    }
    first_withdrawal = np.ceil((given["withdrawal_age"] - age) * per_year - 1e-6)
    counts = {
        "end": given["end"],
        "elapsed": given["elapsed"],
        "term": np.nan_to_num(given["elapsed"] + given["maturity"], nan=never),
        "step_up_years": np.minimum(
            rolls * np.minimum(given["rollup_years"], never)
            + ratchets * np.minimum(given["ratchet_years"], never),
            never,
        ),
        "withdraw_every": np.maximum(per_year // given["withdrawals_per_year"], 1),
        "withdraw_from": np.where(has("lifetime", "withdrawal"), first_withdrawal, never),
    }
    flags = {
        "ratchets": ratchets,
        "death": has("death"),
        "fixed": has("withdrawal"),
        "terminal": has("maturity", "accumulation", "income"),
        "renews": has("accumulation"),
        "income": has("income"),
    }
    columns = numbers | {name: values.astype(np.int64) for name, values in counts.items()} | flags
    terms = np.empty(
        len(account),
        np.dtype([(name, values.dtype) for name, values in columns.items()], align=True),
    )
    for name, values in columns.items():
        terms[name] = values
    return terms


def _annuities(given: dict[str, Array], terms: Array, yearly: Array, per_year: int) -> Array:
    """A yearly life annuity in advance, at the rate given or that its guaranteed interest buys."""
    if not terms["income"].any():
        return np.zeros((len(terms), 0))
    first = (terms["elapsed"] + terms["end"]) // per_year - terms["elapsed"] // per_year
    rates = np.take_along_axis(yearly, first[:, None] + np.arange(ANNUITY_YEARS - 1), axis=1)
    alive = np.cumprod(np.hstack([np.ones((len(terms), 1)), 1 - rates]), axis=1)
    price = (alive * (1 + given["annuity_interest"][:, None]) ** -np.arange(ANNUITY_YEARS)).sum(
        axis=1
    )
    return (
        alive * np.where(np.isnan(given["income_rate"]), 1 / price, given["income_rate"])[:, None]
    )
