"""Results as text for people."""

import textwrap
from collections.abc import Iterable
from typing import Any

import click
import xarray as xr

from esg.console import print_table, printable
from greeks import display, paper


def _show(panels: Iterable[display.Panel], notes: Iterable[str]) -> None:
    for panel in panels:
        print_table(*panel)
    for note in notes:
        click.echo(textwrap.fill(printable(note), 100))


def print_result(result: xr.Dataset) -> None:
    _show(display.panels(result), result.attrs["notes"])
    click.echo(display.provenance(result))


def print_paper(comparison: dict[str, Any]) -> None:
    _show(paper.panels(comparison), [paper.METHOD, "", paper.INFERENCE])
    for inferred in comparison["inferred_inputs"]:
        click.echo(f"  - {inferred}")


def print_trace(trace: xr.Dataset) -> None:
    table = trace.to_dataframe().reset_index()
    digits = {"time": 3, "opening_in_force": 5, "fund_return": 4, "discount": 5}
    rows = [
        [f"{cell + 0.0:,.{digits.get(name, 2)}f}" for name, cell in row.items()]
        for row in table.to_dict("records")
    ]
    title = "Policy {policy}, scenario {scenario}, path {path}".format(**trace.attrs)
    print_table(title, [name.replace("_", "\n") for name in table.columns], rows, labels=0)
    click.echo(f"The discounted net flows add up to the path's value, {trace.attrs['value']:,.2f}.")
