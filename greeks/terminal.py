"""Results as tables for people."""

import textwrap
from typing import Any

import click
import xarray as xr

from esg.console import print_table, rounded
from greeks.result import estimates, ladder

_PAPER_TABLES = {
    "value": ("Liability", 1),
    "delta": ("Delta x 1,000", 1e3),
    "gamma": ("Gamma x 1,000,000", 1e6),
}


def _say(text: str) -> None:
    click.echo(textwrap.fill(text, 100))


def print_result(result: xr.Dataset) -> None:
    inputs, origin = result.attrs["inputs"], result.attrs["scenario_set"]
    scenarios, estimate = inputs["scenarios"], inputs["estimate"]
    headings, rows = ["Measure", "Method", "Estimate", "Std error"], []
    for row in estimates(result):
        rows.append([row["measure"], row["method"], *rounded(row["estimate"], row["stderr"])])
        if "step_bias" in row:
            rows[-1] += rounded(row["step_bias"], row["step_bias_stderr"])
    print_table(
        f"{inputs['contract']['type']}: {result.attrs['scenarios_used']:,} scenarios",
        headings + ["Step bias", "Std error"] * ("step_bias" in result),
        rows,
        labels=2,
    )
    if rungs := ladder(result):
        print_table(
            "Shock ladder",
            ["Spot", "Rate, bp", "Value", "Std error", "Delta", "Std error"],
            [
                [
                    f"{rung['spot_shock'] * 100:+g}%",
                    f"{rung['rate_shock'] * 1e4:+g}",
                    *rounded(rung["value"], rung["value_stderr"]),
                    *rounded(rung["delta"], rung["delta_stderr"]),
                ]
                for rung in rungs
            ],
            labels=0,
        )
    for note in result.attrs["notes"]:
        _say(note)
    click.echo(
        f"Scenario set {origin['identity']} ({origin['store'] or 'in flight'}), seeds "
        f"{scenarios['seed']} and {estimate['seed']}, va-greeks {result.attrs['version']}."
    )


def print_paper(comparison: dict[str, Any]) -> None:
    for measure, (title, scale) in _PAPER_TABLES.items():
        lines = []
        for row in comparison["estimates"]:
            if row["measure"] == measure:
                gap = row["estimate"] - row["published"]
                spread = (row["stderr"] ** 2 + row["published_stderr"] ** 2) ** 0.5
                figures = "estimate", "stderr", "published", "published_stderr"
                lines.append(
                    [row["case"], str(row["setup"]), row["method"]]
                    + [f"{row[name] * scale:.2f}" for name in figures]
                    + [f"{gap / spread:+.1f}"]
                )
        headings = ["Case", "Set-up", "Method", "Here", "Std error", "Paper", "Std error", "Gap"]
        print_table(title, headings, lines, labels=3)
    _say(
        "Set-up 1 is 36,000 paths with a 0.5% bump. Set-up 2 is 10,000 scenarios with 10 inner "
        "paths each. Gap is the difference in combined standard errors. The likelihood-ratio "
        "weights here allow for the fund charge, which the paper's do not."
    )
    click.echo("\nThe paper does not state these inputs. They are inferred, not the authors' own:")
    for inferred in comparison["inferred_inputs"]:
        click.echo(f"  - {inferred}")
