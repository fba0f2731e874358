"""The `esg` command. Heavy imports wait until a subcommand runs."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from esg.core.console import Commands, log_cautions, print_json, print_line, print_table, rounded
from esg.core.errors import StoreError
from esg.core.options import cluster_options, json_option, storage_option, strict_option
from esg.core.text import flattened
from esg.core.version import __version__

if TYPE_CHECKING:
    from esg.scenarios.paths import IndexPaths


@click.group(cls=Commands)
@click.version_option(__version__, prog_name="va-greeks")
def main() -> None:
    """Generate and inspect stores of outer variance and rate scenarios."""


@main.command()
@click.argument("run_file", metavar="RUN.toml")
@click.argument("store")
@click.option("--overwrite", is_flag=True, help="Replace a store, whatever scenarios it holds.")
@strict_option
@storage_option
@cluster_options
def generate(
    run_file: str,
    store: str,
    overwrite: bool,
    strict: bool,
    storage_options: dict[str, Any],
    **cluster: Any,
) -> None:
    """Write a run file's outer scenarios to STORE, or resume, repair or extend it."""
    from esg.api import scenario_cautions
    from esg.cluster.clients import connect
    from esg.files.runfile import read_run_file
    from esg.scenarios import generation as writer
    from esg.scenarios.source import Source
    from esg.store.address import locate

    tables, location = read_run_file(run_file), locate(store, storage_options)
    market, scenarios = tables.get("market"), tables.get("scenarios")
    log_cautions(scenario_cautions(Source.in_flight(market, scenarios), strict))
    with connect(**cluster) as client:
        header, written = writer.write(location, market, scenarios, overwrite, client)
    print_line(
        f"{location.name}: {header.count:,} scenarios; {written:,} chunks written, "
        f"{len(header.chunks) - written:,} already sound"
    )


@main.command()
@click.argument("store")
@storage_option
@cluster_options
def check(store: str, storage_options: dict[str, Any], **cluster: Any) -> None:
    """Verify every chunk of STORE."""
    from esg.cluster.clients import connect
    from esg.store.address import locate
    from esg.store.check import check
    from esg.store.chunks import REMEDY
    from esg.store.header import Header

    location = locate(store, storage_options)
    header = Header.read(location)
    with connect(**cluster) as client:
        found = check(location, header, client)
    if found.count:
        lines = [f"{location.name} is not sound; {REMEDY}:", *found.first]
        if found.count > len(found.first):
            lines.append(f"and {found.count - len(found.first):,} more")
        raise StoreError("\n  ".join(lines))
    print_line(f"{location.name}: all {len(header.chunks):,} chunks are sound")


@main.command()
@click.argument("store")
@json_option
@storage_option
def info(store: str, as_json: bool, storage_options: dict[str, Any]) -> None:
    """Say what STORE holds."""
    from esg.store.address import locate
    from esg.store.header import FORMAT_VERSION, Header

    location = locate(store, storage_options)
    header = Header.read(location)
    facts = {
        "format_version": FORMAT_VERSION,
        "identity": header.identity,
        "complete": header.complete,
        "chunks": len(header.chunks),
        "bytes_per_scenario": 4 * len(header.recipe.variables) * header.recipe.dates + 8,
        "steps_per_date": header.recipe.steps_per_date,
    }
    market, scenarios = header.market.record(), header.scenarios.record()
    if as_json:
        print_json(facts | {"market": market, "scenarios": scenarios})
    else:
        rows = flattened(scenarios | market | facts)
        print_table(location.name, ["Setting", "Value"], rows, labels=2)


def _path_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        storage_option,
        click.option(
            "--seed", type=click.IntRange(0, 2**64 - 1), default=2, help="Of the index paths."
        ),
        click.option("--count", type=int, help="Use only the first scenarios."),
        click.option("--scenarios", "store", metavar="STORE", help="With a run file: its store."),
        click.argument("origin", metavar="RUN.toml|STORE"),
    ):
        command = option(command)
    return command


def _index_paths(
    origin: str, store: str | None, count: int | None, seed: int, storage_options: dict[str, Any]
) -> "IndexPaths":
    """A run file's market, or else the one that a store was begun with."""
    from esg.files.runfile import read_run_file
    from esg.scenarios.paths import IndexPaths
    from esg.scenarios.source import Source
    from esg.store.address import locate

    sizes = {} if count is None else {"count": count}
    if not (store or Path(origin).is_file() or origin.endswith(".toml")):
        stored = Source.stored(locate(origin, storage_options))
        return IndexPaths.of(stored.under(stored.header.market.record(), sizes), seed)
    tables = read_run_file(origin)
    location = locate(store, storage_options) if store else None
    scenarios = tables.get("scenarios", {}) | sizes
    return IndexPaths.of(Source.of(tables.get("market"), scenarios, location), seed)


@main.command()
@_path_options
@click.option("--strict", is_flag=True, help="Allow no step bias at all.")
@json_option
@cluster_options
def validate(
    strict: bool, as_json: bool, workers: int | None, scheduler: str | None, **which: Any
) -> None:
    """Test scenarios against the market's formulas. The exit status is 1 if any test fails."""
    from esg.api import scenario_cautions
    from esg.cluster.clients import connect
    from esg.scenarios.validation import validate

    paths = _index_paths(**which)
    log_cautions(scenario_cautions(paths.source))
    with connect(scheduler, workers) as client:
        report = validate(paths, strict, client)
    if as_json:
        print_json(report)
    else:
        rows = [
            [
                row["test"],
                f"{row['time']:.4g}",
                f"{row['expected']:.6g}",
                *rounded(row["observed"], row["stderr"]),
                f"{row['limit']:.2g}",
                "ok" if row["passed"] else "FAILED",
            ]
            for row in report["tests"]
        ]
        headings = ["Test", "Years", "Expected", "Observed", "Std error", "Gap allowed", ""]
        print_table(f"Scenario set {report['scenario_set']['identity']}", headings, rows, keys=2)
        failed = sum(not row["passed"] for row in report["tests"])
        click.echo(f"{failed} of {len(rows)} tests failed." if failed else "Every test passed.")
    sys.exit(0 if report["passed"] else 1)


@main.command()
@_path_options
@click.argument("target", metavar="OUT.csv|OUT.parquet", type=Path)
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@strict_option
def export(target: Path, overwrite: bool, strict: bool, **which: Any) -> None:
    """Write index, discount, rate and variance paths for other systems."""
    from esg.api import scenario_cautions
    from esg.scenarios.export import export

    paths = _index_paths(**which)
    log_cautions(scenario_cautions(paths.source, strict))
    export(paths, target, overwrite, which["origin"])
    print_line(f"{target}: {paths.source.header.count:,} scenarios")
