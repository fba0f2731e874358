"""Holding down the memory of a large run."""

import ctypes
import gc
import sys
from contextlib import suppress
from typing import Any, TypeVar

Item = TypeVar("Item")
_MANY = 100_000


def release_freed(rows: int) -> None:
    """Allocators keep it otherwise, and the next phase, on other threads, cannot use it."""
    if rows < _MANY:
        return
    gc.collect()
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    with suppress(OSError, AttributeError, TypeError):  # only the GNU C library has it
        ctypes.CDLL(None).malloc_trim(0)


def keep_latest(kept: dict[Any, Item], key: Any, item: Item, most: int) -> Item:
    """Add an item or renew it, and forget the oldest if there are then too many."""
    kept.pop(key, None)
    kept[key] = item
    if len(kept) > most:
        del kept[next(iter(kept))]
    return item
