"""Dates against the calendar, walked a month at a time."""

import calendar
import datetime
import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esg
from esg.core.notes import cautions
from tests.greeks.books import inforce


def months_on(day, months, sticky=False):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    ends_a_month = (day + datetime.timedelta(1)).day == 1
    return datetime.date(year, month + 1, last if sticky and ends_a_month else min(day.day, last))


def period_holding(day, today):
    return next(period for period in itertools.count() if months_on(today, period, True) >= day)


def days(first, last):
    """Most near the end of a month, where the faults lie."""
    starts = st.builds(datetime.date, st.integers(first, last), st.integers(1, 12), st.just(1))
    offsets = st.sampled_from([-4, -3, -2, -1, -1, 0, 1, 14]).map(datetime.timedelta)
    return st.builds(lambda start, offset: start + offset, starts, offsets)


def placed(today, **policy):
    policy = {"benefits": "maturity", "account": 1, "guarantee_base": 1} | policy
    found = inforce(policies=[policy], valuation_date=today)
    return {name: values[0] for name, values in found.fields.items()} | {"notes": found.notes}


@settings(max_examples=150)
@given(days(1950, 1960), days(2015, 2020), days(2022, 2025), days(2027, 2030))
@pytest.mark.slow
def test_events_fall_in_the_period_that_holds_them(born, issued, today, matures):
    found = placed(today, birth_date=born, issue_date=issued, maturity_date=matures)
    assert found["maturity"] == period_holding(matures, today)
    assert found["elapsed"] == sum(months_on(issued, months) <= today for months in range(1, 150))
    assert int(found["issue_age"]) == sum(
        months_on(born, 12 * age) <= issued for age in range(1, 80)
    )
    if (issued.month, issued.day) != (2, 29):  # which is 28 February or 1 March, as the year has it
        by_term = placed(today, age=60, issue_date=issued, term=12)
        assert by_term["maturity"] == period_holding(months_on(issued, 144), today)
        assert (by_term["elapsed"] + by_term["maturity"]) % 12 == 0


@given(days(2022, 2025), st.integers(1, 9))
def test_an_age_on_an_anniversary_gives_a_whole_age_at_issue(today, years):
    if (today.month, today.day) != (2, 29):
        found = placed(today, age=70, issue_date=months_on(today, -12 * years), term=12)
        assert found["issue_age"] == pytest.approx(70 - years, abs=1e-12)


def test_a_maturity_days_away_says_that_it_was_moved():
    (said,) = cautions(placed("2025-12-31", age=60, maturity_date="2026-01-02")["notes"])
    assert "up to 28 days late" in said
    assert not cautions(placed("2025-12-31", age=60, maturity_date="2026-06-02")["notes"])


@pytest.mark.parametrize(("count", "share", "is_caution"), [(3, "25%", True), (19, "5%", False)])
def test_maturities_that_are_moved_are_weighed_by_their_guarantees(count, share, is_caution):
    policies = [
        {"maturity_date": "2026-01-02", "count": 1},
        {"maturity_date": "2028-12-31", "count": count},
    ]
    defaults = {"benefits": "maturity", "age": 60, "account": 100, "guarantee_base": 100}
    notes = inforce(policies=policies, defaults=defaults).notes
    assert (
        f"1 maturities, with {share} of" in " ".join(notes) and bool(cautions(notes)) == is_caution
    )


@pytest.mark.parametrize(
    ("given", "name", "sound", "doubtful"),
    [
        ({"age": 60, "maturity_date": "2030-12-31"}, "term", [4.92, 5.08], [4.8, 5.2]),
        ({"term": 5, "birth_date": "1965-12-31"}, "age", [58.1, 61], [57.9, 61.1]),
        ({"term": 5, "age": 60}, "issue_age", [58.5, 61.5], [58.4, 61.6]),
    ],
)
def test_how_far_two_cells_may_differ(given, name, sound, doubtful):
    for value in *sound, *doubtful:
        said = cautions(placed("2025-12-31", **given, **{name: value})["notes"])
        assert any(f"{name} is {value:g}, but" in each for each in said) == (value in doubtful)


def test_one_dated_policy_needs_a_valuation_date_and_a_maturity_needs_a_date_of_the_scenarios():
    defaults = {"benefits": "maturity", "age": 60, "account": 100, "guarantee_base": 100}
    policies = [{"term": 5, "issue_date": "2024-12-31"}, {"term": 5}]
    with pytest.raises(esg.InputError, match="valuation_date is missing"):
        inforce(policies=policies, defaults=defaults, valuation_date=None)
    with pytest.raises(esg.InputError, match="falls between dates"):
        inforce(policies=[{"term": 5.5}], defaults=defaults, grid={"dates_per_year": 1})
