"""Sobol points, and Owen's nested scrambling by a hash (after Laine and Karras, and Burley)."""

import numpy as np

from esg.core.blocks import LANES, Array
from esg.kernels.elementary import normal
from esg.kernels.jit import inline
from esg.kernels.lanes import Lanes, load, reverse_bits, splat, store
from esg.kernels.philox import SCRAMBLING, Words, draw, scenarios_from
from esg.kernels.sampling import REPLICATES


@inline
def point(directions: Array, dimension: int, number: int) -> int:
    """One coordinate of a point, as a 32-bit word. Past the table, dimensions repeat."""
    row, word, bit = dimension % len(directions), 0, 0
    while number >> bit:
        word ^= directions[row, bit] * (number >> bit & 1)
        bit += 1
    return word


@inline
def scramble(word: Lanes, keys: Words) -> Lanes:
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


@inline
def scrambling_keys(seed: np.uint64, stream: int, path: int, out: Array) -> None:
    """Fill out[block of replicates, coordinate, word]."""
    for block in range(len(out)):
        for at in range(out.shape[1]):
            words = draw(seed, SCRAMBLING, stream, scenarios_from(block * LANES), path, at)
            for word in range(4):
                store(out, (block, at, word), words[word])


@inline
def sobol_normal(keys: Array, at: int, start: int, directions: Array, dimension: int) -> Lanes:
    """For the block of scenarios from `start`, under the keys of coordinate `at`."""
    own = keys[start % REPLICATES // LANES, at]
    word = splat(point(directions, dimension, start // REPLICATES), np.uint32)
    return normal(
        scramble(word, (load(own, (0,)), load(own, (1,)), load(own, (2,)), load(own, (3,))))
    )
