"""A store in object storage. Its options may hold credentials, and are never shown."""

import glob
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import fsspec
import numpy as np

from esg.core.blocks import Array
from esg.core.errors import StoreError
from esg.store.location import Location
from esg.store.retrying import Answer, is_transient, retry_seconds, with_retries
from esg.store.url import parse, with_switches

_SETTLING_SECONDS = 0.1, 0.5  # for a rival's write to land
_DELETERS = 16


def _secrets(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if isinstance(value, Mapping):
            yield from _secrets(value)
        elif isinstance(value, str) and value and "region" not in key:
            yield value


def _remove_folder(system: Any, path: str) -> None:
    def delete(file: str) -> None:
        with suppress(FileNotFoundError):
            system.rm_file(file)

    with suppress(FileNotFoundError):
        if glob.has_magic(path):  # `rm` deletes in bulk, but would take this for a pattern
            with ThreadPoolExecutor(_DELETERS) as pool:
                list(pool.map(delete, system.find(path)))
        else:
            system.rm(path, recursive=True)


class Bucket(Location):
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self._protocol, self._root, self._implied = parse(url, options)
        self.name, self._options = url.rstrip("/"), with_switches(self._protocol, options)
        # This is the client's setting, which travels to the workers.
        self._retry_seconds = retry_seconds()
        self._has_answered = False

    def _request(self, action: str, request: Callable[[Any], Answer]) -> Answer:
        """Call `request` with the file system, again and again if it has a transient error."""
        options = self._implied | self._options | {"use_listings_cache": False}
        try:
            answer = with_retries(
                lambda: request(fsspec.filesystem(self._protocol, **options)),
                self._retry_seconds,
                self._has_answered,
            )
        except Exception as failure:  # each storage library has exceptions of its own
            reason = self._reason(failure)
        else:
            self._has_answered = True
            return answer
        # Raised here, it has no context: that may hold credentials, and may not be picklable.
        raise StoreError(f"{self.name}: cannot {action}: {reason}")

    def _reason(self, failure: Exception) -> str:
        if isinstance(failure, ImportError) and self._protocol == "s3":
            return "S3 needs the extra va-greeks[s3], on the client and every worker"
        reason = f"{type(failure).__name__}: {failure}"
        for secret in sorted(_secrets(self._options), key=len, reverse=True):
            reason = reason.replace(secret, "***")
        if isinstance(failure, TypeError) and "keyword argument" in reason:
            reason += "; that is no storage option. S3's include endpoint_url and profile"
        elif is_transient(failure, self._has_answered):
            reason += (
                f"; it was tried for {self._retry_seconds:g} s, "
                "and DASK_VA_GREEKS__STORE_WAIT=10m would wait longer"
            )
        return reason

    def read_all(self, keys: list[str]) -> Iterator[Array | None]:
        paths, whole = [f"{self._root}/{key}" for key in keys], [None] * len(keys)

        def read(system: Any) -> list[Any]:
            contents: list[Any] = system.cat_ranges(paths, whole, whole, on_error="return")
            for content in contents:
                if isinstance(content, Exception) and not isinstance(content, FileNotFoundError):
                    raise content
            return contents

        return (
            None if isinstance(content, Exception) else np.frombuffer(content, np.uint8)
            for content in self._request(f"read {keys[0]}", read)
        )

    def write_all(self, contents: dict[str, bytes]) -> None:
        by_path = {f"{self._root}/{key}": content for key, content in contents.items()}
        self._request(f"write {next(iter(contents))}", lambda system: system.pipe(by_path))

    def _write(self, key: str, content: bytes, **options: str) -> None:
        path = f"{self._root}/{key}"
        self._request(f"write {key}", lambda system: system.pipe_file(path, content, **options))

    def _create(self, key: str, content: bytes) -> bool:
        """Write on condition that nothing is there. Returns whether something now is.

        Services decline in many ways: 412 if it exists, 409 if a rival is writing, 501 or 400 if
        they take no conditions. So look at what is there, and not at the answer.
        """
        for seconds in _SETTLING_SECONDS:
            with suppress(StoreError):
                self._write(key, content, mode="create")
                return True
            time.sleep(seconds)
            if self.read(key) is not None:
                return True
        return False

    def publish(self, key: str, content: bytes, *, replace: bool = True) -> None:
        if replace or not self._create(key, content):
            self._write(key, content)

    def entries(self) -> list[str]:
        def listing(system: Any) -> list[str]:
            with suppress(FileNotFoundError):
                return [path.strip("/") for path in system.ls(self._root, detail=False)]
            return []

        paths = self._request("be listed", listing)
        return sorted(path.rpartition("/")[2] for path in paths if path != self._root)

    def remove(self, name: str) -> None:
        path = f"{self._root}/{name}"
        self._request(f"remove {name}", lambda system: _remove_folder(system, path))

    def tidy(self) -> None:
        """Objects appear whole or not at all, so nothing is left behind."""
