"""Back-tests against the textbook."""

import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner
from scipy.stats import norm

import greeks
import greeks.cli
from tests.desk import BLACK, BOOK, HYBRID, MONTHLY, PUT, black_put, moving, walk

DELTA = {"greeks": ["delta"], "instruments": [{"type": "future"}]}
SOLD = {"market": BLACK, "scenarios": {"count": 2, "years": 1}, "contract": PUT, "hedge": DELTA}


@pytest.fixture
def backtest(client, tmp_path):
    def testing(history, run=SOLD, **more):
        history.to_csv(tmp_path / "history.csv", index=False)
        return greeks.backtest(run, tmp_path / "history.csv", **more, scheduler=client)

    return testing


def by_hand(history, due, cost=0.0, days=365, strike=100):
    """The textbook's delta hedge of a sold put, with futures, to the history's end."""
    spots, growth, profit, held = history.spot.to_numpy(), np.exp(0.03 / 365), 0.0, 0.0
    prices, deltas = black_put(spots, np.maximum(days - np.arange(len(spots)), 1e-12) / 365, strike)
    for day in range(len(spots)):
        if day:
            profit = (profit + prices[day - 1]) * growth - prices[day]
            profit += held * (spots[day] - spots[day - 1] * np.exp(0.02 / 365))
        if due[day]:
            profit, held = profit - cost * spots[day] * abs(deltas[day] - held), deltas[day]
    return profit


def test_a_sold_put_follows_the_formula_day_by_day(backtest):
    history = walk(70)
    run = SOLD | {"hedge": DELTA | {"instruments": [{"type": "future", "cost": 0.001}]}}
    found = backtest(history, run, rebalance=["daily", "weekly", "monthly", "10%"])
    price, delta = black_put(history.spot, 1 - history.index / 365)
    np.testing.assert_allclose(found.days.liability, price, rtol=1e-9)
    np.testing.assert_allclose(found.positions.position, delta, rtol=1e-7)
    np.testing.assert_allclose(
        found.days.unhedged, price[0] * np.exp(0.03 * history.index / 365) - price, atol=1e-8
    )
    dates, rules = pd.to_datetime(history.date).dt, found.rules.set_index("rebalance")
    for rule, due in (
        ("daily", dates.day > 0),
        ("weekly", dates.day_of_week == 0),
        ("monthly", dates.day == 1),
    ):
        assert rules.profit[rule] == pytest.approx(
            by_hand(history, due | (history.index == 0), 0.001)
        )
    assert found.effectiveness == pytest.approx(
        1 - found.days.hedged.diff().var() / found.days.unhedged.diff().var()
    )
    assert found.drawdown == pytest.approx(
        (found.days.hedged.cummax().clip(0) - found.days.hedged).max()
    )
    assert 1 < rules.rebalances["threshold 10%"] < 40 and rules.turnover.is_unique
    assert (
        found.attribution.hedged.sum() == pytest.approx(found.profit)
        and abs(found.attribution.hedged[0]) < 1e-6
    )


@pytest.mark.slow
def test_the_hedging_error_shrinks_as_the_root_of_the_interval(backtest):
    """Kamal and Derman: its deviation is sqrt(pi / 4) vega volatility / sqrt(rebalancings)."""
    run, days = SOLD | {"contract": PUT | {"maturity": 56 / 365}}, 56
    histories = (
        walk(days, seed).assign(date=pd.date_range("2026-01-05", periods=days + 1))
        for seed in range(100)
    )
    errors = np.array(
        [backtest(each, run, rebalance="daily,weekly").rules.profit for each in histories]
    )
    size = np.sqrt(np.pi / 4) * 100 * norm.pdf(0) * np.sqrt(days / 365) * 0.2
    np.testing.assert_allclose(errors.std(axis=0), size / np.sqrt([56, 8]), rtol=0.25)


