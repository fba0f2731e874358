"""The positions whose Greeks come nearest to the liability's.

Greeks are weighed as money on an ordinary day. Rows of one Greek, such as each index's delta,
mostly move together, so their sum weighs more than their differences.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from esg.core.blocks import Array
from greeks.hedging.settings import Instrument
from greeks.projection.case import Case
from greeks.valuation.plan import Plan

_DAY = {
    "delta": 0.01,
    "rho": 6e-4,
    "vega": 0.01,
    "vega_long": 0.002,
    "surface_vega": 0.004,
    "swaption_vega": 1e-4,
}
_APART = 0.35  # of an ordinary day's move, that rows of one Greek make on their own
_NEW = 1e-4  # the least share of an instrument's risk that earlier ones must leave unspanned


def hedged_rows(plan: Plan, greeks: Sequence[str], by_index: bool) -> dict[str, list[str]]:
    """The measures of each Greek: its parts if it has any, and else its total."""
    found = {}
    for greek in greeks:
        own = [
            *dict.fromkeys(
                each.measure for each in plan.quantities if each.estimator.measure == greek
            )
        ]
        parts = [measure for measure in own if measure != greek]
        found[greek] = parts if parts and (by_index or greek not in ("delta", "gamma")) else [greek]
    return found


def risk_weights(rows: dict[str, list[str]], measures: Sequence[str], case: Case) -> Array:
    """[risk, measure]."""
    spots = dict(zip(case.outline.indices, case.funds.spots, strict=False))
    found = []
    for greek, own in rows.items():
        block = np.zeros((len(own), len(measures)))
        for row, measure in zip(block, own, strict=True):
            day = _DAY["rho" if "rho" in greek else greek.replace("gamma", "delta")]
            if greek in ("delta", "gamma"):
                day *= spots.get(measure.partition("_")[2], case.market.spot)
            row[measures.index(measure)] = day**2 if greek == "gamma" else day
        found += [block.sum(axis=0), *block * _APART][: 1 if len(own) == 1 else None]
    return np.array(found)


@dataclass(frozen=True)
class Solver:
    """Futures are used first, then swaps, then options. One that adds nothing new is not traded."""

    risks: Array  # [risk, instrument]
    traded: list[int]
    instruments: Sequence[Instrument]

    @classmethod
    def of(cls, risks: Array, instruments: Sequence[Instrument]) -> Self:
        traded, sizes = list[int](), np.linalg.norm(risks, axis=0)
        ranks = [{"future": 0, "swap": 1}.get(each.type, 2) for each in instruments]
        for number in np.argsort(ranks, kind="stable").tolist():
            basis = np.linalg.qr(risks[:, traded])[0] if traded else np.zeros((len(risks), 0))
            if (
                np.linalg.norm(risks[:, number] - basis @ (basis.T @ risks[:, number]))
                > _NEW * sizes[number]
                > 0
            ):
                traded.append(number)
        return cls(risks, traded, instruments)

    def _fit(self, columns: list[int], target: Array) -> Array:
        sizes = np.linalg.norm(self.risks[:, columns], axis=0)
        return (np.linalg.lstsq(self.risks[:, columns] / sizes, target)[0].T / sizes).T

    def trades(self, wanted: Array) -> Array:
        """From wanted[risk, ...], to [instrument, ...]."""
        found = np.zeros((len(self.instruments), *wanted.shape[1:]))
        if self.traded:
            found[self.traded] = self._fit(self.traded, wanted)
        return found

    def whole_trades(self, wanted: Array) -> Array:
        """The lumpiest is rounded first, and those that are left make up for it."""
        found, left = np.zeros(len(self.instruments)), [*self.traded]
        left.sort(key=lambda number: -np.linalg.norm(self.risks[:, number]))
        while left:
            found[left[0]] = np.rint(self._fit(left, wanted - self.risks @ found)[0])
            del left[0]
        return found + 0.0
