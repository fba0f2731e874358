"""The `greeks` command. Heavy imports wait until a subcommand runs."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import click

from esg.console import Commands, print_json
from esg.errors import InputError
from esg.options import cluster_options, json_option, storage_option
from esg.version import __version__


@click.group(cls=Commands)
@click.version_option(__version__, prog_name="va-greeks")
def main() -> None:
    """Value variable annuity guarantees and estimate their Greeks."""


@main.command()
@click.argument("run_file", metavar="RUN.toml")
@click.option("--scenarios", "store", metavar="STORE", help="Read scenarios from this store.")
@json_option
@storage_option
@cluster_options
def run(run_file: str, as_json: bool, **where: Any) -> None:
    """Value the contract of a run file."""
    from greeks import api, terminal
    from greeks.result import to_json

    result = api.run(run_file, **where)
    print_json(to_json(result)) if as_json else terminal.print_result(result)
    if as_json and not result.attrs.get("precision_met", True):
        click.echo(result.attrs["notes"][0], err=True)


@main.command()
@json_option
@cluster_options
def paper(as_json: bool, **cluster: Any) -> None:
    """Compute the paper's three tables, beside the published figures."""
    from esg.cluster import connect
    from greeks import terminal
    from greeks.paper import reproduce

    with connect(**cluster) as client:
        comparison = reproduce(client)
    print_json(comparison) if as_json else terminal.print_paper(comparison)


@main.command()
@click.argument("run_file", metavar="[RUN.toml]", default="run.toml", type=Path)
def init(run_file: Path) -> None:
    """Write a commented run file to start from."""
    try:
        with run_file.open("xb") as file:
            file.write((files("greeks") / "examples" / "run.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{run_file}: already exists; give another name") from None
    except OSError as failure:
        raise InputError(f"{run_file}: {failure.strerror}") from None
    click.echo(f"Wrote {run_file}. Next: greeks run {run_file}")


@main.command("compile")
def compile_kernels() -> None:
    """Compile every kernel into the cache now, not on first use."""
    from esg.cluster import local_client
    from greeks import warm

    with local_client(1) as client:
        warm.compile_kernels(client)
