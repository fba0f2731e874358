"""How both commands report errors and print tables."""

import atexit
import gc
import io
import json
import math
import os
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import click

from esg.errors import Error

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f]")  # in a user's text, these could drive the terminal


class Commands(click.Group):
    """Reports a foreseen failure as one message, with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        # Imports make many long-lived objects, and collecting among them is a fifth of a small run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # any name must print in any locale
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except Error as failure:
            message = str(failure).encode(errors="replace").decode()
            raise click.ClickException(message) from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            os._exit(130)  # a normal exit would wait for kernels still running in threads


def printable(text: str) -> str:
    return _CONTROLS.sub("\ufffd", text)


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))


def rounded(estimate: float, stderr: float) -> tuple[str, str]:
    """An error to two significant figures, and its estimate to the same place."""
    if stderr <= abs(estimate) * 1e-13:
        return f"{estimate + 0.0:.10g}", f"{stderr:.2g}"
    place = int(f"{stderr:.1e}".split("e")[1]) - 1
    if place >= -6:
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
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1
) -> None:
    """The first `labels` columns are text and the rest are numbers. No cell is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        table.add_column(heading, justify="left" if number < labels else "right")
    for row in rows:
        table.add_row(*map(printable, row))
    console = Console(file=sys.stdout, width=10_000, markup=False, emoji=False, highlight=False)
    console.print(printable(title), style="bold")
    with console.capture() as drawn:
        console.print(table)
    click.echo("".join(line.rstrip() + "\n" for line in drawn.get().splitlines()))
