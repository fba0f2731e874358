"""The `greeks` command. Heavy imports wait until a subcommand runs."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import click

from esg.console import Commands, print_json
from esg.errors import InputError
from esg.options import cluster_options, json_option, storage_option
from esg.version import __version__

store_option = click.option(
    "--scenarios", "store", metavar="STORE", help="Read scenarios from this store."
)
report_option = click.option("--report", metavar="OUT.html", type=Path, help="Also write a page.")


@click.group(cls=Commands)
@click.version_option(__version__, prog_name="va-greeks")
def main() -> None:
    """Value variable annuity guarantees and estimate their Greeks."""


@main.command()
@click.argument("run_file", metavar="RUN.toml")
@store_option
@click.option("--output", metavar="FILE", help="Also write tables to .xlsx, .csv or .parquet.")
@report_option
@json_option
@storage_option
@cluster_options
def run(run_file: str, as_json: bool, **where: Any) -> None:
    """Value the contract of a run file."""
    from greeks import api, terminal
    from greeks.tables import to_json

    result = api.run(run_file, **where)
    print_json(to_json(result)) if as_json else terminal.print_result(result)
    if as_json and not result.attrs.get("precision_met", True):
        click.echo(result.attrs["notes"][0], err=True)


@main.command()
@click.argument("run_file", metavar="RUN.toml")
@click.argument("policy")
@click.option("--scenario", default=0, help="Number of the outer scenario.")
@click.option("--path", default=0, help="Number of its inner path.")
@store_option
@json_option
@storage_option
def trace(run_file: str, as_json: bool, **which: Any) -> None:
    """Follow one POLICY of a book, by its id, along one path."""
    from greeks import api, terminal

    traced = api.trace(run_file, **which)
    if as_json:
        print_json(
            traced.attrs | {"periods": traced.to_dataframe().reset_index().to_dict("records")}
        )
    else:
        terminal.print_trace(traced)


@main.command()
@report_option
@json_option
@cluster_options
def paper(as_json: bool, report: Path | None, **cluster: Any) -> None:
    """Compute the paper's three tables, beside the published figures."""
    from esg.cluster import connect
    from esg.files.writing import require_writable
    from greeks import terminal
    from greeks.paper import reproduce

    if report:
        require_writable(report, [".html", ".htm"])
    with connect(**cluster) as client:
        comparison = reproduce(client)
    print_json(comparison) if as_json else terminal.print_paper(comparison)
    if report:
        from greeks.report.pages import write_paper_report

        write_paper_report(comparison, report)


@main.command()
@click.argument("run_file", metavar="[RUN.toml]", required=False, type=Path)
@click.option("--book", is_flag=True, help="The example book, with its policies, table and curve.")
def init(run_file: Path | None, book: bool) -> None:
    """Write a commented run file to start from."""
    examples, name = files("greeks") / "examples", "book.toml" if book else "run.toml"
    run_file = run_file or Path(name)
    beside = ("policies.csv", "mortality.csv", "curve.csv") if book else ()
    copies = {run_file: name} | {run_file.parent / each: each for each in beside}
    for target in copies:
        if target.exists():
            raise InputError(f"{target}: already exists; give a run file elsewhere")
    try:
        run_file.parent.mkdir(parents=True, exist_ok=True)
        for target, example in copies.items():
            with target.open("xb") as file:
                file.write((examples / example).read_bytes())
    except OSError as failure:
        raise InputError(f"{failure.filename}: {failure.strerror}") from None
    click.echo(f"Wrote {', '.join(map(str, copies))}. Next: greeks run {run_file}")


@main.command("compile")
def compile_kernels() -> None:
    """Compile every kernel into the cache now, not on first use."""
    from esg.cluster import local_client
    from greeks import warm

    with local_client(1) as client:
        warm.compile_kernels(client)
