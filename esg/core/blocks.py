"""Arrays as kernels want them: whole blocks of `LANES` scenarios, aligned to cache lines."""

import math
import threading
import weakref
from collections import defaultdict
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]

LANES = 32
HALF = LANES // 2
_CACHE_LINE = 64
_POOLED_FROM = 2**15
_POOL_BYTES = 2**27


class _Pool:
    """A thread's spare buffers, by size.

    Dask's nanny tells malloc to hand freed memory straight back to the system. Faulting it in
    again for every tile would take as long as the kernels do.
    """

    def __init__(self) -> None:
        self._spare: defaultdict[int, list[memoryview]] = defaultdict(list)
        self._lent: dict[int, tuple[object, memoryview]] = {}
        self._bytes = 0

    def lend(self, size: int, dtype: np.dtype[Any], count: int) -> Array:
        if spare := self._spare[size]:
            buffer, self._bytes = spare.pop(), self._bytes - size
        else:
            raw = np.empty(size + _CACHE_LINE, np.uint8)
            buffer = raw[-raw.__array_interface__["data"][0] % _CACHE_LINE :][:size].data
        # Made from a memoryview, `flat` is the base of every view of it, and so outlives them all.
        flat = np.frombuffer(buffer, dtype, count)
        watch = weakref.ref(flat, self._take_back)
        self._lent[id(watch)] = watch, buffer
        return flat

    def _take_back(self, watch: object) -> None:
        buffer = self._lent.pop(id(watch))[1]
        if self._bytes + len(buffer) <= _POOL_BYTES:
            self._spare[len(buffer)].append(buffer)
            self._bytes += len(buffer)


class _Local(threading.local):
    def __init__(self) -> None:
        self.pool = _Pool()


_local = _Local()


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """An uninitialised array. In a large one, no vector straddles two cache lines."""
    count, kind = math.prod(shape), np.dtype(dtype)
    if (size := count * kind.itemsize) < _POOLED_FROM:
        return np.empty(shape, kind)
    size += -size % (1 << size.bit_length() - 2)  # few distinct sizes, so that they are reused
    return _local.pool.lend(size, kind, count).reshape(shape)


def covering(start: int, stop: int) -> range:
    """The smallest run of whole blocks that holds scenarios start to stop."""
    return range(start - start % LANES, stop + -stop % LANES)
