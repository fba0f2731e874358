"""Command-line options that both commands share."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from esg.core.console import log_cautions
from esg.core.progress import logged
from esg.core.version import __version__

_TLS_SETTINGS = {
    "--tls-ca-file": ("ca-file", "Authority that signed a tls:// scheduler."),
    "--tls-cert": ("client.cert", "This client's certificate."),
    "--tls-key": ("client.key", "This client's key."),
}
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_NAME_OR_CREDENTIAL = re.compile(
    r"(key|secret|token|password|passphrase|credential|user|name|profile|project|account|(^|_)id)$"
)


def _configure_tls(context: click.Context, option: click.Parameter, path: str | None) -> None:
    if path:
        import dask
        import distributed  # noqa: F401  (declares the settings)

        if context.params.get("scheduler") is None:
            log_cautions([f"{option.opts[0]} is not used: with no --scheduler, the work is local."])
        dask.config.set({f"distributed.comm.tls.{_TLS_SETTINGS[option.opts[0]][0]}": path})


def _start_log(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        context.with_resource(logged(f"{context.command_path}, of va-greeks {__version__}"))


def cluster_options(command: Callable[..., None]) -> Callable[..., None]:
    file = click.Path(exists=True, dir_okay=False)
    for flag, (_, text) in reversed(_TLS_SETTINGS.items()):
        option = click.option(
            flag, type=file, expose_value=False, callback=_configure_tls, help=text
        )
        command = option(command)
    workers = click.option(
        "--workers", type=int, metavar="N", help="Cores for a local cluster.  [default: all]"
    )
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", is_eager=True, help="A running Dask scheduler."
    )
    text = "Write timed lines on progress and workers to standard error."
    log = click.option("--log", is_flag=True, expose_value=False, callback=_start_log, help=text)
    return workers(scheduler(log(command)))


def _value(key: str, text: str) -> Any:
    if text in ("true", "false") or text[:1] == "{":
        return json.loads(text)
    if _NAME_OR_CREDENTIAL.search(key):  # these may well look like numbers
        return None if text == "None" else text
    if _NUMBER.fullmatch(text) or text[:1] == '"':
        return json.loads(text)
    return _WORDS.get(text.lower(), text)


def _pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    options = {}
    for pair in given:
        key, equals, text = pair.partition("=")
        try:
            if not equals:
                raise ValueError
            options[key] = _value(key, text)
        except ValueError:  # the text is not echoed, as it may be a secret
            raise click.BadParameter(
                'must be KEY=VALUE, where a value in { } or " " is JSON'
            ) from None
    return options


storage_option = click.option(
    "--storage-option",
    "storage_options",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_pairs,
    help="For a store at a URL, such as endpoint_url=... or profile=...; repeatable.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
report_option = click.option("--report", metavar="OUT.html", type=Path, help="Also write a page.")
strict_option = click.option("--strict", is_flag=True, help="Make each caution an error.")
