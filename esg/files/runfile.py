"""Run files: TOML, however an editor saved it."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from esg.core.errors import InputError
from esg.core.progress import log
from esg.core.text import printable
from esg.files.settings import show, suggest
from esg.files.text import decode, read_bytes, undecoded

TABLES = "market", "calibration", "scenarios", "contract", "estimate", "hedge"
_DEEPEST, _MOST_DOTS = 12, 100_000
_QUOTED = re.compile(  # strings and comments. One that is not closed ends where it must
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_FILE_KEYS = {
    "curve": ["file"],
    "options": ["file"],
    "swaptions": ["file"],
    "calibration": ["previous"],
    "contract": ["file", "history"],
    "history": ["file"],
    "fund_map": ["file"],
    "mortality": [
        "table",
        "male",
        "female",
        "improvement",
        "male_improvement",
        "female_improvement",
    ],
}


def _names_a_file(keys: tuple[str, ...], value: object) -> bool:
    *_, outer, table, key = "", "", *keys
    named = key in _FILE_KEYS.get(table, ()) or (outer, key) == ("indices", "file")
    return named and isinstance(value, str)


def named_files(table: Mapping[str, Any], *keys: str) -> Iterator[str]:
    """Every file that these tables name. `keys` lead to them, if they are within a run's."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from named_files(value, *keys, key)
        elif _names_a_file((*keys, key), value):
            yield value


def moved_to(folder: Path, value: Any, *keys: str) -> Any:
    """Tables with their file names as a run file in this folder would have them."""
    if isinstance(value, Mapping):
        return {
            key: moved_to(folder, each, *keys, key)
            for key, each in value.items()
            if each is not None
        }
    if keys and _names_a_file(keys, value):
        with suppress(ValueError):  # on another drive
            return Path(os.path.relpath(os.path.realpath(value), folder.resolve())).as_posix()
        return os.path.abspath(value)
    return value


def _resolve(value: Any, path: Path, *keys: str) -> Any:
    """Fold the keys' case, anchor file names at the run file, and refuse undecoded text."""
    key = keys[-1] if keys else "the file"
    if isinstance(value, dict):
        folded = {
            name.lower(): _resolve(item, path, *keys, name.lower()) for name, item in value.items()
        }
        if len(folded) < len(value):
            raise InputError(f"{path}: two keys of {key} differ only in letter case")
        return folded
    if isinstance(value, list):
        return [_resolve(item, path, key) for item in value]
    if isinstance(value, str):
        if undecoded(value):
            raise InputError(f"{path}: the value of {key} is not UTF-8; save the file as UTF-8")
        if _names_a_file(keys, value):
            return str(path.parent / os.path.expanduser(value))
    return value


def _load(text: str, path: Path) -> dict[str, Any]:
    """The parser's time and memory grow steeply with depth, so that is bounded first."""
    bare, depth = _QUOTED.sub("s", text), 0
    dots = [key.count(".") for key in re.findall(r"(?:\.[ \t]*+[\w-]++[ \t]*+){2,}+", bare)]
    for bracket in re.finditer(r"[][{}]", bare):
        if (depth := max(depth + (1 if bracket[0] in "[{" else -1), 0)) > _DEEPEST:
            break
    if max(depth, 1 + max(dots, default=0)) > _DEEPEST:
        raise InputError(f"{path}: is nested deeper than the limit of {_DEEPEST} levels")
    if sum(dots) > _MOST_DOTS:
        raise InputError(f"{path}: has more than the limit of {_MOST_DOTS:,} parts in dotted keys")
    return tomllib.loads(text)


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return _load(text, path)
    except tomllib.TOMLDecodeError:  # perhaps pasted from a page or a word processor
        return _load(text.translate(str.maketrans("\xa0“”", ' ""')), path)


def read_run_file(file: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(file)
    log.info("Reading %s.", printable(str(path)))
    text = decode(read_bytes(path, megabytes=10), path)
    try:
        tables: dict[str, Any] = _resolve(_parse(text, path), path)
    except InputError:
        raise
    except ValueError as failure:  # also a number of thousands of digits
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
    return tables


def gathered(run: object, **given: object) -> dict[str, Any]:
    """The tables of a run file or a dictionary, if any. Each that is given replaces its own."""
    if hasattr(run, "inputs"):
        raise InputError("a run is wanted here, not its result; give result.inputs")
    if isinstance(run, Mapping):
        for name in run.keys() - {*TABLES}:
            raise InputError(f"unknown table {name!r} in the run; {suggest(name, TABLES)}")
        given = {**run, **{name: table for name, table in given.items() if table is not None}}
    elif not isinstance(run, str | os.PathLike | None):
        raise InputError("the first argument is a run file, or a dictionary of its tables")
    tables = read_run_file(run) if isinstance(run, str | os.PathLike) else {}
    return tables | {name: table for name, table in given.items() if table is not None}
