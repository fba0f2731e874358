"""Progress, in the log and as a bar on standard error when that is a terminal."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

log = logging.getLogger("va-greeks")
_LOG_SECONDS = 30


class Counted(NamedTuple):
    """What a bar says: that it is, say, valuing so many scenarios."""

    verb: str
    total: int
    things: str = "scenarios"


@contextmanager
def logged(title: str) -> Iterator[None]:
    """Write the log to standard error."""
    handler, level, started = logging.StreamHandler(), log.level, time.monotonic()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.info("%s.", title)
    try:
        yield
    finally:
        ending = "Failed" if sys.exception() else "Finished"
        log.info("%s after %.1f s.", ending, time.monotonic() - started)
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def _bar(label: Counted) -> Iterator[Callable[[float], None]]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    columns: list[Any] = [*Progress.get_default_columns()]
    columns.append(f"{{task.completed:,.0f}} of {label.total:,} {label.things}")
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label.verb, total=label.total)
        yield lambda share: bar.update(task, completed=share * label.total)


@contextmanager
def progress(label: Counted, steps: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that is told of each further number of steps done."""
    started = latest = time.monotonic()
    work, done = f"{label.verb} {label.total:,} {label.things}", 0

    def advance(more: int) -> None:
        nonlocal done, latest
        done += more
        show(done / steps)
        if time.monotonic() - latest >= _LOG_SECONDS:
            latest = time.monotonic()
            log.info("%s: %d%% after %.0f s.", work, 100 * done // steps, latest - started)

    log.info("%s.", work)
    with _bar(label) as show:
        yield advance
    log.info("%s: done in %.1f s.", work, time.monotonic() - started)
