"""A store in object storage. Its options may hold credentials, and are never shown."""

import glob
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import fsspec
import numpy as np

from esg.core.blocks import Array
from esg.core.errors import StoreError
from esg.store.location import Location
from esg.store.url import parse, with_switches

_SETTLING_SECONDS = 0.1, 0.5  # for a rival's write to land
_DELETERS = 16


def _secrets(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if isinstance(value, Mapping):
            yield from _secrets(value)
        elif isinstance(value, str) and value and "region" not in key:
            yield value


class Bucket(Location):
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self._protocol, self._root, self._implied = parse(url, options)
        self.name, self._options = url.rstrip("/"), with_switches(self._protocol, options)

    @contextmanager
    def _system(self, action: str) -> Iterator[Any]:
        try:
            options = self._implied | self._options | {"use_listings_cache": False}
            yield fsspec.filesystem(self._protocol, **options)
        except Exception as failure:  # each storage library has exceptions of its own
            reason = f"{type(failure).__name__}: {failure}"
            for secret in sorted(_secrets(self._options), key=len, reverse=True):
                reason = reason.replace(secret, "***")
            if isinstance(failure, ImportError) and self._protocol == "s3":
                reason = "S3 needs the extra va-greeks[s3], on the client and every worker"
            elif isinstance(failure, TypeError) and "keyword argument" in reason:
                reason += "; that is no storage option. S3's include endpoint_url and profile"
            raise StoreError(f"{self.name}: cannot {action}: {reason}") from None

    def read_all(self, keys: list[str]) -> Iterator[Array | None]:
        paths, whole = [f"{self._root}/{key}" for key in keys], [None] * len(keys)
        with self._system(f"read {keys[0]}") as system:
            contents = system.cat_ranges(paths, whole, whole, on_error="return")
            for content in contents:
                if isinstance(content, Exception) and not isinstance(content, FileNotFoundError):
                    raise content
        return (
            None if isinstance(each, Exception) else np.frombuffer(each, np.uint8)
            for each in contents
        )

    def write_all(self, contents: dict[str, bytes]) -> None:
        with self._system(f"write {next(iter(contents))}") as system:
            system.pipe({f"{self._root}/{key}": content for key, content in contents.items()})

    def _create(self, key: str, content: bytes) -> bool:
        """Write on condition that nothing is there. Returns whether something now is.

        Services decline in many ways: 412 if it exists, 409 if a rival is writing, 501 or 400 if
        they take no conditions. So look at what is there, and not at the answer.
        """
        for seconds in _SETTLING_SECONDS:
            with suppress(StoreError), self._system(f"write {key}") as system:
                system.pipe_file(f"{self._root}/{key}", content, mode="create")
                return True
            time.sleep(seconds)
            if self.read(key) is not None:
                return True
        return False

    def publish(self, key: str, content: bytes, *, replace: bool = True) -> None:
        if replace or not self._create(key, content):
            with self._system(f"write {key}") as system:
                system.pipe_file(f"{self._root}/{key}", content)

    def entries(self) -> list[str]:
        with self._system("be listed") as system, suppress(FileNotFoundError):
            paths = [path.strip("/") for path in system.ls(self._root, detail=False)]
            return sorted(path.rpartition("/")[2] for path in paths if path != self._root)
        return []

    def remove(self, name: str) -> None:
        path = f"{self._root}/{name}"
        with self._system(f"remove {name}") as system, suppress(FileNotFoundError):

            def delete(file: str) -> None:
                with suppress(FileNotFoundError):
                    system.rm_file(file)

            if glob.has_magic(path):  # `rm` deletes in bulk, but would take this for a pattern
                with ThreadPoolExecutor(_DELETERS) as pool:
                    list(pool.map(delete, system.find(path)))
            else:
                system.rm(path, recursive=True)

    def tidy(self) -> None:
        """Objects appear whole or not at all, so nothing is left behind."""
