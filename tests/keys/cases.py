"""For each key, a run and another value of that key which must change its figures.

`Refused` marks a value whose effect is an error on reading the files, and `Noted` one that can only
bring a note. A key under a user's name, such as an index's, has that name as in the run.
"""

from typing import Any, NamedTuple

from tests.quotes import HESTON, MARKET, flat
from tests.support import merged


class Refused(NamedTuple):
    value: Any


class Noted(NamedTuple):
    value: Any


CASES = {}


def cases(run, table, /, **keys):
    CASES.update({f"{table}.{key}": (run, value) for key, value in keys.items()})


def having(run, table, /, **keys):
    for name in reversed(table.split(".")):
        keys = {name: keys}
    return merged(run, keys)


READING = {"encoding": Refused("cp037"), "decimal": Refused(","), "sheet": Refused("absent")}
LAW = {"modal_age": 85, "dispersion": 10}
PUT = {
    "market": {
        "spot": 100,
        "variance": {"v0": 0.04, "kappa": 2, "theta": 0.05, "sigma": 0.3},
        "rate": {"r0": 0.03, "kappa": 0.3, "theta": 0.04, "sigma": 0.05},
    },
    "scenarios": {"count": 64, "years": 6, "dates_per_year": 12, "steps_per_year": 12},
    "contract": {"type": "asian", "kind": "put", "strike": 100, "maturity": 5, "fixings": 5},
    "estimate": {"greeks": []},
}
BOOK = PUT | {
    "contract": {
        "type": "book",
        "valuation_date": "2025-12-31",
        "policies": [{"id": "a"}],
        "mortality": LAW,
        "defaults": {"benefits": "death+maturity", "account": 100, "guarantee_base": 110}
        | {"issue_date": "2024-08-31", "term": 5, "age": 70},
    }
}

# The market and its scenarios
cases(PUT, "market", spot=90, dividend_yield=0.02)
cases(PUT, "market.variance", v0=0.05, kappa=1, theta=0.06, sigma=0.2)
cases(PUT, "market.rate", r0=0.02, kappa=0.2, theta=0.03, sigma=0.02)
cases(PUT, "market.rate", model=Refused("hull_white"))
cases(PUT, "market.correlation", equity_variance=-0.5, equity_rate=0.2, variance_rate=0.2)
run = having(PUT, "market.jumps", intensity=0.5, mean=-0.1, sigma=0.1)
cases(run, "market.jumps", intensity=1, mean=-0.2, sigma=0.2)
CURVE = {"tenors": [1], "scales": [1.1], "long_term": 0.3}
CHANGES = {"tenors": [2], "scales": [1.2], "long_term": 0.2, "long_term_from": 3}
cases(having(PUT, "market.volatility_curve", **CURVE), "market.volatility_curve", **CHANGES)
cases(PUT, "scenarios", count=128, years=20, steps_per_year=24, seed=5, scheme="qe")
cases(PUT, "scenarios", sampling="random")
cases(BOOK, "scenarios", dates_per_year=3)
cases(PUT, "scenarios", chunk_size=Noted(32))

run = having(BOOK, "market", indices={"a": {}, "b": {}}, index_correlation=[[1, 0.5], [0.5, 1]])
run = having(run, "contract", funds={"mix": {"weights": {"a": 0.5, "b": 0.3, "bond": 0.2}}})
FUND = having(having(run, "contract.defaults", fund="mix"), "estimate", greeks=["delta"])
cases(FUND, "market", index_correlation=[[1, 0.8], [0.8, 1]], bond_duration=9)
cases(FUND, "market.indices.a", spot=50, scale=1.2, dividend_yield=0.03)
table = "market.indices.a.volatility_curve"
cases(having(FUND, table, **CURVE), table, **CHANGES)
cases(FUND, "contract.funds.mix", weights={"b": 0.5, "a": 0.3}, fee=0.01, target_volatility=0.1)

