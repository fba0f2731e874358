"""How much of a positive weight's mean lies on paths that are too rare to be drawn.

Prices are means of the discount factor, or of the discounted index, times a bounded amount. Let W
be either weight. If log W is normal with standard deviation s, the mean of W comes from draws near
s standard deviations out. But n draws reach only about z = Φ⁻¹(1 − 1/n), so the share Φ(s − z) of
the mean lies beyond them. A sample then understates the mean, and its standard error even more.
The functions here give s − z, the *shortfall*.

For any other distribution, let K(p) = log E[W^p]. Chernoff's bound puts the level that log W
reaches at the minimum over p of (K(p) + z²/2) / p. For a lognormal W that minimum is at p = z / s.
So z / p stands in for s. It is large where Heston's moments explode at a power near 1.
"""

import math

import numpy as np
from scipy.special import ndtri

from esg.core.blocks import Array
from esg.market import transform
from esg.market.parameters import Index, Market

# The values of p that are searched, about 2% apart. None is 1, where Heston's formula can be 0 / 0.
_POWERS = np.geomspace(0.1, 8, 200)


def _shortfall(log_moments: Array, paths: int) -> Array:
    """s − z at each time, from K as [time, power]. Past an explosion, K must be infinite."""
    reach = -ndtri(1 / max(paths, 4))
    best_power = _POWERS[np.argmin((log_moments + reach**2 / 2) / _POWERS, axis=1)]
    return reach / best_power - reach


def discount_shortfall(market: Market, times: Array, paths: int) -> Array:
    """The shortfall of this many paths, for the discount factor at each time."""
    return _shortfall(market.rate.log_transform(_POWERS, times[:, None]), paths)


@np.errstate(all="ignore")  # a moment that overflows counts as infinite
def index_shortfall(market: Market, index: Index, times: Array, paths: int) -> Array:
    """The shortfall of this many paths, for the discounted index at each of ascending times."""
    powers, at = np.tile(_POWERS + 0j, len(times)), np.repeat(times, len(_POWERS))
    per_theta, per_v0 = transform.of_variance(market, index, powers, at)
    moments = market.variance.theta * per_theta + market.variance.v0 * per_v0
    moments = (moments + transform.of_jumps(market, powers, at)).reshape(len(times), -1)
    # Past an explosion the formula goes on, but its values are complex or no longer convex.
    exploded = ~np.isfinite(moments) | (np.abs(moments.imag) > 1e-6)
    slopes = np.diff(moments.real) / np.diff(_POWERS)
    exploded[:, 2:] |= np.diff(slopes) < -1e-6
    exploded = np.logical_or.accumulate(exploded, axis=1)
    return _shortfall(np.where(exploded, np.inf, moments.real), paths)


def conditional_shortfall(market: Market, index: Index, times: Array, paths: int) -> Array:
    """The same as `index_shortfall`, for the index's mean given each outer scenario.

    That mean is itself an index, with no jumps and with only the scenario's share of the noise.
    """
    share = math.hypot(*market.loadings)
    if not share:
        return np.full(len(times), -np.inf)
    with_variance = {"equity_variance": market.loadings[0] / share}
    correlation = market.correlation.model_copy(update=with_variance)
    outer_market = market.model_copy(update={"correlation": correlation, "jumps": None})
    outer_index = index.model_copy(update={"scale": index.scale * share})
    return index_shortfall(outer_market, outer_index, times, paths)
