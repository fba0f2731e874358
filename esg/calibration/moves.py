"""All that a worker needs of a fit, for Greeks to its quotes."""

from typing import NamedTuple

from esg.core.blocks import Array
from esg.market.parameters import Market


class Move(NamedTuple):
    """Of one fitted parameter, with all others held."""

    higher: Market
    lower: Market
    of_a_scale: bool


class Sensitivities(NamedTuple):
    """A row's Greek is its weights times each move's higher value less its lower."""

    moves: list[Move]
    rows: dict[str, dict[str, Array]]  # by Greek, and then by label; the first is their total