ROLLED = having(having(FUND, "contract", levels={"spot": 95}), "market", date="2026-02-15")
cases(ROLLED, "market", date="2026-01-15")
cases(ROLLED, "contract", levels={"spot": 90})
cases(having(ROLLED, "contract.funds.mix", target_volatility=0.1), "contract", volatility=0.3)
table = "contract.history"
run = having(ROLLED, "contract.defaults", base="ratchet", ratchets_per_year=12)
cases(having(run, table, file="history.csv"), table, file="other_history.csv", **READING)
rows = [{"date": "2025-12-31", "spot": 95}, {"date": "2026-01-31", "spot": 108}]
cases(having(run, table, rows=rows), table, rows=[rows[0], rows[1] | {"spot": 112}])
cases(having(run, table, file="crash.csv"), table, accept_jumps=Noted(True))
run = having(run, table, file="download.csv", series="DGS", date_order="dmy")
cases(run, table, columns={"spot": "other"}, ignore_columns=Noted("other"), series="Swap")
cases(run, table, compounding="annual", day_count="act/360", date_order=Refused("mdy"))
cases(run, f"{table}.units", yields="bp")
run = having(run, "contract.funds.mix", target_volatility=0.01)
cases(run, f"{table}.units", volatility="percent")
for base, table in (PUT, "market.curve"), (ROLLED, "contract.curve"):
    run = having(base, table, **flat(0.03))
    cases(run, table, tenors=[1, 9], values=[0.03, 0.04], unit="percent", compounding="annual")
    run = having(run, table, values=[0.03, 0.04])
    cases(run, table, tenors=[2, 9], kind="forward", day_count="act/360")
    terms = {"kind": "zero", "compounding": "annual", "unit": "decimal"}
    run = having(base, table, file="curve.csv", column="low", **terms)
    cases(run, table, file="other_curve.csv", column="high", **READING)
    run = having(base, table, quotes=[{"tenor": 5, "rate": 0.03}], **terms)
    cases(run, table, quotes=[{"tenor": 5, "rate": 0.04}])
    chosen = {"series": "A", "date": "2026-03-02", "date_order": "dmy"}
    run = having(base, table, file="curves.csv", **chosen, **terms)
    cases(run, table, series="B", date="2026-02-03", date_order="mdy")

# What is estimated
run = having(PUT, "estimate", greeks=["delta", "rho", "vega"], methods=["bump"])
cases(run, "estimate", greeks=["rho"], methods=["bump", "pathwise"], seed=5, inner_paths=4)
cases(run, "estimate.bump", spot=0.05, rate=0.004, volatility=0.05)
cases(PUT, "estimate", inner_sampling="random", step_bias=True, cash_flows=True)
cases(PUT, "estimate", arithmetic="single")
cases(having(PUT, "estimate", greeks=["key_rate_rho"]), "estimate", key_rates=[2, 8])
cases(having(PUT, "estimate.ladder", spot=[0]), "estimate.ladder", spot=[0.1], rate=[0.01])
run = having(BOOK, "contract.defaults", guarantee_base=80)
cases(run, "estimate", spread=True, fair_fee=True, base_contract=True)
cases(having(run, "estimate", fair_fee=True), "estimate", fair_fee_of="guarantee_charge")
run = merged(PUT, {"scenarios": {"count": 2**14, "chunk_size": 2**13, "dates_per_year": 1}})
run = having(run, "estimate", greeks=["delta"], inner_paths=2, precision={"relative": 1e-5})
cases(run, "estimate.precision", relative=0.5, absolute={"value": 9, "delta": 9})
run = having(run, "estimate.precision", absolute={"value": 9})
cases(run, "estimate.precision", measures=["value"])

# Single contracts
cases(PUT, "contract", kind="call", strike=90, maturity=2.5, fixings=10)
cases(having(PUT, "contract", fixings=1), "contract", type=Refused("digital"))
run = PUT | {"contract": {"type": "gmwb", "premium": 100, "age": 65, "term": 6, "mortality": LAW}}
run = having(run, "contract", withdrawal_rate=0.2, ratchet_years=3)
cases(run, "contract", premium=90, age=70, term=5, withdrawal_rate=0.21, guarantee_charge=0.01)
cases(run, "contract", fund_charge=0.01, ratchet_years=0, ratchet_cap=0.01)
ANNUITY_LAPSE = run, 0.05

