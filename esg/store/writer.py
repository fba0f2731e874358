"""Writing a store. Workers write whole chunks; only the client writes metadata."""

import operator
from dataclasses import dataclass, replace

from distributed import Client

from esg.errors import StoreError
from esg.fold import fold
from esg.store import chunks, schema
from esg.store.header import ROOT, Header
from esg.store.location import Location


@dataclass(frozen=True)
class _Write:
    location: Location
    header: Header
    merge = staticmethod(operator.add)

    def __call__(self, chunk: int) -> int:
        chunks.write(self.location, self.header, chunk)
        return 1


def write(location: Location, header: Header, client: Client) -> int:
    """Return how many chunks were written."""
    if location.entries():
        raise StoreError(f"{location.name}: is not empty")
    location.publish(ROOT, schema.documents(replace(header, complete=False))[ROOT])
    written: int = fold(_Write(location, header), header.chunks, client, "Generating")
    for key, content in schema.documents(header).items():
        location.publish(key, content)
    return written
