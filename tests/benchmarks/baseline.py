"""The paper's method in competent NumPy.

It is vectorised over paths, works in place on blocks that fit the cache, uses NumPy's fastest
generator, and draws one inner normal a year, not one a step.
"""

import numpy as np

from greeks.contracts.registry import parse_contract


def generator(seed):
    return np.random.Generator(np.random.SFC64(seed))


def outer(market, count, random, years=30, steps=20, dtype=np.float64):
    """Full-truncation Euler; the same six variables as the product keeps."""
    factors, dt = (market.variance, market.rate), 1 / steps
    start, level, pull, noise = np.array(
        [[f.start, f.kappa * f.theta * dt, f.kappa * dt, f.sigma * dt**0.5] for f in factors], dtype
    ).T[..., None]
    rho = market.correlation.variance_rate
    state, out = np.tile(start, count), np.zeros((years, 3, 2, count), dtype)
    z, positive, root, work = np.empty((4, 2, count), dtype)
    for ends, integrals, shocks in out:
        for _ in range(steps):
            random.standard_normal(out=z, dtype=dtype)
            np.maximum(state, 0, out=positive)
            np.sqrt(positive, out=root)
            integrals += positive
            shocks += np.multiply(z, root[0], out=work)
            z[1] *= (1 - rho**2) ** 0.5
            z[1] += np.multiply(z[0], rho, out=work[0])
            root *= z
            root *= noise
            positive *= pull
            state += root
            state -= positive
            state += level
        np.maximum(state, 0, out=ends)
        integrals *= dt
        shocks *= dt**0.5
    return out


def _law(market, scenarios):
    (variance, rate), (first, second) = (scenarios[:, row].transpose(1, 0, 2) for row in (1, 2))
    a, b = market.loadings
    drift = rate - variance / 2 + a * first + b * second
    return drift, np.sqrt((1 - a * a - b * b) * variance), np.exp(-rate.cumsum(axis=0))


def _in_force(terms):
    alive = terms.mortality.survival(terms.age, terms.term)
    return (1 - terms.lapse) ** np.arange(1, terms.term + 1) * alive


def inner(market, contract, scenarios, random, paths=10):
    """Value, pathwise delta and mixed gamma of each scenario."""
    terms, spot = parse_contract(contract), market.spot
    drift, volatility, discount = _law(market, scenarios)
    weights, shape = discount * _in_force(terms)[:, None], (paths, scenarios.shape[-1])
    rate, cap = terms.withdrawal_rate - terms.guarantee_charge, 1 + terms.ratchet_cap
    fund, base, d_fund = np.full((3, *shape), terms.premium)
    value, d_value, d_base, net, work = np.zeros((5, *shape))
    for year in range(terms.term):
        random.standard_normal(out=net)
        shock = net.copy() if year == 0 else None
        net *= volatility[year]
        net += drift[year]
        np.exp(net, out=net)
        if year == 0:
            share = terms.fund_charge / net
            score = shock / volatility[0] * (1 - share) - share
        net -= terms.fund_charge
        fund *= net
        d_fund *= net
        if year < terms.ratchet_years:
            most = cap * base
            d_base = np.where(fund > most, cap * d_base, np.where(fund > base, d_fund, d_base))
            base = np.minimum(np.maximum(base, fund), most)
            income, d_income = rate * base, rate * d_base
        fund -= income
        d_fund -= d_income
        np.multiply(fund < 0, weights[year], out=work)
        value -= np.multiply(fund, work, out=net)
        d_value -= np.multiply(d_fund, work, out=net)
        d_fund *= fund > 0
        np.maximum(fund, 0, out=fund)
    return np.mean([value, d_value / spot, score * (d_value - value) / spot**2], axis=1)


def bump_and_revalue(market, contract, scenarios, random, size=0.005):
    """The paper's first set-up: one path a scenario, valued at three spots."""
    terms, (drift, volatility, discount) = parse_contract(contract), _law(market, scenarios)
    net = np.exp(drift + volatility * random.standard_normal(drift.shape)) - terms.fund_charge
    fund = np.outer([1 - size, 1, 1 + size], np.full(drift.shape[1], terms.premium))
    base, value = np.full(fund.shape, terms.premium), np.zeros(fund.shape)
    for year in range(terms.term):
        fund *= net[year]
        if year < terms.ratchet_years:
            base = np.minimum(np.maximum(base, fund), (1 + terms.ratchet_cap) * base)
            income = (terms.withdrawal_rate - terms.guarantee_charge) * base
        fund -= income
        value -= np.minimum(fund, 0) * (discount[year] * _in_force(terms)[year])
        np.maximum(fund, 0, out=fund)
    (down, middle, up), step = value, size * market.spot
    return np.array([middle, (up - down) / (2 * step), (up + down - 2 * middle) / step**2])
