"""Plain NumPy statements of what the tuned kernels compute, in double precision."""

import numpy as np
from scipy.special import ndtr, ndtri

LOW = np.uint64(0xFFFFFFFF)


def philox(seed, *counter):
    a, b, c, d = np.broadcast_arrays(*(np.asarray(word, np.uint64) for word in counter))
    key = [seed % 2**32, seed >> 32]
    for _ in range(10):
        first, second = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a, b, c, d = (
            (second >> 32) ^ b ^ key[0],
            second & LOW,
            (first >> 32) ^ d ^ key[1],
            first & LOW,
        )
        key = [(key[0] + 0x9E3779B9) % 2**32, (key[1] + 0xBB67AE85) % 2**32]
    return np.stack([a, b, c, d])


def normals(seed, purpose, scenarios, path, count):
    """The first `count` normals at an address, as [draw, scenario]."""
    numbers, steps = np.array(scenarios, np.uint64), np.arange(-(-count // 4))[:, None]
    words = philox(seed, numbers & LOW, numbers >> 32 | purpose << 8, path, steps)
    return ndtri((words.transpose(1, 0, 2).reshape(-1, len(numbers))[:count] + 0.5) / 2**32)


def increments(seed, scenarios, steps):
    """The outer scenarios' normals by Box and Muller, as [step, driver, scenario]."""
    numbers, pairs = np.array(scenarios, np.uint64), np.arange(-(-steps // 2))[:, None]
    words = philox(seed, numbers & LOW, numbers >> 32, 0, pairs).transpose(1, 0, 2)
    first, second = words.reshape(-1, 2, len(numbers))[:steps].transpose(1, 0, 2)
    radius = np.sqrt(-2 * np.log(((first >> 1) + 0.5) / 2**31)) * np.where(first & 1, -1, 1)
    angle = np.pi * second.astype(np.uint32).view(np.int32) / 2**32
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1)


def euler(recipe, increments):
    """The six stored variables, from increments[step, driver, scenario]."""
    variance, rate, dt, rho = recipe.variance, recipe.rate, recipe.dt, recipe.variance_rate
    v, r = (np.full(increments.shape[2], factor.start) for factor in (variance, rate))
    out = np.zeros((6, recipe.dates, len(v)))
    for step, (first, second) in enumerate(increments * np.sqrt(dt)):
        vp, rp, date = np.maximum(v, 0), np.maximum(r, 0), step // recipe.steps_per_date
        out[2:, date] += vp * dt, rp * dt, np.sqrt(vp) * first, np.sqrt(vp) * second
        third = rho * first + np.sqrt(1 - rho**2) * second
        v = v + variance.kappa * (variance.theta - vp) * dt + variance.sigma * np.sqrt(vp) * first
        r = r + rate.kappa * (rate.theta - rp) * dt + rate.sigma * np.sqrt(rp) * third
        out[:2, date] = np.maximum(v, 0), np.maximum(r, 0)
    return out


def index_growth(market, outer, shocks):
    """Gross returns and their inner volatility, from shocks[..., date, scenario]."""
    given = market.correlation
    sv, sr, vr = given.equity_variance, given.equity_rate, given.variance_rate
    loadings = np.linalg.cholesky([[1, vr, sv], [vr, 1, sr], [sv, sr, 1]])[2]
    variance, rate, first, second = outer[2:6].astype(float)
    volatility = loadings[2] * np.sqrt(variance)
    drift = rate - variance / 2 + loadings[0] * first + loadings[1] * second
    return np.exp(drift + volatility * shocks), volatility


def gmwb(terms, growth, discount, level=1.0):
    """The paper's recursion and its forward derivative to the level; growth[year, ...]."""
    years = np.arange(1, terms["term"] + 1)
    modal, spread = terms["mortality"]["modal_age"], terms["mortality"]["dispersion"]
    alive = np.exp(np.exp((terms["age"] - modal) / spread) * (1 - np.exp(years / spread)))
    in_force = (1 - terms["lapse"]) ** years * alive
    rate, cap = terms["withdrawal_rate"] - terms["guarantee_charge"], 1 + terms["ratchet_cap"]
    fund, base, income = terms["premium"] * level, terms["premium"], 0
    d_fund, d_base, d_income, value, d_value = terms["premium"], 0, 0, 0, 0
    for year in range(terms["term"]):
        net = np.maximum(growth[year] - terms["fund_charge"], 0)
        fund = np.maximum(fund - income, 0) * net
        d_fund = (d_fund - d_income) * net * (fund > 0)
        if year < terms["ratchet_years"]:
            d_base = np.where(
                fund > cap * base, cap * d_base, np.where(fund > base, d_fund, d_base)
            )
            base = np.clip(fund, base, cap * base)
        income, d_income = rate * base, rate * d_base
        weight = discount[year] * in_force[year] * (income > fund)
        value, d_value = value + weight * (income - fund), d_value + weight * (d_income - d_fund)
    return value, d_value


def inner_pass(market, terms, outer, shocks):
    """Each scenario's value, pathwise delta and mixed gamma, from shocks[path, year, scenario]."""
    growth, volatility = index_growth(market, outer, shocks)
    discount = np.exp(-outer[3].astype(float).cumsum(axis=0))
    value, to_level = gmwb(terms, growth.transpose(1, 0, 2), discount)
    share, spot = terms["fund_charge"] / growth[:, 0], market.spot
    weight = shocks[:, 0] / volatility[0] * (1 - share) - share
    return np.mean([value, to_level / spot, weight * (to_level - value) / spot**2], axis=1)


def cir_bond(r0, kappa, theta, sigma, time):
    h = np.sqrt(kappa**2 + 2 * sigma**2)
    below = 2 * h + (kappa + h) * np.expm1(h * time)
    level = (2 * h * np.exp((kappa + h) * time / 2) / below) ** (2 * kappa * theta / sigma**2)
    return level * np.exp(-2 * np.expm1(h * time) / below * r0)


def unblock(array):
    """[block, ..., lane] to [..., scenario]."""
    return np.moveaxis(array, 0, -2).reshape(*array.shape[1:-1], -1)


def _qe_step(factor, state, normal, dt, tilt):
    """Andersen's equations as he writes them: the next state, its mean, and log E[exp(tilt x)]."""
    kappa, theta, decay = factor.kappa, factor.theta, np.exp(-factor.kappa * dt)
    mean = theta + (state - theta) * decay
    spread = factor.sigma**2 * (1 - decay) / kappa * (state * decay + theta * (1 - decay) / 2)
    psi = spread / mean**2
    with np.errstate(all="ignore"):
        b2 = 2 / psi - 1 + np.sqrt(2 / psi) * np.sqrt(2 / psi - 1)
        a, p = mean / (1 + b2), (psi - 1) / (psi + 1)
        beta = (1 - p) / mean
        quadratic = (
            a * (np.sqrt(b2) + normal) ** 2,
            tilt * b2 * a / (1 - 2 * tilt * a) - np.log(1 - 2 * tilt * a) / 2,
        )
        exponential = (
            np.maximum(np.log((1 - p) / ndtr(-normal)), 0) / beta,
            np.log(p + beta * (1 - p) / (beta - tilt)),
        )
    drawn, log_moment = np.where(psi <= 1.5, quadratic, exponential)
    return drawn, mean, log_moment


def qe(recipe, increments):
    variance, rate, dt, rho = recipe.variance, recipe.rate, recipe.dt, recipe.variance_rate
    v, r = (np.full(increments.shape[2], factor.start) for factor in (variance, rate))
    out, coupling = np.zeros((7, recipe.dates, len(v))), recipe.equity_variance

    def integral(factor, start, end):
        weight = np.tanh(factor.kappa * dt / 2) / factor.kappa
        return weight * (start + end) + factor.theta * (dt - 2 * weight)

    def shock(start, end):
        pull = variance.kappa * (variance.theta * dt - integral(variance, start, end))
        return (end - start - pull) / variance.sigma

    def exponent(start, end):
        return coupling * shock(start, end) - coupling**2 / 2 * integral(variance, start, end)

    for step, (first, second) in enumerate(increments):
        v_next, _, log_moment = _qe_step(variance, v, first, dt, exponent(0, 1) - exponent(0, 0))
        r_next = _qe_step(rate, r, rho * first + np.sqrt(1 - rho**2) * second, dt, 0)[0]
        area, date = integral(variance, v, v_next), step // recipe.steps_per_date
        out[2:6, date] += area, integral(rate, r, r_next), shock(v, v_next), np.sqrt(area) * second
        out[6, date] += exponent(v, 0) + log_moment
        out[:2, date] = v, r = v_next, r_next
    return out
