"""Fields and behaviour, as the terms that the rules read."""

import numpy as np
import pytest

import esg
from greeks.compiler.rules import NEVER
from greeks.inforce.behaviour import Behaviour, DynamicLapse
from greeks.inforce.terms import blocks
from tests.greeks.books import inforce

POLICY = {"account": 90, "guarantee_base": 100, "issue_age": 60, "issue_date": "2023-09-30"}
LIFETIME = {"benefits": "lifetime", "withdrawal_rate": 0.05}
BY_AGE = {"benefits": "lifetime", "withdrawal_rate": {60: 0.04, 63: 0.05, 70: 0.06}}
RATCHET = {"benefits": "death", "base": "ratchet"}
ROLLUP = LIFETIME | {"base": "rollup", "rollup_rate": 0.05, "withdrawal_age": 65}


def terms_of(product, policy=(), **contract):
    """Of a policy that is 27 months old."""
    policies = [POLICY | {"product": "p"} | dict(policy)]
    (block,) = blocks(inforce(policies=policies, products={"p": product}, **contract))
    return block.terms


@pytest.mark.parametrize(
    ("product", "policy", "name", "expected"),
    [
        (LIFETIME, {}, "0.first_withdrawal", [9]),
        (LIFETIME, {"issue_date": "2023-12-31"}, "0.first_withdrawal", [12]),
        (LIFETIME | {"withdrawals_per_year": 12}, {}, "0.first_withdrawal", [1]),
        (
            LIFETIME | {"withdrawals_per_year": 4, "withdrawal_age": 64.3},
            {},
            "0.first_withdrawal",
            [27],
        ),
        (LIFETIME | {"withdrawal_age": 64}, {}, "0.first_withdrawal", [21]),
        (LIFETIME | {"withdrawal_age": "never"}, {}, "withdraws", [False]),
        (LIFETIME | {"withdrawal_rate": 0}, {}, "withdraws", [False]),
        (LIFETIME | {"withdrawal_age": {64: 0.25, 65: 0, 66: 0.75}}, {"count": 4}, "count", [1, 3]),
        (LIFETIME | {"withdrawal_age": {64: 0.5, 66: 0.5}}, {}, "0.first_withdrawal", [21, 45]),
        (LIFETIME | {"withdrawal_age": {66: 1}}, {"withdrawn": 0.5}, "0.first_withdrawal", [9]),
        (LIFETIME | {"withdrawal_age": 66}, {"withdrawn": 0.5}, "0.first_withdrawal", [45]),
        (BY_AGE, {}, "0.withdrawal_rate", [0.05]),
        (BY_AGE | {"withdrawals_per_year": 12}, {}, "0.withdrawal_rate", [0.04]),
        (BY_AGE | {"withdrawal_age": {69: 0.5, 70: 0.5}}, {}, "0.withdrawal_rate", [0.05, 0.06]),
        (LIFETIME, {"withdrawn": 30}, "0.withdrawal_balance", [70]),
        (LIFETIME, {"withdrawn": 130}, "0.withdrawal_balance", [0]),
        (LIFETIME, {"term": 5}, "last_cover", [33]),
        (LIFETIME, {"joint_issue_age": 0}, "joint", [True]),
        (RATCHET | {"ratchet_age": 65}, {"issue_age": 60.7}, "0.last_ratchet", [33]),
        (RATCHET | {"ratchet_age": 65, "ratchet_years": 3}, {}, "0.last_ratchet", [9]),
        (RATCHET, {}, "0.last_ratchet", [NEVER]),
        (RATCHET | {"ratchets_per_year": 12}, {}, "0.ratchet_every", [1]),
        (RATCHET | {"rider_fee": 0.01, "fees_per_year": 4}, {}, "0.fee_every", [3]),
        (ROLLUP | {"rollup_years": 10}, {}, "0.last_rollup", [93]),
        (ROLLUP | {"rollup_until_withdrawal": True}, {}, "0.last_rollup", [33]),
        (ROLLUP | {"rollup_until_withdrawal": True}, {"withdrawn": 0.5}, "0.last_rollup", [0]),
    ],
)
def test_a_term(product, policy, name, expected):
    assert terms_of(product, policy)[name].tolist() == expected


def test_a_first_withdrawal_below_every_age_of_its_table_is_refused():
    with pytest.raises(esg.InputError, match="first withdraws at age 53"):
        terms_of(BY_AGE, {"issue_age": 50})


def test_policies_keep_their_own_terms_and_lead_with_the_rider_that_withdraws():
    riders = {"a": {"benefits": "death"}, "b": {"benefits": "maturity"}, "c": LIFETIME}
    products = {
        "three": {"riders": riders},
        "plain": RATCHET,
        "other": RATCHET | {"lapse": [0, 0.1]},
    }
    codes = ["plain", "three", "other", "plain"]
    policies = [{"product": code, "guarantee_base": 100 + at} for at, code in enumerate(codes)]
    book = inforce(policies=policies, products=products, defaults=POLICY | {"term": 9})
    three, single = sorted(blocks(book), key=lambda block: len(block.owners))
    assert (three.terms["withdraws"], three.terms["1.death"], three.terms["2.settles"]) == (1, 1, 1)
    bases = dict(zip(single.owners.tolist(), single.terms["0.guarantee_base"], strict=True))
    assert bases == {0: 100, 2: 102, 3: 103}
    assert single.terms["lapses"].tolist() == [False, True, False]


def knots(**keys):
    return np.array(DynamicLapse.parse(keys, "dynamic_lapse").knots)


def test_the_knots_of_dynamic_lapse():
    np.testing.assert_allclose(knots(), [[1.1, 1], [1.5, 0.5]])
    np.testing.assert_allclose(knots(slope=2, cap=1.4, floor=0), [[0.9, 1.4], [1.6, 0]])
    assert np.diff(knots(floor=1), axis=0)[0, 0] > 0 and {*knots(floor=1)[:, 1]} == {1}
    assert knots(moneyness=[1, 2], multiplier=[3, 4]).tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dynamic_lapse": {"moneyness": [1, 2]}}, "a multiplier for each"),
        ({"dynamic_lapse": {"multiplier": [1, 2]}}, "a multiplier for each"),
        ({"dynamic_lapse": {"moneyness": [1, 2], "multiplier": [1, 1], "cap": 1}}, "give either"),
        ({"dynamic_lapse": {"moneyness": [1, 2, 2], "multiplier": [1, 1, 1]}}, "must increase"),
        ({"dynamic_lapse": {"floor": 1.1}}, "floor must be at most cap"),
        ({"dynamic_lapse": 3}, "must be a table"),
        ({"dynamic_lapse": {"cap": 2.1}, "lapse": [0.1, 0.5]}, "must be at most 1"),
        ({"shock_lapse": 0.3, "surrender_charges": [0]}, "give those"),
    ],
)
def test_behaviour_that_is_refused(keys, message):
    with pytest.raises(esg.InputError, match=message):
        Behaviour.parse(keys, "contract")


def test_a_shock_lapse_follows_the_last_charge_for_one_year():
    keys = {"lapse": [0.01, 0.02], "surrender_charges": [0.05, 0, 0.03, 0], "shock_lapse": 1}
    found = Behaviour.parse(keys, "contract")
    assert found.yearly_lapses[:5].tolist() == [0.01, 0.02, 0.02, 1, 0.02]
    assert found.yearly_charges.tolist() == [0.05, 0, 0.03, 0]
    assert Behaviour.parse({"dynamic_lapse": {"cap": 0.5, "floor": 0}}, "").yearly_lapses == 0
