"""A progress bar on standard error, when that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


class Counted(NamedTuple):
    """What a bar says: that it is, say, valuing so many scenarios."""

    verb: str
    total: int
    things: str = "scenarios"


@contextmanager
def progress_bar(label: Counted | str, steps: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar by some of its steps."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    verb, total, things = Counted(label, steps, "chunks") if isinstance(label, str) else label
    columns: list[Any] = [*Progress.get_default_columns()]
    columns.append(f"{{task.completed:,.0f}} of {total:,} {things}")
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(verb, total=total)
        yield lambda done: bar.advance(task, done * total / steps)
