"""Each contract by its `type`."""

from collections.abc import Mapping

from esg.errors import InputError
from esg.settings import show, suggest
from greeks.book.settings import Book
from greeks.contracts.asian import Asian
from greeks.contracts.base import Contract
from greeks.contracts.custom import Custom
from greeks.contracts.digital import Digital
from greeks.contracts.european import European
from greeks.contracts.gmwb import Gmwb

TYPES: dict[str, type[Contract]] = {
    "gmwb": Gmwb,
    "european": European,
    "digital": Digital,
    "asian": Asian,
    "custom": Custom,
    "book": Book,
}


def parse_contract(table: object) -> Contract:
    if not isinstance(table, Mapping):
        raise InputError(f"[contract] is missing, or not a table; its types are {', '.join(TYPES)}")
    kind = table.get("type")
    if kind is None:
        raise InputError(f"contract.type is missing. Allowed: {', '.join(TYPES)}")
    name = str(kind).strip().lower()
    if name not in TYPES:
        raise InputError(f"contract.type = {show(kind)}: unknown choice; {suggest(kind, TYPES)}")
    contract = TYPES[name].parse({**table, "type": name}, "contract")
    contract.prepare()
    return contract
