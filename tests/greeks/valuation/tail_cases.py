"""Runs whose value has a formula, with tails from light to far too heavy.

Each function gives the changes to case A, and the true value.
"""

import math

from scipy.stats import norm

from tests.support import heston

FLAT_CURVE = {"tenors": [1, 30], "values": [0.03] * 2, "kind": "zero", "compounding": "continuous"}
_PLAIN = {"greeks": [], "inner_paths": 2, "inner_sampling": "sobol"}


def _black(kind, forward, strike, variance):
    sign, spread = (1 if kind == "call" else -1), math.sqrt(variance)
    d1 = math.log(forward / strike) / spread + spread / 2
    return sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - spread)))


def _option(market, kind, strike, years, **scenarios):
    return {
        "market": market,
        "scenarios": {"count": 4096, "years": years, "steps_per_year": 1, "sampling": "sobol"}
        | scenarios,
        "contract": {"type": "european", "kind": kind, "strike": strike, "maturity": years},
        "estimate": _PLAIN | {"greeks": ["delta"], "methods": ["pathwise"]},
    }


def hull_white_market(kappa, sigma):
    rate = {"model": "hull_white", "kappa": kappa, "sigma": sigma, "r0": None, "theta": None}
    return heston(0.04, 1, 0.04, 0, 0, 0) | {"rate": rate, "curve": FLAT_CURVE}


def hull_white_option(years, kind="put"):
    """With no mean reversion and sigma = 1%, the integral of the rate has variance σ²T³ / 3."""
    bond, variance = math.exp(-0.03 * years), 0.04 * years + 0.01**2 * years**3 / 3
    value = bond * _black(kind, 100 / bond, 300, variance)
    return _option(hull_white_market(0, 0.01), kind, 300, years), value


def hull_white_book(*terms):
    """A maturity guarantee for each term. With no fees or decrements, each is a put."""
    changes, _ = hull_white_option(max(terms))
    policies = [
        {"account": 100, "guarantee_base": 300, "benefits": "maturity", "term": term}
        for term in terms
    ]
    changes |= {"contract": {"type": "book", "policies": policies}, "estimate": _PLAIN}
    return changes, sum(hull_white_option(term)[1] for term in terms)


def black_scholes_option(volatility, years, kind="call", strike=100):
    market = heston(volatility**2, 1, volatility**2, 0, 0, 0)
    return _option(market, kind, strike, years), _black(kind, 100, strike, volatility**2 * years)


def heston_forward(correlation, method="pathwise"):
    """A call struck near zero is worth the index, whatever the model."""
    market = heston(0.09, 0.5, 0.09, 1.0, correlation, 0)
    changes = _option(market, "call", 1e-6, 20, scheme="qe", steps_per_year=8)
    changes["estimate"]["methods"] = [method]
    return changes, 100.0
