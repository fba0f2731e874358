"""Fitting text and tables to a width. Words wrap, and figures move whole to a further block."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

_GAP = 2
_NARROWEST = 16  # text is never folded to less, so that a number within it stays whole
_FOLLOWERS = "Std error", "to", ""  # these columns mean nothing apart from the one before
_CONSOLE = Console()


def wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    lines = Text(text).wrap(_CONSOLE, max(width, _NARROWEST), overflow="fold")
    return [line.plain.rstrip() for line in lines]


def _widest(cells: Sequence[str], separator: str | None = "\n") -> int:
    return max((cell_len(part) for cell in cells for part in cell.split(separator)), default=0)


def _span(widths: Sequence[int]) -> int:
    return sum(width + _GAP for width in widths)


def _narrowed(widths: list[int], floors: list[int], room: int) -> list[int]:
    """The widest gives way first, and none goes below its floor."""
    cap = min(max(widths, default=0), room)
    while True:
        found = [min(width, max(cap, floor)) for width, floor in zip(widths, floors, strict=True)]
        if _span(found) <= room or cap <= 0:
            return found
        cap -= 1


def blocks(
    columns: list[list[str]], labels: int, keys: int, width: int
) -> Iterator[list[list[str]]]:
    """Runs of columns, each headed by its first cell, that fit the width.

    The first `labels` columns are text, which may wrap. The first `keys` begin every block.
    """
    widths, room = [_widest(column) for column in columns], width + _GAP
    units: list[list[int]] = []
    for number in range(keys, len(columns)):
        if units and columns[number][0] in _FOLLOWERS:
            units[-1].append(number)
        else:
            units.append([number])

    def span(numbers: Sequence[int]) -> int:
        return _span([widths[number] for number in numbers])

    words = [max(_widest(column, None), _NARROWEST) for column in columns[:labels]]
    widths[:labels] = _narrowed(widths[:labels], words, room - _span(widths[labels:]))
    if _span(widths) > room:
        figures = span(range(labels, keys)) + max(map(span, units), default=0)
        widths[:labels] = _narrowed(widths[:labels], [_NARROWEST] * labels, room - figures)
    columns = [
        ["\n".join(wrapped(cell, widths[number])) for cell in column] if number < labels else column
        for number, column in enumerate(columns)
    ]
    spare = room - span(range(keys))
    runs: list[list[int]] = [[]]
    for unit in units:
        for part in [unit] if span(unit) <= spare else [[number] for number in unit]:
            if runs[-1] and span(runs[-1] + part) > spare:
                runs.append([])
            runs[-1] += part
    for run in runs:
        yield [*columns[:keys], *(columns[number] for number in run)]