# Books
cases(BOOK, "contract", valuation_date="2026-01-31", dates_per_year=3, lapse=0.05, group_by="id")
cases(BOOK, "contract", policies=[{"account": 90}], defaults={"account": 90})
run = having(BOOK, "contract", policies=[{"product": "p"}], products={"p": {"count": 2}})
cases(run, "contract", products={"p": {"count": 3}})
run = having(BOOK, "contract", lapse=0.05, surrender_charges=[0.05, 0.04], dynamic_lapse={})
cases(run, "contract", surrender_charges=[0.06, 0.06], shock_lapse=0.3)
cases(run, "contract.dynamic_lapse", slope=2, threshold=1, floor=0.9, cap=1.2)
run = having(run, "contract.dynamic_lapse", moneyness=[1, 2], multiplier=[1, 0.5])
cases(run, "contract.dynamic_lapse", moneyness=[1, 1.5], multiplier=[1, 0.2])

FILE = having(BOOK, "contract", policies=None, file="book.csv", date_order="dmy")
cases(FILE, "contract", file="other_book.csv", date_order="mdy", ignore_columns="count", **READING)
cases(FILE, "contract", columns={"account": "cash_value"}, leave_out={"kind": "y"})
run = having(FILE, "contract", mortality={"modal_age": None, "dispersion": None})
run = having(run, "contract.mortality", male="first.csv", female="second.csv")
cases(run, "contract", codes={"sex": {"1": "F"}})
run = having(BOOK, "contract", policies=[{"term": 1}, {"term": 5}], leave_out_matured=True)
cases(run, "contract", leave_out_matured=Refused(False))
run = having(FILE, "contract", file="held.csv", funds={"mix": {"weights": {"equity": 1}}})
cases(having(run, "contract.defaults", account=None), "contract.funds.mix", column="cash_value")
run = having(having(BOOK, "contract.fund_map", file="map.csv"), "contract.defaults", fund="mix")
cases(run, "contract.fund_map", file="other_map.csv", assets=["bond", "equity", "cash"], **READING)
cases(run, "contract.fund_map", date_order=Noted("dmy"))

# Mortality
TABLE = "contract.mortality"
cases(BOOK, TABLE, modal_age=80, dispersion=8, multiplier=0.9, age_basis="next")
COUPLE = having(
    BOOK, "contract", policies=[{"sex": "M", "count": 1}, {"sex": "F", "count": 2}], mortality=None
)
run = having(COUPLE, TABLE, table="first.csv")
cases(run, TABLE, table="second.csv", date_order=Noted("dmy"), **READING | {"sheet": Noted("x")})
run = having(run, TABLE, improvement="scale.csv", base_year=2015)
cases(run, TABLE, improvement="steep.csv", base_year=2010, year=2030)
scales = {"improvement": "scales.csv", "improvement_part": "slow"}
cases(having(run, TABLE, **scales), TABLE, improvement_part="fast")
scales = {"improvement": "scales.xlsx", "improvement_sheet": "a"}
cases(having(run, TABLE, **scales), TABLE, improvement_sheet="b")
scales = {"improvement": None, "male_improvement": "scale.csv", "female_improvement": "scale.csv"}
cases(having(run, TABLE, **scales), TABLE, male_improvement="steep.csv")
cases(having(run, TABLE, **scales), TABLE, female_improvement="steep.csv")
run = having(COUPLE, TABLE, male="first.csv", female="first.csv")
cases(run, TABLE, male="second.csv", female="second.csv")
run = having(COUPLE, TABLE, male="parts.csv", female="parts.csv", part="healthy")
cases(run, TABLE, part="sick", male_part="sick", female_part="sick")
run = having(COUPLE, TABLE, male="tables.xlsx", female="tables.xlsx", sheet="a")
cases(run, TABLE, sheet="b", male_sheet="b", female_sheet="b")
cases(having(COUPLE, TABLE, table="years.csv", cohort=1950), TABLE, cohort=1951)

# A policy's fields
FIELD = "contract.defaults"


def fields(given, base=BOOK, /, **keys):
    cases(having(base, FIELD, **given), FIELD, **keys)


