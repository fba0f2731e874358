"""A reduction whose order, and so whose rounding, depends only on the number of chunks."""

from collections.abc import Callable
from typing import Generic, TypeVar

Partial = TypeVar("Partial")


class Tree(Generic[Partial]):
    """Merges partial results up a fixed binary tree, whatever order they arrive in.

    A node covers `width` chunks from `start`, where `width` is a power of two that divides
    `start`. A task may reduce any node by itself, so task sizes never change a result.
    """

    def __init__(
        self,
        size: int,
        merge: Callable[[Partial, Partial], Partial],
        nodes: dict[tuple[int, int], Partial] | None = None,
    ) -> None:
        """`nodes` are any that are already finished, by start and width. It is kept up to date."""
        self._size, self._merge, self._waiting = size, merge, {} if nodes is None else nodes

    def gaps(self) -> list[range]:
        """The runs of chunks that no node covers yet."""
        edges = [end for start, width in sorted(self._waiting) for end in (start, start + width)]
        bounds = [0, *edges, self._size]
        return [*filter(None, map(range, bounds[::2], bounds[1::2]))]

    def add(self, start: int, width: int, partial: Partial) -> None:
        merged = []
        while start or width < self._size:
            sibling = start ^ width
            if sibling < self._size:
                if (sibling, width) not in self._waiting:
                    break
                merged.append((sibling, width))
                other = self._waiting[sibling, width]
                left, right = (partial, other) if start < sibling else (other, partial)
                partial = self._merge(left, right)
            start, width = min(start, sibling), 2 * width
        for node in merged:  # in this order, an interrupt leaves no chunk in two nodes
            del self._waiting[node]
        self._waiting[start, width] = partial

    def root(self) -> Partial:
        (partial,) = self._waiting.values()
        return partial
