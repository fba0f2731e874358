"""The `esg` command. Heavy imports wait until a subcommand runs."""

from typing import Any

import click

from esg.console import Commands, print_json, print_table
from esg.errors import StoreError
from esg.options import cluster_options, json_option, storage_option
from esg.version import __version__


@click.group(cls=Commands)
@click.version_option(__version__, prog_name="va-greeks")
def main() -> None:
    """Generate and inspect stores of outer variance and rate scenarios."""


@main.command()
@click.argument("run_file", metavar="RUN.toml")
@click.argument("store")
@click.option("--overwrite", is_flag=True, help="Replace a store, whatever scenarios it holds.")
@storage_option
@cluster_options
def generate(
    run_file: str, store: str, overwrite: bool, storage_options: dict[str, Any], **cluster: Any
) -> None:
    """Write a run file's outer scenarios to STORE, or resume, repair or extend it."""
    from esg.cluster import connect
    from esg.files.runfile import read_run_file
    from esg.store import writer
    from esg.store.location import locate

    tables, location = read_run_file(run_file), locate(store, storage_options)
    with connect(**cluster) as client:
        header, written = writer.write(
            location, tables.get("market"), tables.get("scenarios"), overwrite, client
        )
    click.echo(
        f"{location.name}: {header.count:,} scenarios; {written:,} chunks written, "
        f"{len(header.chunks) - written:,} already sound"
    )


@main.command()
@click.argument("store")
@storage_option
@cluster_options
def check(store: str, storage_options: dict[str, Any], **cluster: Any) -> None:
    """Verify every chunk of STORE."""
    from esg.cluster import connect
    from esg.store.check import check
    from esg.store.chunks import REMEDY
    from esg.store.header import Header
    from esg.store.location import locate

    location = locate(store, storage_options)
    header = Header.read(location)
    with connect(**cluster) as client:
        found = check(location, header, client)
    if found.count:
        lines = [f"{location.name} is not sound; {REMEDY}:", *found.first]
        if found.count > len(found.first):
            lines.append(f"and {found.count - len(found.first):,} more")
        raise StoreError("\n  ".join(lines))
    click.echo(f"{location.name}: all {len(header.chunks):,} chunks are sound")


@main.command()
@click.argument("store")
@json_option
@storage_option
def info(store: str, as_json: bool, storage_options: dict[str, Any]) -> None:
    """Say what STORE holds."""
    from esg.outer import VARIABLES
    from esg.settings import show
    from esg.store.header import FORMAT_VERSION, Header
    from esg.store.location import locate

    location = locate(store, storage_options)
    header = Header.read(location)
    facts = {
        "format_version": FORMAT_VERSION,
        "identity": header.identity,
        "complete": header.complete,
        "chunks": len(header.chunks),
        "bytes_per_scenario": 4 * len(VARIABLES) * header.recipe.dates + 8,
        "steps_per_date": header.recipe.steps_per_date,
    }
    market, scenarios = header.market.record(), header.scenarios.record()
    if as_json:
        print_json(facts | {"market": market, "scenarios": scenarios})
    else:
        rows = [
            (key, show(value).strip('"')) for key, value in (scenarios | market | facts).items()
        ]
        print_table(location.name, ["Setting", "Value"], rows, labels=2)
