"""Writing files so that a set of them appears whole or not at all."""

import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from esg.core.errors import Error, InputError
from esg.core.signals import termination_postponed, tidy_termination

PAGES = ".html", ".htm"


def require_writable(target: Path, suffixes: Sequence[str], inputs: Iterable[str] = ()) -> None:
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    with _blaming(target):
        if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
            raise InputError(f"{target}: must be a file in a folder that exists and can be written")
    require_no_input(target, inputs)


def files_among(given: Iterable[object]) -> list[str]:
    """Of a caller's arguments, which may be tables or None instead."""
    return [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]


def require_no_input(target: Path, inputs: Iterable[str]) -> None:
    if os.path.isfile(target) and any(
        os.path.isfile(name) and target.samefile(name) for name in inputs
    ):
        raise InputError(f"{target}: is an input of this run, and would be overwritten")


@contextmanager
def _blaming(target: Path) -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except OSError as failure:
        raise InputError(f"{target}: cannot write it: {failure.strerror or failure}") from None
    except Exception as failure:
        reason = f"{type(failure).__name__}: {failure}"
        raise InputError(f"{target}: cannot write it: {reason}") from failure


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.{suffix}")


def _discard(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


class FileSet:
    """Files written under scratch names, to take their places together."""

    def __init__(self) -> None:
        self.scratches: dict[Path, Path] = {}
        self.stale: list[Path] = []  # these go when the others come

    @contextmanager
    def staged(self, target: Path) -> Iterator[Path]:
        """Yield the path at which to write what will become the target."""
        scratch = self.scratches[target] = _beside(target, "partial")
        with _blaming(target):
            yield scratch
            with scratch.open("rb+") as file:  # some file systems report a full disk only now
                os.fsync(file.fileno())

    def _commit(self) -> None:
        """Every old file leaves before a new one comes, so not even a kill can mix them.

        The first file leaves first and comes last: where it is, the whole set is.
        """
        targets = [*self.scratches, *self.stale]
        aside: dict[Path, Path] = {}
        placed: list[Path] = []
        try:
            for target in targets if len(targets) > 1 else ():  # one is swapped in a single step
                with _blaming(target):
                    if target.is_dir():
                        raise InputError(f"{target}: cannot write it: it is a folder")
                    if os.path.lexists(target):
                        aside[target] = _beside(target, "previous")
                        target.replace(aside[target])
            for target, scratch in reversed(self.scratches.items()):
                placed.append(target)
                with _blaming(target):
                    scratch.replace(target)
        except BaseException as failure:
            if len(targets) > 1:
                _roll_back(placed, aside, failure)
            raise
        _discard(aside.values())


def _roll_back(placed: list[Path], aside: dict[Path, Path], cause: BaseException) -> None:
    try:
        for target in filter(os.path.lexists, reversed(placed)):
            target.unlink()
        for target, old in reversed(aside.items()):
            if os.path.lexists(old):
                old.replace(target)
    except OSError as failure:
        kept = [f"{target} is now {old}" for target, old in aside.items() if os.path.lexists(old)]
        lines = [str(cause), f"Nor could the earlier files be put back: {failure.strerror}", *kept]
        raise InputError("\n  ".join(lines)) from None


@contextmanager
def together() -> Iterator[FileSet]:
    """Yield a set to stage files in. They replace their targets only if all goes well."""
    files = FileSet()
    with tidy_termination():
        try:
            yield files
            with termination_postponed():
                files._commit()
        finally:
            with termination_postponed():
                _discard(files.scratches.values())


@contextmanager
def folder_for_files(folder: Path) -> Iterator[None]:
    """Make a folder if it is absent, and remove it again if the block fails and leaves it empty."""
    existed = os.path.isdir(folder)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as failure:
        raise InputError(f"{folder}: cannot make this folder: {failure.strerror}") from None
    try:
        yield
    except BaseException:
        if not existed:
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def whole(target: Path) -> Iterator[Path]:
    """Yield a scratch path that then replaces the target."""
    with together() as files, files.staged(target) as scratch:
        yield scratch
