"""Small books for tests, and a plain NumPy statement of one policy's months."""

import numpy as np

from greeks.valuation.preparing import prepare
from tests import twins
from tests.support import tables

GOMPERTZ = {"modal_age": 85, "dispersion": 10}
GRID = {"count": 64, "years": 30, "dates_per_year": 12, "steps_per_year": 12}
MONTHLY = {"count": 512, "years": 8, "dates_per_year": 12, "steps_per_year": 12}
INDICES = {
    "indices": {"large": {"spot": 50.0}, "small": {"scale": 1.3, "dividend_yield": 0.02}},
    "index_correlation": [[1, 0.75], [0.75, 1]],
}
FUNDS = {
    "mixed": {"weights": {"large": 0.5, "small": 0.2, "bond": 0.2, "cash": 0.1}, "fee": 0.01},
    "racy": {"weights": {"small": 1}, "fee": 0.015},
}
BENEFITS = [
    "death", "maturity", "accumulation", "income", "lifetime", "withdrawal",
    "death+accumulation", "death+income", "death+withdrawal+maturity",
    "death+lifetime+accumulation",
]  # fmt: skip
POLICY = {
    "issue_date": "2024-08-31",
    "maturity_date": "2028-08-31",
    "birth_date": "1950-08-31",
    "guarantee_base": 105,
    "withdrawn": 3,
    "withdrawal_balance": 70,
    "withdrawal_rate": 0.22,
    "withdrawals_per_year": 2,
    "withdrawal_age": 76,
    "rollup_rate": 0.04,
    "ratchet_cap": 0.12,
    "ratchet_years": 6,
    "rider_fee": 0.01,
    "account_fee": 0.012,
    "guarantee_charge": 0.006,
    "count": 3,
}
EVERY_GUARANTEE = [
    {"id": f"{benefits} {base}", "benefits": benefits, "base": base}
    for benefits in BENEFITS
    for base in ("return_of_premium", "rollup", "ratchet")
]
DYNAMIC = {"slope": 1.5, "threshold": 1.0, "floor": 0.3, "cap": 1.4}


def book(policies=EVERY_GUARANTEE, **changes):
    return {
        "type": "book",
        "policies": policies,
        "valuation_date": "2025-12-31",
        "defaults": POLICY,
        "mortality": GOMPERTZ,
        "lapse": [0.5, 0.03, 0.08],
        "dynamic_lapse": DYNAMIC,
    } | changes


def inforce(file=None, market=None, grid=None, **contract):
    contract = {
        "type": "book",
        "file": file,
        "valuation_date": "2025-12-31",
        "mortality": GOMPERTZ,
    } | contract
    contract = {key: value for key, value in contract.items() if value is not None}
    given = tables(market=market or {}, scenarios=GRID | (grid or {}), contract=contract)
    return prepare(given).inforce


def project(benefits, base_kind, index, discount, rate, market_rate):
    """Claims and fees of POLICY with an account of 100, 16 months old; arrays [month, path]."""

    def alive(age, years):
        return np.exp(np.exp((age - 85) / 10) * (1 - np.exp(years / 10)))

    account, base, withdrawn, in_force, claims, fees = 100.0, 105.0, 3.0, 3.0, 0, 0
    guarantee, draws = base - withdrawn, "lifetime" in benefits or "withdrawal" in benefits
    end = 80 if "accumulation" in benefits else 96 if benefits == "lifetime" else 32
    for month in range(1, end + 1):
        since, paid = 16 + month, 0
        year = (since - 1) // 12
        account = account * index[month] / index[month - 1]
        drained = account * (1 - np.exp(-0.022 / 12))
        taken = np.minimum(account - drained, base * 0.006 / 12)
        fees += discount[month] * in_force * (drained * 0.01 / 0.022 + taken)
        account = account - drained - taken
        dying = 1 - alive(74 + year, 1) ** (1 / 12)
        if "death" in benefits:
            paid += in_force * dying * np.maximum(guarantee - account, 0)
        multiplier = np.clip(1 - 1.5 * (base / np.maximum(account, 1e-9) - 1), 0.3, 1.4)
        lapsing = 1 - (1 - (0.03 if year == 1 else 0.08)) ** (1 / 12)
        multiplier *= np.minimum(account / (0.22 * base), 1) if draws else 1
        in_force = in_force * (1 - dying) * (1 - lapsing * multiplier)
        if since % 12 == 0 and base_kind == "rollup":
            base, guarantee = base * 1.04, guarantee + base * 0.04
        if since % 12 == 0 and base_kind == "ratchet" and since <= 72:
            base = np.clip(account, base, 1.12 * base)
            guarantee = np.maximum(guarantee, np.minimum(account, base))
        if since % 6 == 0 and since >= 24 and draws:
            amount = np.minimum(0.11 * base, 73 - withdrawn if "withdrawal" in benefits else np.inf)
            paid += in_force * np.maximum(amount - account, 0)
            account, withdrawn = np.maximum(account - amount, 0), withdrawn + amount
            guarantee = guarantee - amount
        if since % 48 == 0 and benefits != "lifetime":
            owed = guarantee * any(b in benefits for b in ("matur", "accum", "income"))
            if "income" in benefits:
                years = np.arange(80)[:, None]
                bonds = twins.cir_bond(**market_rate | {"r0": rate[month]}, time=years)
                owed *= (alive(78, years) * bonds).sum(0) / (alive(78, years) * 1.05**-years).sum()
            if "withdrawal" in benefits:
                owed = np.maximum(owed, 73 - withdrawn)
            paid += in_force * np.maximum(owed - account, 0)
            account = np.maximum(account, owed)
            base, guarantee = account + base - guarantee, account
        claims += discount[month] * paid
    return claims.mean(), fees.mean()
