"""What a run says besides its figures.

A remark is plain text. A `Caution` says that the figures may well be wrong, and `--strict` makes it
an error, so there must be few: sound inputs raise none.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from esg.core.errors import InputError


class Caution(str):
    __slots__ = ()


def percent(value: float) -> str:
    return f"{float(f'{value * 100:.3g}'):,g}%"


@dataclass(frozen=True)
class Usual:
    """A number's plausible range, declared beside its field. Outside it, a run cautions.

    `means` says what a value amounts to, with {} for that value as `shown`.
    """

    low: float
    high: float
    means: str
    shown: Callable[[float], str] = percent
    or_zero: bool = False  # whether 0, for none at all, is usual too

    def excludes(self, values: Any) -> Any:
        return ((values < self.low) | (values > self.high)) & ((values != 0) | (not self.or_zero))

    def explain(self, value: float) -> str:
        low, high = self.shown(self.low), self.shown(self.high)
        usual = f"{low} to {high}" if self.low else f"up to {high}"
        return f"means {self.means.format(self.shown(value))}, where {usual} is usual"


def number(value: float) -> str:
    return f"{value:,.6g}"


UNLIMITED = Usual(-math.inf, math.inf, "")  # every value that the field allows is plausible


def in_order(notes: Iterable[str]) -> list[str]:
    """Each once, cautions first."""
    return sorted(dict.fromkeys(notes), key=lambda note: not isinstance(note, Caution))


def cautions(notes: Iterable[str]) -> list[str]:
    return [str(note) for note in in_order(notes) if isinstance(note, Caution)]


def refuse_cautions(notes: Iterable[str]) -> None:
    if found := cautions(notes):
        raise InputError("\n  ".join(["strict, so each caution is an error:", *found]))
