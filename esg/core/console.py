"""How both commands report errors and print tables."""

import atexit
import gc
import io
import json
import math
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import click

from esg.core.errors import Error
from esg.core.signals import Terminated, tidy_termination
from esg.core.stdout import divert_unprinted, echo, require_printed
from esg.core.text import printable


class Panel(NamedTuple):
    """A titled table of text, for a terminal or a page."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int  # how many columns are text
    keys: int = 0  # how many name a row, if more than those


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except Error as failure:
        raise click.ClickException(str(failure)) from None
    except click.ClickException as failure:  # it may quote an argument
        failure.message = printable(failure.message, keep="\n")  # type: ignore[misc]
        raise


@contextmanager
def _printed() -> Iterator[None]:
    """However the command ends, what it could not print goes to standard error."""
    try:
        yield
    except SystemExit:
        require_printed()
        raise
    except BaseException:
        divert_unprinted()
        raise
    require_printed()


class Commands(click.Group):
    """Reports a foreseen failure as one message, with no traceback."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options, context_settings={"help_option_names": ["-h", "--help"]})

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _reported():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        # Imports make many long-lived objects, and collecting among them is a fifth of a small run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # any name must print in any locale
            sys.stdout.reconfigure(errors="backslashreplace")
        with tidy_termination():
            try:
                with _reported(), _printed():
                    return super().invoke(ctx)
            except KeyboardInterrupt as interrupt:
                terminated = isinstance(interrupt, Terminated)
                log_line("Terminated." if terminated else "Interrupted.")
                if terminated:
                    raise
                os._exit(130)  # a normal exit would wait for kernels still running in threads


def _shown(text: str, keep: str = "") -> str:
    """The text as it will appear, so that it can be measured."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return printable(text, keep=keep).encode(encoding, "backslashreplace").decode(encoding)


def _width() -> int:
    return shutil.get_terminal_size((80, 24)).columns


def print_line(text: str) -> None:
    """Unwrapped, so that a file name in it can be copied."""
    echo(printable(text))


def print_text(text: str, lead: str = "", err: bool = False, **style: Any) -> None:
    """Wrapped to the terminal, and indented under any `lead`."""
    from esg.core.layout import wrapped

    lines = wrapped(_shown(text), _width() - len(lead))
    styled = click.style(lead + f"\n{' ' * len(lead)}".join(lines), **style)
    if err:
        click.echo(styled, err=True)
    else:
        echo(styled)


def log_line(text: str) -> None:
    """Write one line to standard error. If that is full, the command still goes on."""
    with suppress(OSError):
        click.echo(printable(text), err=True)


def print_cautions(cautions: Sequence[str]) -> None:
    if cautions:
        echo()
    for caution in cautions:
        print_text(caution, lead="Caution: ", fg="yellow", bold=True)


def log_cautions(cautions: Iterable[str]) -> None:
    """On standard error. In a log each has one line, so that a search finds it whole."""
    for caution in cautions:
        if sys.stderr and sys.stderr.isatty():
            print_text(caution, lead="Caution: ", fg="yellow", bold=True, err=True)
        else:
            click.echo(f"Caution: {printable(caution)}", err=True)


def print_json(value: object) -> None:
    echo(json.dumps(value, indent=2, allow_nan=False))


def rounded(estimate: float, stderr: float) -> tuple[str, str]:
    """An error to two significant figures, and its estimate to the same place."""
    if stderr <= abs(estimate) * 1e-13:
        return f"{estimate + 0.0:.10g}", f"{stderr:.2g}"
    place = int(f"{stderr:.1e}".split("e")[1]) - 1
    if place >= -6 and max(abs(estimate), stderr) < 1e18:
        digits = max(0, -place)
        return (
            f"{round(estimate, -place) + 0.0:,.{digits}f}",
            f"{round(stderr, -place):,.{digits}f}",
        )
    power = math.floor(math.log10(max(abs(estimate), stderr)))
    digits = max(0, power - place)
    first, second = (f"{x / 10.0**power:.{digits}f}e{power}" for x in (estimate, stderr))
    return first, second


def print_table(
    title: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    labels: int = 1,
    keys: int = 0,
) -> None:
    """The first `labels` columns are text and the rest are numbers. No cell is ever cut short.

    What does not fit goes on in further blocks, which repeat the labels or the first `keys`.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from esg.core.layout import blocks

    top = [_shown(heading, "\n" * (number >= labels)) for number, heading in enumerate(headings)]
    cells = [top, *([_shown(cell) for cell in row] for row in rows)]
    columns = [list(column) for column in zip(*cells, strict=True)]
    console = Console(file=sys.stdout, width=10_000, markup=False, emoji=False, highlight=False)
    for part, block in enumerate(blocks(columns, labels, max(labels, keys), _width())):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for number, column in enumerate(block):
            table.add_column(column[0], justify="left" if number < labels else "right")
        for row in list(zip(*block, strict=True))[1:]:
            table.add_row(*row)
        print_text(f"{title}, continued" if part else title, bold=True)
        with console.capture() as drawn:
            console.print(table)
        echo("".join(line.rstrip() + "\n" for line in drawn.get().splitlines()))


def print_findings(
    panels: Iterable[Panel], remarks: Iterable[str], cautions: Sequence[str]
) -> None:
    for panel in panels:
        print_table(*panel)
    for remark in remarks:
        print_text(remark)
    print_cautions(cautions)
