"""Fits recover what made their quotes, match QuantLib's on real ones, and say what is doubtful."""

import numpy as np
import pytest

import esg
from esg.market.options import Options, forward
from esg.market.parameters import MAIN, Market
from tests import quotes
from tests.quotes import CORRELATION, HESTON, MARKET, QUOTES

RUNS = quotes.sample_runs() if QUOTES.exists() else {}
SURFACE, MATRIX = quotes.surface(), quotes.matrix()


def fit(options=SURFACE, swaptions=None, market=None, **more):
    calibration = {"options": {"quotes": options}} if options is not None else {}
    if swaptions is not None:
        calibration["swaptions"] = {"quotes": swaptions, "volatility": "normal"}
    for key in calibration.keys() & more.keys():
        calibration[key] |= more.pop(key)
    return esg.calibrate(market=MARKET | (market or {}), calibration=calibration | more)


def noisy(table=SURFACE, seed=0, size=0.003):
    noise = np.random.default_rng(seed).normal(0, size, len(table))
    return table.assign(volatility=table.volatility + noise)


def repriced(market, table=SURFACE):
    given, years = Market.parse(market, "market"), table.maturity.to_numpy()
    moneyness = table.strike.to_numpy() / forward(given, MAIN, years)
    pricer = Options(years, moneyness, table.volatility.to_numpy(), fine=True)
    return table.assign(volatility=pricer.volatilities(given))


@pytest.mark.parametrize("name", RUNS)
def test_real_quotes_fit_as_well_as_in_quantlib(name):
    market, calibration, count, rmse = RUNS[name]
    found = esg.calibrate(market=market, calibration=calibration)
    summary = found.options or found.swaptions
    assert summary["quotes"] == count
    assert summary["rmse"] == pytest.approx(rmse, rel=5e-4)  # the references have four digits
    assert not [each for each in found.cautions if "dropped" in each or "poor" in each]


@pytest.mark.parametrize("seed", range(8))
def test_heston_parameters_are_recovered(seed):
    random = np.random.default_rng(seed)
    values = np.exp(random.uniform(*np.log([[0.015, 0.3, 0.02, 0.2], [0.15, 6, 0.1, 1.5]])))
    variance, rho = dict(zip(HESTON, values, strict=True)), random.uniform(-0.9, 0.1)
    found = fit(quotes.surface(variance, rho, (0.25, 1, 3, 10)))
    assert found.market["variance"] == pytest.approx(variance, rel=1e-3)
    assert found.market["correlation"]["equity_variance"] == pytest.approx(rho, abs=1e-4)
    assert found.options["rmse"] < 1e-6 and not found.cautions


@pytest.mark.parametrize("kappa", [-0.01, 0, 0.04, 0.4])
def test_hull_white_parameters_are_recovered(kappa):
    found = fit(None, quotes.matrix(kappa))
    expected = {"model": "hull_white", "kappa": kappa, "sigma": 0.011}
    assert found.market == MARKET | {"rate": pytest.approx(expected, abs=1e-6)}
    assert found.options is None and found.swaptions["rmse"] < 1e-9


def test_the_rates_variance_is_not_counted_twice():
    table = quotes.surface(rate=(0.04, 0.011))
    assert fit(table, MATRIX).market["variance"] == pytest.approx(HESTON, rel=1e-4)
    assert fit(table).market["variance"]["theta"] > 1.02 * HESTON["theta"]


def test_the_rates_correlations_are_allowed_for():
    others = {"equity_rate": -0.3, "variance_rate": 0.2}
    truth = fit(SURFACE, MATRIX).market | {"variance": HESTON}
    table = repriced(truth | {"correlation": others | {"equity_variance": CORRELATION}})
    found = fit(table, MATRIX, {"correlation": others})
    assert found.market["variance"] == pytest.approx(HESTON, rel=2e-3)
    assert any("correlations move implied volatilities by up to" in each for each in found.notes)
    assert fit(table, MATRIX).market["variance"]["theta"] < 0.95 * HESTON["theta"]