fields({}, count=2, age=75, issue_date="2024-05-31", term=4, account=90, guarantee_base=120)
fields({}, birth_date="1950-01-01", maturity_date="2028-08-31", fund="cash", benefits="death")
fields({}, account_fee=0.01, return_charge=0.01, rider_fee=0.01, guarantee_charge=0.01)
fields({}, policy_expense=5, account_expense=0.001, base="ratchet", death_cap=5, joint_age=60)
fields({}, joint_issue_age=60, joint_birth_date="1960-01-01", withdrawn=5)
fields({}, valuation_date=Refused("2026-01-31"))
fields({"issue_date": None, "months_in_force": 16}, months_in_force=19)
fields({"issue_date": None, "years_in_force": 1}, years_in_force=2)
fields({"age": None, "issue_age": 60}, issue_age=70)
fields({}, having(BOOK, "contract", policies=[{"count": 1}], group_by="id"), id=Noted("b"))
fields({}, having(BOOK, "contract", products={"p": {"count": 2}}), product="p")
fields({"account_fee": 0.01, "policy_expense": 5}, account_fee_share=0.5, expense_inflation=0.03)
fields({"rider_fee": 0.01}, fees_per_year=4, fee_share=0.5)
run = having(having(BOOK, "contract", mortality=None), TABLE, male="first.csv", female="second.csv")
fields({"sex": "M", "joint_sex": "M", "joint_age": 70}, run, sex="F", joint_sex="F")
ROLLING = {"base": "rollup", "rollup_rate": 0.05, "bonus_basis": 100}
fields(ROLLING, rollup_rate=0.04, rollup_years=2, rollup_simple=True)
fields(ROLLING | {"rollup_simple": True}, bonus_basis=90)
fields(ROLLING | {"base": "greater_of", "ratchet_cap": 0.2}, rollup_value=90, ratchet_value=20)
fields({"base": "ratchet"}, ratchet_cap=0.02, ratchet_years=2, ratchet_age=71, ratchets_per_year=4)
DRAWING = {"benefits": "death+withdrawal", "withdrawal_rate": 0.2, "base": "ratchet"}
fields(DRAWING, withdrawal_rate=0.15, withdrawals_per_year=4, withdrawal_age=73, reduction="dollar")
fields(DRAWING, withdrawal_share=0.5, withdrawal_balance=50, ratchet_after_withdrawal=True)
fields(DRAWING | {"withdrawal_balance": 50}, balance_steps_up=True)
fields(DRAWING | ROLLING, rollup_until_withdrawal=True)
fields({"benefits": "income"}, income_rate=0.09, annuity_interest=0.03)
WINDOW = {"benefits": "income", "exercise_from": 2, "take_up": 0.2}
fields(WINDOW, exercise_from=4, take_up=0.4, take_up_gain=0.5)

# Calibration
QUOTED = {"market": MARKET, "calibration": {"options": {"file": "options.csv"}}}
cases(QUOTED, "calibration", jumps=True, feller=True, fixed={"variance": {"kappa": 1}})
cases(QUOTED, "calibration", bounds={"variance": {"sigma": [0.1, 0.3]}})
PREVIOUS = {"variance": HESTON | {"kappa": 3}, "correlation": {"equity_variance": -0.3}}
cases(QUOTED, "calibration", previous=PREVIOUS)
cases(having(QUOTED, "calibration", previous=PREVIOUS), "calibration", pull=0.5)
run = having(QUOTED, "calibration.volatility_curve", long_term=0.2)
cases(run, "calibration.volatility_curve", long_term=0.25, long_term_from=9, tenors=[1, 5])
cases(run, "calibration.volatility_curve", at_the_money="forward")
cases(QUOTED, "calibration.options", weights="vega")
INDEX = having(QUOTED, "market", indices={"a": {}})
for base, table in (QUOTED, "calibration.options"), (INDEX, "calibration.indices.a"):
    run = having(base, table, file="options.csv")
    cases(run, table, file="other_options.csv", shortest=1, longest=2, moneyness=[0.99, 1.3])
    cases(run, table, unit=Refused("percent"), strikes=Refused("share"), **READING)
    cases(run, table, maturity_unit="months")
    rows = [
        {"maturity": 1, "strike": strike, "volatility": 0.2} for strike in range(3800, 4300, 99)
    ]
    cases(
        having(run, table, file=None, quotes=rows), table, quotes=[*rows, rows[0] | {"maturity": 2}]
    )
    cases(having(run, table, file="options_grid.csv"), table, rows=Refused("strike"))
    run = having(run, table, file="dated_options.csv", date="2026-03-02", date_order="dmy")
    cases(run, table, date="2026-02-03", date_order="mdy")
    cases(having(base, table, file="chain.csv"), table, root=Refused("SPXW"), smallest_price=200)
