"""A run says so when its errors cannot be trusted, and a sound run does not."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

from esg.market.parameters import MAIN, Market
from esg.simulation import tails
from tests.greeks.valuation import tail_cases as cases
from tests.support import heston, merged, tables

TIMES = np.array([30.0, 60.0, 100.0])
REACH = norm.isf(1 / 4096)


def market(changes):
    return Market.parse(tables(market=changes)["market"], "market")


def noted(result, words):
    return [note for note in result.notes if words in note]


def test_a_lognormal_weight_falls_short_by_its_deviation_minus_the_reach():
    rates, index = market(cases.hull_white_market(0, 0.01)), market(heston(0.25, 1, 0.25, 0, 0, 0))
    discount_deviations = tails.discount_shortfall(rates, TIMES, 4096) + REACH
    assert discount_deviations == pytest.approx(0.01 * np.sqrt(TIMES**3 / 3), rel=0.012)
    index_deviations = tails.index_shortfall(index, MAIN, TIMES, 4096) + REACH
    assert index_deviations == pytest.approx(0.5 * np.sqrt(TIMES), rel=0.012)


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.6, 0.9])
def test_no_power_past_hestons_explosion_is_used(correlation):
    """The moment is finite if its Riccati equation, integrated numerically, has a solution."""

    def is_finite(power, years):
        def riccati(_, slope):
            return power * (power - 1) / 2 + (correlation * power - 0.5) * slope + slope**2 / 2

        return solve_ivp(riccati, (0, years), [0.0], rtol=1e-8, atol=1e-10).success

    explosive = market(heston(0.09, 0.5, 0.09, 1.0, correlation, 0))
    powers = REACH / (tails.index_shortfall(explosive, MAIN, TIMES, 4096) + REACH)
    for years, power in zip(TIMES, powers, strict=True):
        assert is_finite(power, years)
        assert not is_finite(1.25 * max(power, 1), years)


@pytest.mark.parametrize(
    ("case", "weight"),
    [
        (cases.hull_white_option(100), "discount factor at 100"),
        (cases.hull_white_book(10, 100), "discount factor at 100"),
        (cases.black_scholes_option(0.8, 30), "discounted index at 30"),
        (cases.heston_forward(0.6), "discounted index at 20"),
        (cases.heston_forward(0.6, "conditional"), "discounted index at 20"),
    ],
)
def test_a_value_that_rests_on_paths_never_drawn_is_cautioned(run, case, weight):
    result = run(**case[0])
    assert any(weight in caution for caution in result.cautions)


def test_a_book_without_cash_flows_is_cautioned_too(run):
    changes, _ = cases.hull_white_book(100)
    result = run(**changes | {"estimate": changes["estimate"] | {"cash_flows": False}})
    assert any("discount factor at 100" in caution for caution in result.cautions)


@pytest.mark.parametrize(
    "case", [cases.hull_white_option(100, "call"), cases.black_scholes_option(0.8, 30, "put")]
)
def test_a_value_that_does_not_follow_the_heavy_tail_gets_only_a_remark(run, case):
    changes, truth = case
    result = run(**changes)
    assert abs(result.estimate[0] - truth) < 4 * result.stderr[0]
    (remark,) = noted(result, "heavy tail")
    assert remark not in result.cautions


def test_a_long_book_under_a_usual_hull_white_raises_no_caution(run):
    changes, _ = cases.hull_white_book(40, 50, 60)
    result = run(**changes | {"market": cases.hull_white_market(0.03, 0.01)})
    assert not result.cautions and not noted(result, "heavy tail")


@pytest.mark.parametrize("sampling", ["random", "antithetic", "sobol"])
def test_a_figure_from_a_handful_of_paths_is_cautioned(run, sampling):
    def cautions(strike):
        changes, _ = cases.black_scholes_option(0.2, 1, "put", strike)
        return run(
            **changes | {"scenarios": changes["scenarios"] | {"sampling": sampling}}
        ).cautions

    (caution,) = cautions(51)  # 4 of the 8,192 paths are expected to pay
    assert "few paths" in caution and "value" in caution
    assert not cautions(70)  # 380 are


def test_a_gamma_from_the_few_paths_within_its_bump_is_cautioned(run):
    changes, _ = cases.black_scholes_option(0.2, 1)
    estimate = {"greeks": ["gamma"], "methods": ["bump"], "bump": {"spot": 1e-4}}
    (caution,) = run(**changes | {"estimate": changes["estimate"] | estimate}).cautions
    assert "few paths" in caution and "gamma" in caution and "value" not in caution


def test_fees_do_not_hide_that_no_path_had_a_claim(run):
    changes, _ = cases.hull_white_book(3)
    changes["contract"]["policies"][0] |= {"guarantee_base": 10, "rider_fee": 0.01}
    assert noted(run(**changes), "No path had a claim")


DETERMINISTIC = {"variance": {"sigma": 0}, "rate": {"sigma": 0}}
EUROPEAN = {"type": "european", "kind": "put", "strike": 10000, "maturity": 30}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"market": DETERMINISTIC}, "scenarios.seed has no effect"),
        ({"market": DETERMINISTIC, "estimate": {"seed": 5}}, "scenarios.seed has no effect"),
        ({}, "change estimate.seed too"),
        ({"estimate": {"seed": 5}}, None),
        ({"scenarios": {"seed": 1}}, None),
        ({"contract": EUROPEAN}, None),  # its formula draws no inner path
    ],
)
def test_a_new_outer_seed_that_leaves_the_inner_paths_is_remarked_on(run, changes, words):
    result = run(**merged({"scenarios": {"count": 512, "seed": 11}}, changes))
    assert [words in note for note in noted(result, "seed")] == ([True] if words else [])
    assert not result.cautions


@pytest.mark.parametrize(("fund", "is_cautioned"), [("calm", False), ("wild", True)])
def test_only_an_index_that_is_held_has_a_tail_that_matters(run, fund, is_cautioned):
    indices = {"indices": {"calm": {}, "wild": {"scale": 2.5}}, "index_correlation": np.eye(2)}
    policy = {"account": 100, "guarantee_base": 100, "benefits": "maturity", "base": "ratchet"}
    result = run(
        market=merged(heston(0.04, 1, 0.04, 0, 0, 0), indices | {"rate": {"sigma": 0}}),
        scenarios={"count": 1024, "years": 40, "steps_per_year": 1},
        contract={"type": "book", "policies": [policy | {"term": 40, "fund": fund}]},
        estimate={"greeks": []},
    )
    assert bool(noted(result, "each index's scale")) == is_cautioned
