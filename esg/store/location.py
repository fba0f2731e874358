"""Where a store's bytes live."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from esg.errors import StoreError

_SCRATCH = ".partial-"


class Location:
    """A folder. Keys are paths inside it."""

    def __init__(self, store: str | os.PathLike[str]) -> None:
        self.name = os.fspath(store)
        self._root = Path(self.name).expanduser().absolute()  # workers start in other folders

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as failure:
            raise StoreError(f"{self.name}: cannot {action}: {failure.strerror}") from None

    def read(self, key: str) -> bytes | None:
        with self._reporting(f"read {key}"):
            try:
                return (self._root / key).read_bytes()
            except (FileNotFoundError, NotADirectoryError):
                return None

    def write(self, key: str, content: bytes) -> None:
        """Write a chunk in place. A rival writes the same bytes, and a torn chunk fails its sum."""
        with self._reporting(f"write {key}"):
            path = self._root / key
            path.parent.mkdir(parents=True, exist_ok=True)
            flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
            with open(os.open(path, flags, 0o666), "wb") as file:
                file.write(content)
                file.truncate()

    def publish(self, key: str, content: bytes) -> None:
        """Replace a metadata document, all at once and durably."""
        with self._reporting(f"write {key}"):
            path = self._root / key
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch = self._root / f"{_SCRATCH}{uuid.uuid4().hex}"
            try:
                with scratch.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)

    def entries(self) -> list[str]:
        """The names at the top level."""
        with self._reporting("list it"):
            names = os.listdir(self._root) if self._root.exists() else []
        return sorted(name for name in names if not name.startswith(_SCRATCH))

    def remove(self, name: str) -> None:
        with self._reporting(f"remove {name}"):
            path = self._root / name
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
