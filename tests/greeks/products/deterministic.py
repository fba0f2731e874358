"""One policy in a deterministic market, whose flows can be summed by hand."""

import numpy as np

from tests.support import heston, tables

NOBODY_DIES = {"modal_age": 1000, "dispersion": 1}


def certain(returns):
    """A market in which the index earns these logarithms, year by year, and the last for ever."""
    tenors = np.arange(1, len(returns) + 1)
    curve = {"tenors": tenors, "values": np.cumsum(returns) / tenors}
    return heston(0, 0, 0, 0, 0, 0) | {
        "curve": curve | {"kind": "zero", "compounding": "continuous"}
    }


def given(policy, returns=(0,), years=6, per_year=1, **contract):
    policy = {"id": "A", "product": "p", "account": 100, "guarantee_base": 100, "age": 60} | policy
    contract = {"type": "book", "policies": [policy], "mortality": NOBODY_DIES} | contract
    grid = {"count": 2, "years": years, "dates_per_year": per_year, "steps_per_year": 1}
    return tables(market=certain(returns), scenarios=grid, contract=contract)


def near(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