def test_jumps_are_fitted_if_asked_for_and_otherwise_held():
    table = quotes.surface(maturities=(0.1, 0.25, 1, 3, 10), jumps=(0.15, -0.2, 0.12))
    jumps = {"intensity": 0.15, "mean": -0.2, "sigma": 0.12}
    assert fit(table, jumps=True).market["jumps"] == pytest.approx(jumps, rel=1e-3)
    assert fit(table, market={"jumps": jumps}).market["variance"] == pytest.approx(HESTON, rel=1e-4)
    assert "jumps" not in fit(table).market


@pytest.mark.parametrize("fixed", [{}, {"sigma": 0.6}, {"sigma": 0.6, "theta": 0.05}])
def test_the_feller_condition_is_a_constraint(fixed):
    found = fit(feller=True, fixed={"variance": fixed})
    variance = found.market["variance"]
    assert 1 <= 2 * variance["kappa"] * variance["theta"] / variance["sigma"] ** 2 < 1.001
    assert fixed.items() <= variance.items()
    assert any("on its bound, the Feller condition" in each for each in found.notes)


def test_fixed_parameters_and_bounds_hold():
    assert fit(fixed={"variance.kappa": 3}).market["variance"]["kappa"] == 3
    found = fit(bounds={"variance": {"sigma": [0.1, 0.4]}})
    assert found.market["variance"]["sigma"] == pytest.approx(0.4, rel=1e-4)
    assert any("variance.sigma on its upper bound" in each for each in found.notes)
    everything = {"variance": HESTON, "correlation": {"equity_variance": CORRELATION}}
    assert fit(fixed=everything).options["rmse"] < 1e-7


def test_weights_choose_where_the_errors_fall():
    table = SURFACE.assign(volatility=SURFACE.volatility + 0.02 * (SURFACE.maturity == 10))

    def error(given, **keys):
        rows = esg.calibrate(market=MARKET, calibration={"options": {"quotes": given, **keys}})
        return rows.tables()["options"].query("maturity == 10").error.abs().mean()

    plain = error(table)
    assert (
        error(table, weights="maturity") < 0.8 * plain
        and error(table, weights="vega") < 0.8 * plain
    )
    assert error(table.assign(weight=1 + 99 * (table.maturity == 10))) < 0.3 * plain
    half = np.where(table.maturity == 10, 0.001, 0.01)
    sides = table.assign(bid=table.volatility - half, ask=table.volatility + half).drop(
        columns="volatility"
    )
    assert error(sides) == pytest.approx(plain)
    # No spread counts as less than half the median, or one locked quote would take over the fit.
    fourfold = error(table.assign(weight=1 + 3 * (table.maturity == 10)))
    assert error(sides, weights="spread") == pytest.approx(fourfold, rel=1e-4)


def test_a_pull_toward_yesterday_steadies_the_parameters():
    table, yesterday = SURFACE.query("maturity >= 2"), fit().market

    def kappas(**more):
        found = [fit(noisy(table, seed), **more) for seed in range(6)]
        spread = np.std([np.log(each.market["variance"]["kappa"]) for each in found])
        return spread, np.mean([each.options["rmse"] for each in found])

    free, pulled, firm = kappas(), kappas(previous=yesterday), kappas(previous=yesterday, pull=1)
    assert firm[0] < pulled[0] / 5 and pulled[0] < free[0] / 3 and pulled[1] < 1.1 * free[1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SURFACE.query("maturity == 2"), "does not determine .*variance.kappa"),
        (SURFACE.assign(volatility=0.2), "does not determine"),
        (noisy(size=0.04), "is poor"),
        (
            SURFACE.assign(volatility=SURFACE.volatility + 0.04 * (SURFACE.index == 22)),
            "row 23: .* may be stale",
        ),
        (
            SURFACE.assign(volatility=SURFACE.volatility + 0.05 * (SURFACE.maturity == 3)),
            "at 3 years .* may be stale",
        ),
        (
            SURFACE.assign(volatility=SURFACE.volatility * np.where(SURFACE.maturity == 5, 1.4, 1)),
            "calendar arbitrage",
        ),
        (
            SURFACE.assign(
                volatility=SURFACE.volatility * (1.9 - 0.9 * SURFACE.strike / 4000) ** 1.5
            ),
            "bound|poor",
        ),
    ],
    ids=range(7),
)
def test_a_doubtful_fit_is_never_quiet(table, message):
    with pytest.raises(esg.InputError, match=message):
        esg.calibrate(market=MARKET, calibration={"options": {"quotes": table}}, strict=True)


