"""From what a user calls a store to its location."""

import os
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote_to_bytes

from esg.core.errors import InputError
from esg.core.notes import Caution
from esg.store.location import Folder, Location

NO_STORE = Caution("Storage options are given but no store, so the scenarios are made in flight.")
_FILE_URL = re.compile(r"file:(//localhost(?=/)|//|(?=/))", re.IGNORECASE)


def _decoded(spelt: str) -> str:
    """A # or ? is part of the path. From Python 3.14, `url2pathname` would cut the path there."""
    if os.name != "nt":
        return os.fsdecode(unquote_to_bytes(os.fsencode(spelt)))
    from urllib.request import url2pathname

    return url2pathname(spelt.replace("#", "%23").replace("?", "%3F"))


def _path_of(url: str, spelt: str) -> str:
    """The folder that a file URL means. A store already at the undecoded path is still found."""
    decoded = _decoded(spelt)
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
        if hasattr(store, "data_vars"):
            raise InputError("store: must be a folder or a URL; pass a dataset as scenarios=")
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
