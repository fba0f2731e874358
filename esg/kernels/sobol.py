"""Sobol points, and Owen's nested scrambling by a hash (after Laine and Karras, and Burley)."""

import numpy as np

from esg.core.blocks import Array
from esg.kernels.jit import inline
from esg.kernels.lanes import Lanes, reverse_bits


@inline
def point(directions: Array, dimension: int, number: int) -> int:
    """One coordinate of a point, as a 32-bit word. Past the table, dimensions repeat."""
    row, word, bit = dimension % len(directions), 0, 0
    while number >> bit:
        word ^= directions[row, bit] * (number >> bit & 1)
        bit += 1
    return word


@inline
def scramble(word: Lanes, keys: Lanes) -> Lanes:
    """Flip each digit by a hash of the digits before it, given four random words.

    With the bits reversed, every step carries from low bits to high ones only, and is a bijection.
    The last is an exclusive-or with a fresh word, so each point is exactly uniform.
    """
    x = reverse_bits(word) + keys[0]
    x ^= x * (keys[1] & np.uint32(0xFFFFFFFE))
    x = (x + keys[2]) * ((keys[2] >> 15) | 1)
    x ^= x * 0x9E3779B6
    x ^= x * 0x85EBCA6A
    return reverse_bits(x) ^ keys[3]
