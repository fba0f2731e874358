"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), and the address of every random number.

    key      the 64-bit seed
    word 0   scenario, low 32 bits
    word 1   scenario, next 8 bits | purpose << 8 | stream << 16
    word 2   inner path
    word 3   step

Each purpose has counters of its own, so equal outer and inner seeds share no draws. Stores depend
on this layout: it cannot change within a format version.
"""

from typing import TypeAlias

import numpy as np

from esg.kernels.jit import inline
from esg.kernels.lanes import Lanes, convert, lane_numbers, splat

OUTER, INNER, JUMPS, HALVING, SCRAMBLING, SHIFTING, REMAINDERS = range(7)
_LOW = 0xFFFFFFFF

Words: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _round(state: Words, seed: np.uint64, number: int) -> Words:
    a, b, c, d = state
    key_low = np.uint64(seed) + np.uint64(number * 0x9E3779B9)
    key_high = (np.uint64(seed) >> np.uint64(32)) + np.uint64(number * 0xBB67AE85)
    first, second = (a & _LOW) * 0xD2511F53, (c & _LOW) * 0xCD9E8D57
    return (second >> 32) ^ b ^ key_low, second, (first >> 32) ^ d ^ key_high, first


@inline
def philox(seed: np.uint64, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Words:
    """Four uint32 lanes from four counter words, held in uint64 lanes for the wide multiply."""
    # Spelt out because LLVM will not unroll it, and so would not hoist the constant early rounds.
    state = _round(_round(_round((a, b, c, d), seed, 0), seed, 1), seed, 2)
    state = _round(_round(_round(state, seed, 3), seed, 4), seed, 5)
    state = _round(_round(_round(state, seed, 6), seed, 7), seed, 8)
    a, b, c, d = _round(state, seed, 9)
    word = np.uint32
    return convert(a, word), convert(b, word), convert(c, word), convert(d, word)


@inline
def scenarios_from(first: int) -> Lanes:
    return lane_numbers() + first


@inline
def draw(
    seed: np.uint64, purpose: int, stream: int, scenario: Lanes, path: int, step: int
) -> Words:
    """The four random words at one address, for each lane's scenario."""
    tag = (scenario >> 32) | (purpose << 8 | stream << 16)
    return philox(seed, scenario, tag, splat(path, np.uint64), splat(step, np.uint64))
