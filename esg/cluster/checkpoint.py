"""The finished parts of a run's folds, kept in a file so that the run can resume.

They are nodes of each fold's fixed tree, so a resumed run merges the very same numbers in the very
same order. The file has a line of JSON that says what they are for, a pickle, and a SHA-256.
"""

import hashlib
import json
import pickle
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from esg.core.errors import InputError
from esg.core.progress import log
from esg.files.writing import whole

_MARK = b"va-greeks checkpoint\n"
_SECONDS, _SHARE = 5.0, 0.05  # the least between saves, and the most of the time that they take
_NUMPY = {"_frombuffer", "_reconstruct", "dtype", "ndarray", "scalar"}
_SEAL = 32

Nodes = dict[tuple[int, int], Any]


class _Unpickler(pickle.Unpickler):
    """It builds arrays and the given records, and so can run no code."""

    records: tuple[type, ...] = ()

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in _NUMPY:
            return super().find_class(module, name)
        return {(each.__module__, each.__name__): each for each in self.records}[module, name]


def _digest(file: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    while size > 0 and (piece := file.read(min(size, 2**22))):
        digest.update(piece)
        size -= len(piece)
    return digest.digest()


class Checkpoint:
    """`inputs` has a digest of each thing that the numbers depend on, under a name for the user."""

    def __init__(self, path: Path, inputs: Mapping[str, str], records: tuple[type, ...]) -> None:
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
        saved = json.loads(file.readline())
        names = saved | self._inputs
        if other := ", ".join(name for name in names if saved.get(name) != self._inputs.get(name)):
            raise InputError(f"{path}: is of another run, which differs in {other}; {afresh}")
        reader = _Unpickler(file)
        reader.records = records
        try:
            folds: list[Nodes] = reader.load()
        except Exception:
            raise damaged from None
        return folds

    def _write(self) -> None:
        started = time.monotonic()
        with whole(self._path) as scratch, scratch.open("wb+") as file:
            file.write(_MARK + json.dumps(self._inputs).encode() + b"\n")
            pickle.dump(self._folds, file, 5)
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
        try:
            yield
        except BaseException:
            self.save(now=True)
            raise
        with suppress(OSError):
            self._path.unlink()
