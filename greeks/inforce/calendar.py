"""All arithmetic on dates, which are ordinal days, and NaN where there is none.

Periods count from the valuation date in calendar months. If that date ends a month, so does every
period. An event falls at the end of the period that holds it.
"""

import datetime

import numpy as np

from esg.core.blocks import Array

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_ROUNDED = 0.05  # months: so that a term of 10.08 years is 121 months


def _split(days: Array | float) -> tuple[Array, Array, Array]:
    """The month's number, the day in it, and whether that is its last."""
    known = np.isfinite(days)
    dates = (np.where(known, days, _EPOCH) - _EPOCH).astype(int).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    last = (dates + np.timedelta64(1, "D")).astype("datetime64[M]") > months
    return np.where(known, months.astype(int), np.nan), (dates - months).astype(int) + 1, last


def months_since(first: Array | float, today: Array | float) -> Array:
    """Whole exactly on each monthly anniversary, which a short month has on its last day."""
    (month, day, _), (this_month, this_day, last) = _split(first), _split(today)
    return this_month - month + (this_day - np.where(last, np.minimum(day, this_day), day)) / 31


def months_until(event: Array, today: float) -> Array:
    """Whole exactly at the end of each period."""
    (month, day, last), (this_month, this_day, month_end) = _split(event), _split(today)
    gap = np.where(
        last & (month_end | (day < this_day)), 0, day - np.where(month_end, 31, this_day)
    )
    return month - this_month + gap / 31


def in_months(years: Array) -> Array:
    months = 12 * np.where(np.isfinite(years), years, np.nan)
    return np.where(np.abs(months - np.rint(months)) < _ROUNDED, np.rint(months), months)


def in_years(today: float) -> float:
    """The end of a day, so that 31 December 2024 is 2025.0."""
    year = datetime.date.fromordinal(int(today)).year
    first, last = (datetime.date(each, 12, 31).toordinal() for each in (year - 1, year))
    return year + (today - first) / (last - first)


def whole(count: Array) -> Array:
    """Rounded down, but for the error of a fraction such as 1/12."""
    return np.floor(count + 1e-9)


def first_at(count: Array) -> Array:
    """Likewise, rounded up."""
    return np.ceil(count - 1e-9)


def months_after(today: int, months: Array) -> Array:
    """The ends of periods."""
    month, day, last = _split(today)
    firsts = [
        (int(month) + months + more).astype("datetime64[M]").astype("datetime64[D]").astype(int)
        for more in (0, 1)
    ]
    return _EPOCH + np.minimum(firsts[0] + (31 if last else day), firsts[1]) - 1


def monthly_anniversary(first: Array, months: Array) -> Array:
    """The day that is so many months after each first day. A short month has it on its last day."""
    month, day, _ = _split(first)
    target = (np.nan_to_num(month) + months).astype(int)
    starts, ends = (
        (target + more).astype("datetime64[M]").astype("datetime64[D]").astype(int)
        for more in (0, 1)
    )
    return np.where(np.isnan(month), np.nan, _EPOCH + np.minimum(starts + day, ends) - 1)
