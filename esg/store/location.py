"""Where a store's bytes live: a folder, or object storage behind fsspec."""

import os
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from esg.core.blocks import Array, empty
from esg.core.errors import StoreError

_SCRATCH = ".partial-"


class Location(ABC):
    """Keys are paths inside the store. `name` is safe to show and to record."""

    name: str

    @abstractmethod
    def read_all(self, keys: list[str]) -> Iterator[Array | None]:
        """Each key's bytes, or None if it is absent."""

    @abstractmethod
    def write_all(self, contents: dict[str, bytes]) -> None:
        """Write chunks. These may tear, which their checksums reveal."""

    @abstractmethod
    def publish(self, key: str, content: bytes, *, replace: bool = True) -> None:
        """Write a metadata document all at once. Unless it may `replace`, one there stays."""

    @abstractmethod
    def entries(self) -> list[str]:
        """The names at the top level."""

    @abstractmethod
    def remove(self, name: str) -> None: ...

    @abstractmethod
    def tidy(self) -> None:
        """Remove what a killed writer left behind."""

    def read(self, key: str) -> bytes | None:
        content = next(self.read_all([key]))
        return None if content is None else content.tobytes()


def _read_file(path: Path) -> Array:
    with path.open("rb") as file:
        content = empty((os.fstat(file.fileno()).st_size,), np.uint8)
        return content[: file.readinto(content.data)]


class Folder(Location):
    def __init__(self, name: str) -> None:
        self.name = name
        self._root = Path(name).expanduser().absolute()  # workers start in other folders

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as failure:
            raise StoreError(f"{self.name}: cannot {action}: {failure.strerror}") from None

    def read_all(self, keys: list[str]) -> Iterator[Array | None]:
        for key in keys:
            content = None
            with self._reporting(f"read {key}"), suppress(FileNotFoundError, NotADirectoryError):
                content = _read_file(self._root / key)
            yield content

    def write_all(self, contents: dict[str, bytes]) -> None:
        # In place and not truncated first, so that a rival with the same bytes disturbs nothing.
        flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
        for key, content in contents.items():
            with self._reporting(f"write {key}"):
                (self._root / key).parent.mkdir(parents=True, exist_ok=True)
                with open(os.open(self._root / key, flags, 0o666), "wb") as file:
                    file.write(content)
                    file.truncate()

    def publish(self, key: str, content: bytes, *, replace: bool = True) -> None:
        path, scratch = self._root / key, self._root / f"{_SCRATCH}{uuid.uuid4().hex}"
        with self._reporting(f"write {key}"):
            while True:
                path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    with scratch.open("wb") as file:
                        file.write(content)
                        file.flush()
                        os.fsync(file.fileno())
                    if not replace:
                        with suppress(OSError):  # it exists, or this file system has no links
                            os.link(scratch, path)
                    with suppress(FileNotFoundError):  # a rival tidied it away: write it again
                        if replace or not path.exists():
                            scratch.replace(path)
                        return
                finally:
                    scratch.unlink(missing_ok=True)

    def entries(self) -> list[str]:
        with self._reporting("be used as a store"):
            names = os.listdir(self._root) if self._root.exists() else []
        return sorted(name for name in names if not name.startswith(_SCRATCH))

    def remove(self, name: str) -> None:
        with self._reporting(f"remove {name}"), suppress(FileNotFoundError):
            shutil.rmtree(self._root / name)

    def tidy(self) -> None:
        for scratch in self._root.glob(f"{_SCRATCH}*"):
            with suppress(OSError):
                scratch.unlink()
