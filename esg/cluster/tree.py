"""A reduction whose order, and so whose rounding, depends only on the number of chunks."""

from collections.abc import Callable
from typing import Generic, TypeVar

Partial = TypeVar("Partial")


class Tree(Generic[Partial]):
    """Merges partial results up a fixed binary tree, whatever order they arrive in.

    A node covers `width` chunks from `start`, where `width` is a power of two that divides
    `start`. A task may reduce any node by itself, so task sizes never change a result.
    """

    def __init__(self, size: int, merge: Callable[[Partial, Partial], Partial]) -> None:
        self._size, self._merge = size, merge
        self._waiting: dict[tuple[int, int], Partial] = {}

    def add(self, start: int, width: int, partial: Partial) -> None:
        while start or width < self._size:
            sibling = start ^ width
            if sibling < self._size:
                if (sibling, width) not in self._waiting:
                    break
                other = self._waiting.pop((sibling, width))
                left, right = (partial, other) if start < sibling else (other, partial)
                partial = self._merge(left, right)
            start, width = min(start, sibling), 2 * width
        self._waiting[start, width] = partial

    def root(self) -> Partial:
        (partial,) = self._waiting.values()
        return partial
