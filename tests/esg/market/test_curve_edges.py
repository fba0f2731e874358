"""Each rule by which a curve's file is read or doubted, on both sides of its limit."""

import numpy as np
import pytest

import esg
from esg.core.notes import cautions
from tests.esg.market.test_curves import ZERO, curve, par_rate, zero_rates

TENORS = np.array([1.0, 5.0])


@pytest.fixture
def read(tmp_path):
    def reading(text, **options):
        (tmp_path / "curve.csv").write_text(text, "utf-8")
        return curve(file=tmp_path / "curve.csv", **ZERO | options)

    return reading


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("tenor,rate (%)\n1,2\n5,3\n", {"unit": None}),
        ("tenor,rate in percent\n1,2\n5,3\n", {"unit": None}),
        ("tenor,desk%\n1,2\n5,3\n", {"unit": None}),
        ("Date,1Y,5Y\n2020-01-02,2,3\n", {}),
        ("Date,1Y,5Y\n2020-01-02,2,3\n2020-01-03,4,.\n", {"date": "2020-01-02"}),
        ("As of,tenor,rate\n01/02/2020,1,2\n01/02/2020,5,3\n", {}),
        ("Maturity,rate\n2021-01-01,2\n2024-12-31,3\n", {"date": "2020-01-02"}),
        ("Date,rate\n2021-01-01,2\n2024-12-31,3\n", {"date": "2020-01-02"}),
        ("20200102 ZERO/RATE/EUR/1Y 0.02\n20200102 ZERO/RATE/EUR/5Y 0.03\n", {"series": "ZERO"}),
        ("t,a\n1,2\n5,3\n", {}),
    ],
)
def test_two_quotes_however_they_are_set_out(read, text, options):
    np.testing.assert_allclose(zero_rates(read(text, **options), TENORS), [0.02, 0.03])


def test_a_date_with_a_single_quote_is_no_holiday(read):
    text = "Date,1Y,5Y\n2020-01-02,2,3\n2020-01-03,4,.\n2020-01-06,.,.\n"
    assert zero_rates(read(text, date="2020-01-03"), TENORS) == pytest.approx(0.04)
    with pytest.raises(esg.InputError, match=r"as on a holiday.*the nearest: 2020-01-03$"):
        zero_rates(read(text, date="2020-01-06"))


def test_dates_that_start_today_are_maturities_only_beside_a_factor_of_one(read):
    keys = {"kind": "discount", "unit": None, "compounding": None, "date": "2020-01-02"}
    text = "Date,factor\n2020-01-02,{}\n2021-01-01,0.98\n"
    assert np.exp(read(text.format(1), **keys).log_discount(np.ones(1))) == pytest.approx(0.98)
    with pytest.raises(esg.InputError, match="found no tenors"):
        zero_rates(read(text.format(0.99), **keys))


@pytest.mark.parametrize(
    ("name", "per_year"), [("annual", 1), ("semiannual", 2), ("quarterly", 4), ("monthly", 12)]
)
def test_each_compounding_and_day_count(name, per_year):
    keys = {"tenors": [1, 5], "values": [0.04, 0.06], "compounding": name}
    for day_count, accrual in (
        ("30/360", 1),
        ("act/act", 1),
        ("act/365", 1),
        ("act/360", 365.25 / 360),
    ):
        factor = np.exp(curve(**keys, kind="zero", day_count=day_count).log_discount(5.0))
        assert factor == pytest.approx((1 + 0.06 * accrual / per_year) ** (-5 * per_year), 1e-12)
    assert par_rate(curve(**keys, kind="par"), 5, per_year) == pytest.approx(0.06, 1e-12)


def test_the_last_forward_rate_goes_on():
    given = curve(tenors=[1, 5], values=[2, 3], **ZERO)
    assert given.log_discount(np.array([3.0, 9.0])) == pytest.approx([-0.085, -0.28])


@pytest.mark.parametrize(
    ("tenors", "sound", "doubtful"),
    [
        ([1, 2], [0.09, 0.11], [0.08, 0.09]),
        ([1, 20], [0.3, 0.36], [0.3, 0.34]),
        ([1, 2], [-0.03, 0.05], [-0.01, 0.05]),
        ([1, 2], [29, 29], [31, 31]),
        ([1, 2], [3, 0.1], [3, -0.1]),
    ],
)
def test_the_limits_of_a_sound_level(tenors, sound, doubtful):
    said = (curve(tenors=tenors, values=each, **ZERO).notes("curve") for each in (sound, doubtful))
    assert [len(cautions(each)) for each in said] == [0, 1]


def test_keyed_lines_of_two_currencies_are_two_curves(read):
    text = "".join(
        f"20200102 ZERO/RATE/{currency}/{years}Y {rate}\n"
        for currency, rate in (("EUR", 0.02), ("USD", 0.04))
        for years in (1, 5)
    )
    assert zero_rates(read(text, series="USD"), TENORS) == pytest.approx(0.04)
    with pytest.raises(esg.InputError, match="ZERO/RATE/EUR, ZERO/RATE/USD"):
        zero_rates(read(text, series="ZERO"))
