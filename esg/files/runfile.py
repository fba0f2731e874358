"""Run files: TOML, however an editor saved it."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from esg.errors import InputError
from esg.files.text import decode, read_bytes, undecoded
from esg.settings import show, suggest

TABLES = "market", "scenarios", "contract", "estimate"
_FILE_KEYS = {"table"}


def _resolve(value: Any, key: str, path: Path) -> Any:
    """Make file names relative to the run file, and refuse text that could not be decoded."""
    if isinstance(value, dict):
        return {name: _resolve(item, name, path) for name, item in value.items()}
    if isinstance(value, list):
        return [_resolve(item, key, path) for item in value]
    if isinstance(value, str):
        if undecoded(value):
            raise InputError(f"{path}: the value of {key} is not UTF-8; save the file as UTF-8")
        if key in _FILE_KEYS:
            return str(path.parent / os.path.expanduser(value))
    return value


def read_run_file(file: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(file)
    text = decode(read_bytes(path, megabytes=10), path)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as failure:
        place = re.search(r"at line (\d+)", str(failure))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        quoted = f": {line[:120]!r}" if line else ""
        hint = "; write a file name with / or in 'single quotes'" if "\\" in line else ""
        raise InputError(f"{path}: is not valid TOML: {failure}{quoted}{hint}") from None
    for name, table in tables.items():
        if name not in TABLES:
            raise InputError(f"{path}: unknown table {name!r}; {suggest(name, TABLES)}")
        if not isinstance(table, dict):
            raise InputError(f"{name} = {show(table)}: must be a table, headed [{name}]")
    return {name: _resolve(table, name, path) for name, table in tables.items()}
