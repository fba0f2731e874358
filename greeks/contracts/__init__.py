"""Contracts, one to a file, by their `type`."""

from collections.abc import Mapping

from esg.errors import InputError
from esg.settings import show, suggest
from greeks.contracts.base import Contract
from greeks.contracts.gmwb import Gmwb

TYPES: dict[str, type[Contract]] = {"gmwb": Gmwb}


def parse_contract(table: object) -> Contract:
    if not isinstance(table, Mapping):
        raise InputError(f"[contract] is missing, or not a table; its types are {', '.join(TYPES)}")
    kind = table.get("type")
    if kind is None:
        raise InputError(f"contract.type is missing. Allowed: {', '.join(TYPES)}")
    if not isinstance(kind, str) or kind not in TYPES:
        raise InputError(f"contract.type = {show(kind)}: unknown choice; {suggest(kind, TYPES)}")
    contract = TYPES[kind].parse(table, "contract")
    contract.prepare()
    return contract
