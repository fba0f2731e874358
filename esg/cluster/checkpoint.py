"""The finished parts of a run's folds, kept in a file so that the run can resume.

They are nodes of each fold's fixed tree, so a resumed run merges the very same numbers in the very
same order. The file has a line that marks it, a line of JSON that says what the nodes are for, the
nodes as plain data, and a SHA-256 of all that. Every release keeps this outline, so that it can
tell a checkpoint of another release from a damaged one.
"""

import hashlib
import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from esg.cluster.records import read_records, write_records
from esg.cluster.task import build
from esg.core.errors import InputError
from esg.core.progress import log
from esg.core.signals import tidy_termination
from esg.files.writing import whole

_MARK = b"va-greeks checkpoint\n"
_SECONDS, _SHARE = 5.0, 0.05  # the least between saves, and the most of the time that they take
_RELEASE = "the release"
_SEAL = 32

Nodes = dict[tuple[int, int], Any]


class Input(NamedTuple):
    """Something that a run's numbers depend on."""

    label: str  # what to call it if it has changed
    digest: str


def _digest(file: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    while size > 0 and (piece := file.read(min(size, 2**22))):
        digest.update(piece)
        size -= len(piece)
    return digest.digest()


def _read_folds(file: IO[bytes], records: tuple[type, ...]) -> list[Nodes]:
    folds = read_records(file, records)
    for nodes in folds:
        for start, width in nodes.keys():  # noqa: SIM118 (anything but a dictionary must fail)
            if start < 0 or width.bit_count() != 1 or start % width:
                raise ValueError("a node is not of the tree")
    return list(folds)


class Checkpoint:
    """A file of finished nodes, which serves only a run with the same `inputs`.

    `records` are the named tuples and dataclasses that a node may be made of.
    """

    def __init__(self, path: Path, inputs: Mapping[str, Input], records: tuple[type, ...]) -> None:
        self._path, self._inputs, self._folds, self._begun = path, dict(inputs), list[Nodes](), 0
        self._due = time.monotonic() + _SECONDS
        try:
            with path.open("rb") as file:
                self._folds = self._read(file, records) if path.stat().st_size else []
        except FileNotFoundError:
            pass
        except OSError as failure:
            raise InputError(f"{path}: {failure.strerror}") from None
        if any(self._folds):
            log.warning("Resuming from %r.", str(path))
        else:
            self._write()

    def _read(self, file: IO[bytes], records: tuple[type, ...]) -> list[Nodes]:
        path, afresh = self._path, "delete it to start afresh, or give another name"
        if file.read(len(_MARK)) != _MARK:
            raise InputError(f"{path}: is not a checkpoint, and would be overwritten")
        damaged = InputError(f"{path}: is a damaged checkpoint; {afresh}")
        if _digest(file, path.stat().st_size - _SEAL) != file.read():
            raise damaged
        file.seek(len(_MARK))
        try:
            digests = dict(json.loads(file.readline()))
        except (ValueError, TypeError, RecursionError):
            raise damaged from None
        if digests.pop(_RELEASE, None) != build():
            raise InputError(
                f"{path}: is of another run, which differs in the release: a checkpoint serves "
                f"only the release that wrote it, and this is va-greeks {build()}; {afresh}"
            )
        if changed := self._changed(digests):
            raise InputError(
                f"{path}: is of another run, which differs in {', '.join(changed)}; {afresh}"
            )
        try:
            return _read_folds(file, records)
        except Exception:  # of any type, since the content could be anything
            raise damaged from None

    def _changed(self, digests: Mapping[str, str]) -> list[str]:
        """The names of the inputs that differ from those with these digests."""
        inputs = self._inputs
        changed = [given.label for key, given in inputs.items() if digests.get(key) != given.digest]
        removed = [key for key in digests if key not in inputs]
        return list(dict.fromkeys(changed + removed))  # one file may serve several keys

    def _write(self) -> None:
        started = time.monotonic()
        digests = {key: given.digest for key, given in self._inputs.items()}
        with whole(self._path) as scratch, scratch.open("wb+") as file:
            file.write(_MARK + json.dumps({_RELEASE: build()} | digests).encode() + b"\n")
            write_records(self._folds, file)
            file.write(_digest(file, file.tell()))
        self._due = time.monotonic() + max(_SECONDS, (time.monotonic() - started) / _SHARE)

    def next_fold(self) -> Nodes:
        """Its finished nodes, to which it adds. A run's folds always come in the same order."""
        self._begun += 1
        if len(self._folds) < self._begun:
            self._folds.append({})
        return self._folds[self._begun - 1]

    def save(self, now: bool = False) -> None:
        """If it is time. A failure is no reason to lose the run."""
        if now or time.monotonic() > self._due:
            try:
                self._write()
            except InputError as failure:
                self._due = time.monotonic() + _SECONDS / _SHARE
                log.warning("The run goes on, but its checkpoint is not up to date. %s", failure)

    @contextmanager
    def kept_until_done(self) -> Iterator[None]:
        """Delete the file if the block succeeds. If anything stops it, save the progress."""
        with tidy_termination():
            try:
                yield
            except BaseException:
                self.save(now=True)
                raise
        with suppress(OSError):
            self._path.unlink()
