"""The `esg` command. Heavy imports wait until a subcommand runs."""

import click

from esg.console import Commands, cluster_options, json_option, print_json, print_table
from esg.version import __version__


@click.group(cls=Commands)
@click.version_option(__version__, prog_name="va-greeks")
def main() -> None:
    """Generate and inspect stores of outer variance and rate scenarios."""


@main.command()
@click.argument("run_file", metavar="RUN.toml")
@click.argument("store")
@cluster_options
def generate(run_file: str, store: str, workers: int | None, scheduler: str | None) -> None:
    """Write a run file's outer scenarios to STORE."""
    from esg.cluster import connect
    from esg.files.runfile import read_run_file
    from esg.source import Source
    from esg.store import writer
    from esg.store.location import Location

    tables = read_run_file(run_file)
    header = Source.in_flight(tables.get("market"), tables.get("scenarios")).header
    location = Location(store)
    with connect(scheduler, workers) as client:
        written = writer.write(location, header, client)
    click.echo(f"{location.name}: {header.count:,} scenarios; {written:,} chunks written")


@main.command()
@click.argument("store")
@json_option
def info(store: str, as_json: bool) -> None:
    """Say what STORE holds."""
    from esg.outer import VARIABLES
    from esg.settings import show
    from esg.store.header import FORMAT_VERSION, Header
    from esg.store.location import Location

    location = Location(store)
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
