"""Where a store's bytes live: a folder, or object storage behind fsspec."""

import os
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from esg.blocks import Array, empty
from esg.errors import InputError, StoreError

_SCRATCH = ".partial-"
_FILE_URL = re.compile(r"file:(//localhost(?=/)|//|(?=/))", re.IGNORECASE)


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


def _path_of(url: str, spelt: str) -> str:
    """The folder that a file URL means. A store already at the undecoded path is still found."""
    from urllib.request import url2pathname

    decoded = url2pathname(spelt)
    if "\0" in decoded:
        raise InputError(f"{url}: a path cannot hold %00")
    if "%" not in spelt or decoded == spelt or not os.path.exists(os.path.expanduser(spelt)):
        return decoded
    if os.path.exists(os.path.expanduser(decoded)):
        raise InputError(f"{url}: could mean {decoded} or {spelt}; give the path, not a URL")
    return spelt


def locate(
    store: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None
) -> Location:
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"store = {store!r}: must be a folder or a URL")
    name = os.fspath(store)
    if scheme := _FILE_URL.match(name):
        name = _path_of(name, name[scheme.end() :])
    elif "://" in name:
        from esg.store.bucket import Bucket

        return Bucket(name, storage_options or {})
    if storage_options:
        raise InputError(f"{name}: is a folder, and storage options are for URLs such as s3://")
    return Folder(name)
