"""Telling a user's changes to a store from damage, so that mending never overwrites them.

Damage breaks a checksum, or puts a chunk of the store in the wrong place. A change made through
zarr or xarray leaves a chunk with a good checksum that no seal of the store knows.
"""

import json

from esg.core.errors import StoreError
from esg.store import chunks, schema
from esg.store.header import ROOT, Header, listed_nodes
from esg.store.location import Location


def _refusal(location: Location, change: str) -> StoreError:
    return StoreError(
        f"{location.name}: {change}, so it may hold your own data and is left as it is. "
        "Choose another path, or replace the store with --overwrite (overwrite=True)"
    )


def _has_same_scenarios(
    stored: bytes, generated: bytes, array: str, header: Header, chunk: int
) -> bool:
    """Whether two chunks agree up to the store's count. Zarr blanks what lies past it."""
    item_bytes = 8 if array == "scenario" else 4
    used_bytes = item_bytes * len(header.spanned(range(chunk, chunk + 1)))
    row_starts = range(0, len(generated) - 4, item_bytes * header.chunk_size)
    return all(
        stored[start : start + used_bytes] == generated[start : start + used_bytes]
        for start in row_starts
    )


def _belongs_elsewhere(location: Location, header: Header, content: bytes) -> bool:
    """Whether this is a chunk of the store, which was copied to the wrong place."""
    for chunk in header.chunks:
        seals = location.read(chunks.key(chunks.SEAL, chunk)) or b""
        if any(
            chunks.seal(header, name, chunk, content) in seals for name in chunks.sealed(header)
        ):
            return True
    return False


def require_unedited_chunk(
    location: Location, header: Header, chunk: int, generated: dict[str, bytes]
) -> None:
    """Refuse to replace a chunk that was changed on purpose. `generated` would replace it."""
    seal_key = chunks.key(chunks.SEAL, chunk)
    if location.read(seal_key) != generated[seal_key]:
        return  # it was never finished, or a writer of other scenarios left it here
    for array in chunks.sealed(header):
        key = chunks.key(array, chunk)
        stored = location.read(key)
        if (
            stored is not None
            and chunks.is_intact(stored, len(generated[key]))
            and not _has_same_scenarios(stored, generated[key], array, header, chunk)
            and not _belongs_elsewhere(location, header, stored)
        ):
            raise _refusal(location, f"chunk {key} was edited or comes from another store")


def require_unedited_metadata(location: Location) -> None:
    """Refuse to write the metadata again if that would undo a user's changes to it."""
    root = location.read(ROOT)  # once, since a rival may be extending the store
    documents = schema.documents(Header.from_root(location, root))
    times = location.read(schema.TIMES)
    expected_times = documents[schema.TIMES]
    if times and times != expected_times and chunks.is_intact(times, len(expected_times)):
        raise _refusal(location, "its dates were edited")
    for name, node in listed_nodes(root).items():
        # Damage to one copy of an array's metadata leaves the other as it was.
        try:
            copies_agree = schema.declares(json.loads(location.read(f"{name}/{ROOT}") or ""), node)
        except (ValueError, AttributeError):
            continue
        expected = documents.get(f"{name}/{ROOT}")
        if copies_agree and expected is None:
            raise _refusal(location, f"the array {name} was added to it")
        if copies_agree and expected and not schema.declares(node, json.loads(expected)):
            raise _refusal(location, f"the array {name} was resized or rewritten")