def test_a_put_is_settled_and_hedged_by_itself_to_the_end(backtest):
    history, years = walk(30, 1), 20 / 365
    run = SOLD | {"contract": PUT | {"maturity": years, "strike": 110}}
    found = backtest(
        history,
        run
        | {"hedge": DELTA | {"instruments": [{"type": "put", "maturity": years, "strike": 110}]}},
    )
    assert (
        found.days.paid[20] == pytest.approx(110 - history.spot[20])
        and not found.days.liability[20:].any()
    )
    assert found.days.hedged.abs().max() < 1e-3 and found.days.unhedged.abs().max() > 1
    assert backtest(history, run).days.hedged[20] == pytest.approx(
        by_hand(history[:21], [True] * 20 + [False], days=20, strike=110)
    )


def test_an_option_is_replaced_at_half_its_life_and_both_trades_cost(backtest):
    """No threshold is passed, so it is traded on those days alone."""
    option = {"type": "put", "maturity": 20 / 365, "moneyness": 1, "cost": 0.001}
    history = walk(25).assign(spot=100 + np.arange(26) / 50)
    found = backtest(history, SOLD | {"hedge": DELTA | {"instruments": [option]}}, rebalance="90%")
    held, spots, costs = found.positions.position, history.spot, found.days.costs
    assert np.flatnonzero(costs).tolist() == [0, 10, 20] and found.rebalances == 3
    fresh = black_put(spots[10], 355 / 365)[1] / black_put(100, 20 / 365)[1]
    assert held[10] == pytest.approx(fresh, rel=1e-4)
    assert costs[10] == pytest.approx(0.001 * spots[10] * (held[9] + held[10]))
    prices = black_put(spots[[10, 11]].to_numpy(), np.array([20, 19]) / 365, spots[10])[0]
    hedge, growth = found.days.hedged - found.days.unhedged, np.exp(0.03 / 365)
    gain = held[10] * (prices[1] - prices[0] * growth)
    assert hedge[11] - hedge[10] * growth == pytest.approx(gain, rel=1e-4)


def test_the_command_takes_the_keys_of_a_history(backtest, tmp_path):
    history = moving(3)
    plain = backtest(history)
    download = history.rename(columns={"spot": "SPX", "volatility": "VIX"})
    download.assign(VIX=100 * download.VIX, note="x").to_csv(tmp_path / "download.csv", index=False)
    (tmp_path / "run.toml").write_text(tomli_w.dumps(SOLD))
    words = ["backtest", str(tmp_path / "run.toml"), str(tmp_path / "download.csv"), "--json"]
    words += ["--column", "spot=SPX", "--column", "volatility=VIX", "--unit", "volatility=percent"]
    done = CliRunner().invoke(greeks.cli.main, [*words, "--ignore-column", "note", "--strict"])
    assert json.loads(done.stdout)["profit"] == pytest.approx(plain.profit)
    refused = CliRunner().invoke(greeks.cli.main, [*words, "--column", "spot=VIX"])
    assert refused.exit_code == 2 and "once for each name" in refused.stderr


def test_the_progress_bar_counts_days(backtest, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    backtest(walk(4))
    assert "5 of 5 days" in capsys.readouterr().err


def test_a_book_is_hedged_and_no_day_sees_a_later_one(backtest):
    instruments = [
        {"type": "future"},
        {"type": "swap", "tenor": 5},
        {"type": "put", "maturity": 0.15, "moneyness": 1},
    ]
    settings = {"greeks": ["delta", "rho", "vega"], "instruments": instruments}
    run = {
        "market": HYBRID,
        "scenarios": MONTHLY | {"count": 512},
        "contract": BOOK,
        "hedge": settings,
    }
    history = moving(40)
    found = backtest(history, run, rebalance="daily,monthly")
    effective = found.rules.query("rebalance == 'daily'").set_index("greeks").effectiveness
    assert 0.7 < effective["delta"] < effective["delta + rho"] and found.effectiveness > 0.9
    assert (
        found.noise < 0.1 * found.days.stderr.mean()
        and found.days.paid[31]
        and not found.days.paid[30]
    )
    shorter = backtest(history, run, end="2026-02-02").days
    np.testing.assert_allclose(
        shorter[["liability", "hedged"]],
        found.days[["liability", "hedged"]][: len(shorter)],
        rtol=1e-9,
        atol=1e-12,
    )
