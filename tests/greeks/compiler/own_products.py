"""A small book of a user's own product, its market, and an index-linked rule."""

import numpy as np

from tests.support import heston

VOLATILITY, RATE = 0.2, 0.03
MARKET = heston(VOLATILITY**2, 0, VOLATILITY**2, 0, 0, RATE) | {"spot": 100}


def own(rule, state, policies=({},), years=1, count=20_000, estimate=(), **product):
    product = {"rule": rule, "state": state, "term": years} | product
    policies = [{"product": "mine", "account": 100} | each for each in policies]
    return {
        "market": MARKET,
        "scenarios": {"count": count, "years": years, "dates_per_year": 4, "steps_per_year": 4},
        "contract": {"type": "book", "policies": policies, "products": {"mine": product}},
        "estimate": {"inner_paths": 16, "inner_sampling": "sobol", **dict(estimate)},
    }


def buffered(policy, state, now):
    state.index *= now.growth
    if now.anniversary:
        gain = state.index - 1
        state.value *= 1 + np.clip(gain, 0, policy.cap) + np.minimum(gain + policy.buffer, 0)
        state.index = 1
    if now.maturity:
        now.pay(state.value)
