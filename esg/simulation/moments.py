"""Means and standard errors from pieces that merge without cancellation."""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from esg.core.blocks import Array, empty
from esg.kernels.replicates import replicate_means
from esg.kernels.sampling import REPLICATES

_ROUNDING = 1e-14  # replicates that differ by so little are sums of equal values


@dataclass(frozen=True)
class Moments:
    """Count, mean and centred sum of squares of independent units, for several quantities."""

    units: int
    mean: Array
    squares: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        """From values[quantity, unit]."""
        # Centring on a member first makes the spread of equal values exactly zero.
        centred = np.subtract(values, values[:, :1], out=empty(values.shape))
        offset = centred.mean(axis=1)
        centred -= offset[:, None]
        centred *= centred
        return cls(values.shape[1], values[:, 0] + offset, centred.sum(axis=1))

    def merge(self, other: Self) -> Self:
        units = self.units + other.units
        gap = other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * (self.units * other.units / units)
        return type(self)(units, self.mean + gap * (other.units / units), squares)

    def moments(self) -> Self:
        return self

    @property
    def stderr(self) -> Array:
        return np.sqrt(self.squares / (self.units * (self.units - 1.0)))


@dataclass(frozen=True)
class Replicates:
    """The running mean of each Sobol replicate. Every chunk holds points of all of them."""

    counts: Array  # [replicate]
    means: Array  # [quantity, replicate]
    paired: bool = False  # whether each odd one mirrors the one before

    @classmethod
    def of(cls, values: Array, first: int) -> Self:
        """From values[quantity, scenario], the first being scenario number `first`."""
        found = cls(np.empty(REPLICATES), empty((len(values), REPLICATES)))
        replicate_means(np.ascontiguousarray(values), first % REPLICATES, found.counts, found.means)
        return found

    def merge(self, other: Self) -> Self:
        counts = self.counts + other.counts
        share = other.counts / np.where(counts > 0, counts, 1)
        means = np.subtract(other.means, self.means, out=empty(self.means.shape))
        means *= share
        means += self.means
        return type(self)(counts, means, self.paired)

    def evened(self) -> Self:
        """With one count for all, so that a merge weighs its mean by its number of scenarios."""
        means = np.where(self.counts > 0, self.means, self.moments().mean[:, None])
        return type(self)(np.full(len(self.counts), self.counts.mean()), means, self.paired)

    def first(self, replicates: int) -> Self:
        return type(self)(self.counts[:replicates], self.means[:, :replicates], self.paired)

    def moments(self) -> Moments:
        means, used = self.means, self.counts > 0
        if self.paired:
            members = np.maximum(used[::2] + 0 + used[1::2], 1)
            means, used = (means[:, ::2] + means[:, 1::2]) / members, used[::2]
        found = Moments.of(means if used.all() else means[:, used])
        found.squares[found.stderr < _ROUNDING * np.abs(found.mean)] = 0
        return found


Tally: TypeAlias = Moments | Replicates


def tally(values: Array, first: int, sampling: str) -> Tally:
    """Gather values[quantity, scenario] into the sampling's units of independence."""
    if sampling == "sobol":
        return Replicates.of(values, first)
    if sampling == "antithetic":  # an odd count's last scenario is a unit by itself
        paired = values.shape[1] // 2 * 2
        values = np.hstack([(values[:, :paired:2] + values[:, 1::2]) / 2, values[:, paired:]])
    return Moments.of(values)


@np.errstate(all="ignore")  # whoever reads the total reports what is not finite
def merge(left: Any, right: Any) -> Tally:
    merged: Tally = left.merge(right)
    return merged