@pytest.mark.parametrize("correlation", [0, -0.3])
def test_a_volatility_curve_reprices_the_quotes_at_the_money(correlation):
    table = SURFACE.assign(volatility=SURFACE.volatility + 0.008 * np.sin(SURFACE.maturity))
    market = {"correlation": {"equity_rate": correlation}}
    found = fit(table, MATRIX, market, volatility_curve={"long_term": 0.25})
    errors = (repriced(found.market, table).volatility - table.volatility)[table.strike == 4000]
    assert errors.abs().max() < 2e-6
    assert found.market["volatility_curve"]["long_term"] == 0.25
    assert found.market["volatility_curve"]["tenors"] == [0.25, 0.5, 1, 2, 3, 5, 7, 10]


def test_a_volatility_curve_at_chosen_tenors_and_at_the_forward():
    table = noisy()
    found = fit(table, volatility_curve={"tenors": [1, 5], "at_the_money": "forward"})
    assert found.market["volatility_curve"]["tenors"] == [1, 5]
    own = found.tables()["options"].query("maturity == 5")
    assert abs(np.interp(0, np.log(own.moneyness), own.error)) < 1e-8


def test_another_index_gets_its_own_curve_and_limits_the_correlation():
    market = {
        "indices": {"large": {}, "small": {"spot": 2000.0, "scale": 1.2}},
        "index_correlation": [[1, -0.3], [-0.3, 1]],
    }
    levels = [{"maturity": 1, "volatility": 0.27}, {"maturity": 4, "volatility": 0.25}]
    found = fit(market=market, indices={"small": {"quotes": levels, "long_term": 0.3}})
    assert found.tables()["indices.small"].error.abs().max() < 1e-8
    assert found.market["indices"]["small"]["volatility_curve"]["long_term"] == 0.3
    assert found.market["correlation"]["equity_variance"] ** 2 < 0.35  # else no such correlation
    assert any("equity_variance on its lower bound" in each for each in found.cautions)


def test_given_values_are_replaced_with_a_word_and_change_nothing():
    found = fit(market={"variance": {"v0": 0.2, "kappa": 9, "theta": 0.1, "sigma": 2}})
    assert found.market == fit().market
    assert any("replaces the market's variance.v0" in each for each in found.notes)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"fixed": {"variance": {"kapa": 1}}}, "did you mean 'variance.kappa'"),
        ({"fixed": {"rate": {"kappa": 1}}}, "rate.kappa: is not fitted"),
        ({"fixed": {"variance": {"kappa": -1}}}, "kappa = -1.0: must be at least 0"),
        ({"bounds": {"variance": {"kappa": [3, 1]}}}, "must be a range"),
        ({"pull": 0.1}, "pull needs previous"),
        ({"previous": {"variance": HESTON}}, "has no number for correlation.equity_variance"),
        ({"feller": True, "fixed": {"variance": HESTON}}, "neither fixed nor bounded"),
        ({"options": SURFACE[:4]}, "4 quotes cannot fit 5 parameters"),
        ({"options": None}, "give options, swaptions or both"),
        ({"market": {"curve": None}}, "market.curve is missing"),
        ({"market": {"spot": None}}, "market.spot is missing"),
        ({"swaptions": MATRIX, "market": {"rate": {"r0": 0.03}}}, "swaptions fit a Hull-White"),
        ({"volatility_curve": {"tenors": [20]}}, "no quote at the money matures within 20% of 20"),
        ({"indices": {"small": {"quotes": SURFACE}}}, "is not in market.indices"),
    ],
)
def test_bad_settings_are_named(more, message):
    with pytest.raises(esg.InputError, match=message):
        fit(**more)
