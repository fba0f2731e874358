"""Instruments age as the liability does, and a perfect hedge shows no profit."""

import numpy as np
import pandas as pd
import pytest

import esg
import greeks
from tests.desk import BLACK, BOOK, FILED, MONTHLY, PUT, STILL, black_put, moving
from tests.quotes import flat
from tests.support import merged

SOLD = {
    "market": BLACK | {"date": FILED},
    "scenarios": {"count": 2, "years": 2},
    "contract": PUT | {"maturity": "2027-06-30", "valuation_date": FILED},
}
FUTURE = {"type": "future"}


def morning(client, before, today, *instruments):
    settings = {"greeks": ["delta"], "instruments": [FUTURE, *instruments]}
    settings["shocks"] = {"spot": [], "rate": [], "volatility": []}
    return greeks.hedge(today, since=before, hedge=settings, scheduler=client)


def later(date, contract=None, **market):
    return merged(SOLD, {"market": {"date": date, **market}, "contract": contract or {}})


def test_the_same_put_leaves_no_profit_in_any_step(client, history_file):
    history = moving(60)
    put = {"type": "put", "strike": 100, "maturity": "2027-06-30", "held": 1}
    moves = {"spot": history.spot[60], "curve": flat(0.05), "variance": {"v0": 0.05}}
    for contract in {}, {"history": history_file(history)}:
        found = morning(client, SOLD, later("2026-03-01", contract, **moves), put)
        np.testing.assert_allclose(found.steps.hedge, found.steps.change, atol=1e-7)
        assert found.explain["profit"] == pytest.approx(0, abs=1e-7)


def test_the_morning_profit_is_that_of_a_back_test_of_the_same_two_dates(client):
    history = pd.DataFrame({"date": [FILED, "2026-01-30"], "spot": [100, 93]})
    instruments = [FUTURE, {"type": "swap", "tenor": 3, "rate": 0.035}]
    settings = {"greeks": ["delta", "rho"], "instruments": instruments}
    tested = greeks.backtest(SOLD, history, hedge=settings, scheduler=client)
    instruments[1]["tenor"] -= 30 / 365
    held = [each | {"held": tested.positions.position[at]} for at, each in enumerate(instruments)]
    held[0]["name"] = "held"
    found = morning(client, SOLD, later("2026-01-30", spot=93), *held)
    assert found.explain["profit"] == pytest.approx(tested.profit, rel=1e-9)
    alone = greeks.explain(SOLD, later("2026-01-30", spot=93), scheduler=client)
    assert alone.profit == pytest.approx(tested.unhedged_profit, rel=1e-9)
    assert alone.interest == pytest.approx(alone.before * np.expm1(0.03 * 30 / 365))


@pytest.mark.parametrize("per_year", [1, 12])
def test_a_held_swap_is_the_one_that_the_trades_price(client, per_year):
    swap = {"type": "swap", "tenor": 2, "rate": 0.05, "payments_per_year": per_year, "held": 1}
    found = morning(client, SOLD, later("2026-03-31", curve=flat(0.04)), swap)
    times = np.arange(1, 2 * per_year + 1) / per_year

    def worth(rate):
        return 0.05 / per_year * np.exp(-rate * times).sum() + np.exp(-2 * rate) - 1

    gains = found.steps.set_index("step").hedge
    assert gains["curve"] == pytest.approx(worth(0.04) - worth(0.03), rel=1e-9)


@pytest.mark.parametrize(
    "instrument",
    [
        {"type": "swap", "tenor": 1.6, "rate": 0.05, "payments_per_year": 4},
        {"type": "future", "maturity": "2026-12-18"},
        {"type": "future", "maturity": "2026-03-20"},
        {"type": "future", "name": "rolled"},
        {"type": "call", "strike": 90, "maturity": "2026-03-20"},
    ],
    ids=["swap", "future", "expired future", "rolled future", "expired call"],
)
def test_nothing_makes_a_profit_in_a_deterministic_market(client, instrument):
    before = merged(SOLD, {"market": STILL, "contract": {"strike": 120}})
    today = merged(
        before, {"market": {"date": "2026-07-19", "spot": 100 * np.exp(0.02 * 200 / 365)}}
    )
    today["estimate"] = {"greeks": []}
    found = morning(client, before, today, instrument | {"held": 100})
    assert found.explain["profit"] == pytest.approx(0, abs=1e-8)
    assert not any("means" in caution for caution in found.cautions)
    is_interpolated = any("an interpolated level" in caution for caution in found.cautions)
    assert is_interpolated == (instrument.get("maturity") == "2026-03-20")


def test_a_deterministic_book_makes_no_profit_over_months_of_any_length(client):
    contract = BOOK | {"funds": {"mixed": {"weights": {"bond": 0.5, "cash": 0.5}}}}
    before = {"market": STILL, "scenarios": MONTHLY | {"count": 2}, "contract": contract}
    after = merged(
        before, {"market": {"date": "2026-03-10"}, "contract": {"levels": {"spot": 100}}}
    )
    found = greeks.explain(before, after, scheduler=client)
    assert found.paid < 0 < found.interest and found.profit == pytest.approx(0, abs=1e-6)


def maturing_book():
    policy = {"benefits": "maturity", "issue_date": "2016-01-31", "account": 100}
    policies = [
        policy | {"id": "a", "guarantee_base": 100, "maturity_date": "2026-01-31"},
        policy | {"id": "b", "guarantee_base": 1, "maturity_date": "2027-01-31"},
    ]
    contract = {"type": "book", "policies": policies, "valuation_date": FILED}
    return {"market": BLACK, "scenarios": MONTHLY | {"count": 64}, "contract": contract}


def test_what_was_paid_is_the_claim_in_the_second_runs_market(client):
    rolled = merged(maturing_book(), {"contract": {"levels": {"spot": 100}}})
    before = merged(rolled, {"market": {"date": "2026-01-30"}})
    after = merged(rolled, {"market": {"date": "2026-01-31", "spot": 95}})
    put = {"type": "put", "strike": 100, "maturity": "2026-01-31", "held": 1}
    found = morning(client, before, after, put)
    assert found.explain["paid"] == pytest.approx(5)
    assert found.steps.hedge.sum() == pytest.approx(5 - black_put(100, 1 / 365)[0], rel=1e-6)
    assert found.trades.instrument.tolist() == ["future"]
    assert any("has expired, so it is in the steps" in note for note in found.notes)
    with pytest.raises(esg.InputError, match="has expired by"):
        morning(client, before, after, put | {"maturity": "2026-01-30"})


def test_the_second_runs_history_gives_what_was_paid(client, history_file):
    history = moving(45)[["date", "spot"]].assign(spot=100 - 6 * np.sin(np.arange(46) / 15))
    market = {"date": "2026-02-14", "spot": history.spot[45]}
    before = maturing_book()
    before["contract"]["defaults"] = {"base": "ratchet"}
    after = merged(before, {"market": market, "contract": {"history": history_file(history)}})
    found = greeks.explain(before, after, scheduler=client)
    steps = found.steps.set_index("step").change
    assert found.paid == pytest.approx(100 - history.spot[31])
    assert steps["history"] < -1 and "same policies" not in steps
    assert steps["policies that changed"] == pytest.approx(0, abs=1e-9) and not found.cautions
