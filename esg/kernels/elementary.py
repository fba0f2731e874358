"""Exponentials, logarithms and normals on lanes. Libm calls would not vectorise.

Single-precision coefficients are minimax fits in relative error, highest power first.
"""

import math

import numpy as np

from esg.kernels.jit import inline
from esg.kernels.lanes import (
    Lanes,
    any_lane,
    convert,
    fma,
    like,
    maximum,
    minimum,
    sqrt,
    view,
    where,
)

LN2 = math.log(2)
LN2_REST = 2.3190468138462996e-17  # ln 2 less its nearest double
EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
# log2(1 + f) / f, for 1 + f between sqrt(1/2) and sqrt(2)
_LOG2 = (
    -0.145809788, 0.234041556, -0.248877131, 0.287098812, -0.360239628, 0.480923238,
    -0.721352788, 1.44269496,
)  # fmt: skip
# With x = |2u - 1| and w = -log2(1 - x^2): |quantile(u)| / x in w up to 10, then in sqrt(w) - 4.
_CENTRE = (
    -1.65613537e-10, 6.21228359e-09, -6.00430082e-08, -6.11299668e-07, 1.58155644e-05,
    -5.71352098e-05, -0.00107599117, 0.00782946559, 0.227438334, 1.25331391,
)  # fmt: skip
_TAIL = (
    -6.65999374e-05, 0.000344516043, -0.00078866433, 0.0013193897, -0.00246483805,
    0.00445770396, 1.18453413, 4.47536207,
)  # fmt: skip
# exp(z^2 / 2) P(Z > z) / t, in t - 1/2, where t = 1 / (1 + z / 4) and z runs from 0 to 13.
_MILLS = (
    0.026892229, -0.0510324678, -0.0585017328, 0.0605159343, 0.241732389, 0.373033019,
    0.387134742, 0.303948418, 0.188821291,
)  # fmt: skip
# sin(pi x) / x and cos(pi x) in x^2, for x within 1/2 of zero; these two in absolute error
_SINE = (0.0776594074, -0.598292159, 2.55007766, -5.16771009, 3.14159264)
_COSINE = (0.219696795, -1.33188016, 4.05841191, -4.93479286, 0.999999953)
# (2^r - 1) / r, for r within 1/2 of zero
EXP2_SERIES = (0.000154035082, 0.00133907355, 0.00961823751, 0.0555035743, 0.240226498, 0.693147188)


@inline
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    total = fma(x, coefficients[0], coefficients[1])
    for power in range(2, len(coefficients)):
        total = fma(total, x, coefficients[power])
    return total


@inline
def exp(x: Lanes) -> Lanes:
    """Double precision, to a few units in the last place. Overflow gives infinity."""
    x = maximum(x, -708.0)
    rounder = 1.5 * 2.0**52 + 1023  # leaves round(x / ln 2) plus the exponent bias in the low bits
    shifted = fma(x, 1 / LN2, rounder)
    whole = shifted - rounder
    rest = fma(whole, -LN2_REST, fma(whole, -LN2, x))
    scale = view(view(shifted, np.uint64) << 52, np.float64)
    return where(x > 709.0, math.inf, polynomial(rest, EXP_SERIES) * scale)


@inline
def _split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """A power of two and an excess with exp(x) = power * (1 + excess), in single precision."""
    rounder = 1.5 * 2.0**23 + 127
    shifted = fma(x, 1 / LN2, rounder)
    rest = fma(x, 1 / LN2, rounder - shifted)
    return view(view(shifted, np.uint32) << 23, np.float32), polynomial(rest, EXP2_SERIES) * rest


@inline
def times_exp(factor: Lanes, x: Lanes) -> Lanes:
    """A number times exp of a single. A double's error is 1e-7 of x, however small x is."""
    scale, excess = _split_exp(minimum(maximum(x, -87.0), 88.0))
    scaled = factor * like(scale, factor)
    return fma(scaled, like(excess, factor), scaled)


@inline
def log2(x: Lanes) -> Lanes:
    """Single precision, for positive normal numbers."""
    root_half = 0x3F3504F3
    bits = view(x, np.uint32) + (0x3F800000 - root_half)
    fraction = view((bits & 0x007FFFFF) + root_half, np.float32) - 1.0
    return fma(polynomial(fraction, _LOG2), fraction, convert((bits >> 23) - 127, np.float32))


@inline
def normal(word: Lanes) -> Lanes:
    """The standard normal quantile of (word + 1/2) / 2^32, in single precision.

    It is worked out from the distance to the nearer end, so both tails keep their full resolution
    out to 6.34, and complementing the word negates the result exactly.
    """
    from_end = word ^ (0 - (word >> 31))
    tails = fma(convert(from_end, np.float32), 2.0**-31, 2.0**-32)
    w = 0.0 - log2(tails * (2.0 - tails))
    ratio = polynomial(w, _CENTRE)
    if any_lane(w > 10.0):
        ratio = where(w > 10.0, polynomial(sqrt(maximum(w, 0.0)) - 4.0, _TAIL), ratio)
    return view(view(ratio * (tails - 1.0), np.uint32) ^ (word & 0x80000000), np.float32)


@inline
def normal_pair(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent normals by Box and Muller, at half the cost of two quantiles.

    The first word gives the radius, up to 6.66, and its last bit the half of the circle.
    """
    radius = sqrt(log2(fma(convert(first >> 1, np.float32), 2.0**-31, 2.0**-32)) * (-2 * LN2))
    radius = view(view(radius, np.uint32) ^ (first << 31), np.float32)
    turn = convert(second, np.float32) * 2.0**-32
    square = turn * turn
    return radius * polynomial(square, _COSINE), radius * turn * polynomial(square, _SINE)


@inline
def normal_tail(z: Lanes) -> Lanes:
    """P(Z > z) in single precision, for z of at least 0."""
    z = minimum(z, 12.0)
    t = 1.0 / fma(z, 0.25, 1.0)
    scale, excess = _split_exp(z * z * -0.5)
    return fma(excess, scale, scale) * t * polynomial(t - 0.5, _MILLS)
