"""Checked tables of death rates and of improvement rates."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from esg.blocks import Array
from esg.errors import InputError
from greeks.mortality.sources import Listing

OLDEST = 151  # ages run from 0 to 150


def _says_scale(listing: Listing) -> bool:
    return bool(re.search("scale|improvement", listing.content, re.IGNORECASE))


def _rises_with_age(listing: Listing) -> bool | None:
    """Death rates rise into old age, and improvement scales fall. None if the ages cannot tell."""
    old = [listing.by_age[age] for age in sorted(listing.by_age) if age >= 50]
    return None if max(listing.by_age) < 90 or len(set(old)) < 2 else old[-1] > old[0]


def _gap(listing: Listing) -> int | None:
    ages = sorted(listing.by_age)
    return next((age + 1 for age, later in pairwise(ages) if later > age + 1), None)


@dataclass(frozen=True)
class Rates:
    name: str
    ultimate: Array  # [age]: NaN before the first age, and 1 past the last
    select: Array  # [age at issue, completed years]: NaN where the ultimate rate applies
    nearest: bool  # whether the table says that it runs by age nearest birthday

    @classmethod
    def of(cls, listing: Listing) -> Self:
        if _says_scale(listing) or _rises_with_age(listing) is False:
            raise InputError(
                f"{listing.name}: is an improvement scale, not death rates; "
                "give it as mortality.improvement"
            )
        if re.search("lapse|termination|claim|recovery|factor", listing.content, re.IGNORECASE):
            raise InputError(f"{listing.name}: holds {listing.content}, not death rates")
        pairs = [(age, rate) for (age, _), rate in listing.by_age_and_duration.items()]
        for age, rate in [*listing.by_age.items(), *pairs]:
            if not (0 <= rate <= 1 and age < OLDEST):
                raise InputError(f"{listing.name}: {rate:g} at age {age} must be from 0 to 1")
        if (gap := _gap(listing)) and "abridged" not in listing.title.lower():
            raise InputError(f"{listing.name}: has no rate for age {gap}; every age needs one")
        ages = sorted(listing.by_age)
        ultimate = np.where(np.arange(OLDEST) < ages[0], np.nan, 1.0)
        for age, later in pairwise([*ages, ages[-1] + 1]):
            # An abridged table gives the chance of dying before its next age.
            rate = listing.by_age[age]
            ultimate[age:later] = 1 - (1 - rate) ** (1 / (later - age)) if later > age + 1 else rate
        select = np.full((OLDEST, OLDEST), np.nan)
        first = min((duration for _, duration in listing.by_age_and_duration), default=1)
        for (age, duration), rate in listing.by_age_and_duration.items():
            select[age, min(duration - first, OLDEST - 1)] = rate
        return cls(listing.name, ultimate, select, bool(re.search("ANB|[Nn]earest", listing.title)))

    def at(self, issue_age: Array, completed: Array) -> Array:
        issue_age, completed = np.minimum(issue_age, OLDEST - 1), np.minimum(completed, OLDEST - 1)
        select = self.select[issue_age, completed]
        ultimate = self.ultimate[np.minimum(issue_age + completed, OLDEST - 1)]
        return np.where(np.isnan(select), ultimate, select)


def improvement_rates(listing: Listing) -> Array:
    """By age. The first and last rates extend to younger and older ages."""
    says_rates = listing.content.strip() and not _says_scale(listing)
    if says_rates or max(map(abs, listing.by_age.values())) > 0.1:
        raise InputError(
            f"{listing.name}: is not an improvement scale, whose yearly rates are below 0.1"
        )
    ages = sorted(listing.by_age)
    return np.interp(np.arange(OLDEST), ages, [listing.by_age[age] for age in ages])
