"""A store in object storage. Its options may hold credentials, and are never shown."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import fsspec
import numpy as np

from esg.blocks import Array
from esg.errors import InputError, StoreError
from esg.store.location import Location


def _secrets(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if isinstance(value, Mapping):
            yield from _secrets(value)
        elif isinstance(value, str) and value and "region" not in key:
            yield value


class Bucket(Location):
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self._protocol, path = url.split("://", 1)
        if (
            "?" in path
            or ("@" in path and ":" in path.partition("@")[0])
            or "@" in path.split("/")[0]
        ):
            raise InputError(
                "a store's URL must not hold credentials or a query; "
                "give them as storage options or in the environment"
            )
        self.name, self._root, self._options = url.rstrip("/"), path.strip("/"), dict(options)

    @contextmanager
    def _system(self, action: str) -> Iterator[Any]:
        try:
            yield fsspec.filesystem(self._protocol, use_listings_cache=False, **self._options)
        except Exception as failure:  # each storage library has exceptions of its own
            reason = f"{type(failure).__name__}: {failure}"
            for secret in sorted(_secrets(self._options), key=len, reverse=True):
                reason = reason.replace(secret, "***")
            if isinstance(failure, ImportError) and self._protocol == "s3":
                reason = "S3 needs the extra va-greeks[s3], on the client and every worker"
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

    def publish(self, key: str, content: bytes, *, replace: bool = True) -> None:
        with self._system(f"write {key}") as system, suppress(FileExistsError):
            mode = "overwrite" if replace else "create"
            system.pipe_file(f"{self._root}/{key}", content, mode=mode)

    def entries(self) -> list[str]:
        with self._system("be listed") as system, suppress(FileNotFoundError):
            paths = [path.strip("/") for path in system.ls(self._root, detail=False)]
            return sorted(path.rpartition("/")[2] for path in paths if path != self._root)
        return []

    def remove(self, name: str) -> None:
        with self._system(f"remove {name}") as system, suppress(FileNotFoundError):
            system.rm(f"{self._root}/{name}", recursive=True)

    def tidy(self) -> None:
        """Objects appear whole or not at all, so nothing is left behind."""
