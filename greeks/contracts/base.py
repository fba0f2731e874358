"""What a contract is given and what it gives back. It knows nothing of estimators.

Arrays run [block, inner path, period, lane], less any axis that they do not vary along.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Self

from esg.blocks import LANES, Array, empty
from esg.market import Market
from esg.settings import Settings


class Depth(IntEnum):
    """How much of a valuation is wanted."""

    VALUE = 0
    DELTA = 1
    SWEEP = 2  # enough for the rhos
    RETURNS = 3  # each path's derivative to each return; a single contract's sweep has them


@dataclass(frozen=True)
class Paths:
    growth: Array  # the index's gross return over each period
    discount: Array  # from each period's end to today
    spot: float  # today's index, at which units were bought and guarantees set
    level: float  # the index jumps to spot * level before the first period


@dataclass(frozen=True)
class Valuation:
    """Each path's discounted value and, as deep as was asked, its derivatives."""

    value: Array
    to_level: Array
    to_log_growth: Array
    to_log_discount: Array

    @classmethod
    def blank(cls, paths: Paths, depth: Depth) -> Self:
        blocks, count, periods, _ = paths.growth.shape
        each = blocks, count, LANES
        swept = (blocks, count, periods, LANES) if depth == Depth.SWEEP else (0, 0, 0, 0)
        return cls(empty(each), empty(each if depth else (0, 0, 0)), empty(swept), empty(swept))

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.value, self.to_level, self.to_log_growth, self.to_log_discount


class Contract(Settings):
    """A `[contract]` table. It must depend on the level only through level * (R - first_charge),
    where R is the first period's gross return; likelihood ratios rest on that.
    """

    type: str
    has_formula: ClassVar[bool] = False
    preferred_method: ClassVar[str] = ""  # ahead of the usual order, where it is valid

    @property
    def dates(self) -> Array:
        """The times, in years, at which the contract looks at the index."""
        raise NotImplementedError

    @property
    def date_setting(self) -> str:
        """The setting to blame if the scenarios lack one of those dates."""
        raise NotImplementedError

    @property
    def first_charge(self) -> float:
        return 0.0

    @property
    def parts(self) -> tuple[str, ...]:
        """What the value is made of, if those are reported too."""
        return ()

    @property
    def flows(self) -> tuple[str, ...]:
        return ("claims",)

    @property
    def indices(self) -> tuple[str, ...]:
        """The named indices that get a delta and a gamma of their own."""
        return ()

    @property
    def density_obstacle(self) -> str | None:
        """Why likelihood ratios would be wrong for this contract, if they would."""
        return None

    def obstacle(self, depth: Depth) -> str | None:
        """Why the contract cannot give derivatives this deep, if it cannot."""
        return None

    def notes_in(self, market: Market) -> Iterator[str]:
        """What must be said of this contract and this market together."""
        for key in "indices", "bond_duration":
            if getattr(market, key):
                yield f"market.{key} is not used: this contract follows market.spot alone."

    def prepare(self) -> None:
        """Read any files now, on the client, since workers may not have them."""

    def evaluate(self, paths: Paths, depth: Depth) -> Valuation:
        raise NotImplementedError

    def lognormal_terms(self, mean: Array, deviation: Array) -> Array:
        """With `has_formula`: the expected payoff, given the law of the log index at the one date,
        and its first and second derivatives to a factor on the index.
        """
        raise NotImplementedError
