"""The one rider fee, for every policy, at which a book's fees are worth its claims."""

from collections.abc import Callable
from functools import cache

from esg.moments import Moments

_BRACKETS = 0.0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2
_STEP = 1e-5


def solve(valued: Callable[[float], Moments]) -> tuple[float, float] | None:
    """The fee and its standard error, on common random numbers; None if none up to 20% will do."""
    from scipy.optimize import brentq

    at = cache(valued)

    def net(fee: float) -> float:
        return float(at(fee).mean[0])

    high = next((fee for fee in _BRACKETS if net(fee) <= 0), None)
    if not high:
        return None if high is None else (0.0, 0.0)
    fee = brentq(net, _BRACKETS[_BRACKETS.index(high) - 1], high, xtol=1e-9)
    return fee, float(at(fee).stderr[0]) * _STEP / abs(net(fee + _STEP) - net(fee))
