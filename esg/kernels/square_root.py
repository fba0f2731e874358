"""What a scheme needs to know of dx = kappa (theta - x) dt + sigma sqrt(x) dW."""

from typing import Protocol, TypeAlias

Pair: TypeAlias = tuple[tuple[float, ...], ...]  # constants for the first period, and the others


class SquareRoot(Protocol):
    kappa: float
    theta: float
    sigma: float

    @property
    def start(self) -> float: ...

    def decayed_time(self, time: float) -> float: ...

    def mean_integral(self, time: float) -> float: ...