run = having(INDEX, "calibration.indices.a", file="options.csv", long_term=0.2)
cases(run, "calibration.indices.a", long_term=0.25, long_term_from=9)

table = "calibration.swaptions"
run = having({"market": MARKET}, table, file="swaptions.csv", volatility="normal")
cases(run, table, file="other_swaptions.csv", shortest=2, longest=10, shortest_tenor=5, **READING)
cases(run, table, payments_per_year=4, weights="maturity", maturity_unit="months")
cases(run, table, unit=Refused("bp"), volatility=Refused("lognormal"))
cases(having(run, table, file="swaptions_grid.csv"), table, rows="tenor")
cases(having(run, table, file="lognormal.csv", volatility="lognormal"), table, shift=0.01)
rows = [{"expiry": years, "tenor": 5, "volatility": 0.01} for years in (1, 5, 10)]
cases(having(run, table, file=None, quotes=rows), table, quotes=rows[:2])
run = having(run, table, file="dated_swaptions.csv", date="2026-03-02", date_order="dmy")
cases(run, table, date="2026-02-03", date_order="mdy")

# The hedge
FUTURE, SWAP = {"type": "future"}, {"type": "swap", "tenor": 5}
HEDGED = having(PUT, "hedge", greeks=["delta", "rho"], instruments=[FUTURE, SWAP])
cases(HEDGED, "hedge", greeks=["delta"], whole=True)
cases(HEDGED, "hedge.shocks", spot=[0.1], rate=[0.01], volatility=[0.01])
cases(having(HEDGED, "hedge", rebalance="daily"), "hedge", rebalance="90%")


def instrument(given, base=HEDGED, **keys):
    cases(having(base, "hedge", instruments=[given]), "hedge.instruments.0", **keys)


instrument(FUTURE, held=1, cost=0.001, multiplier=50, maturity=0.5, name=Noted("near"))
instrument(FUTURE, having(HEDGED, "market", date="2026-01-01"), expiry="2026-03-20")
instrument(FUTURE, FUND | {"hedge": HEDGED["hedge"]}, index="a")
instrument(SWAP, tenor=10, rate=0.05, notional=100, payments_per_year=4)
instrument({"type": "put", "maturity": 1, "strike": 100}, type="call", strike=90)
instrument({"type": "put", "maturity": 1, "moneyness": 1}, moneyness=0.9)

# The columns and units of market files
for base, table in (PUT, "market.curve"), (ROLLED, "contract.curve"):
    terms = {"kind": "zero", "compounding": "annual", "unit": "decimal"}
    run = having(base, table, file="curve.csv", column="low", **terms)
    cases(run, table, tenor_unit="months")
    cases(run, f"{table}.columns", tenor="high", date=Refused("absent"))
for base, table in (QUOTED, "calibration.options"), (INDEX, "calibration.indices.a"):
    run = having(base, table, file="options.csv")
    cases(run, table, columns=Refused({"volatility": "strike"}), quoted=Refused("price"))
    cases(run, table, ignore_columns=Refused(["volatility"]))
    sided = [
        {"maturity": 1, "strike": strike, "type": side, "volatility": volatility}
        for strike in range(3800, 4300, 99)
        for side, volatility in (("call", 0.2), ("put", 0.22))
    ]
    cases(having(run, table, file=None, quotes=sided, side="call"), table, side="put")
table = "calibration.swaptions"
run = having({"market": MARKET}, table, file="swaptions.csv", volatility="normal")
cases(run, table, day_count="act/360", columns={"expiry": "tenor", "tenor": "expiry"})
cases(run, table, ignore_columns=Refused(["tenor"]))
