"""What a bucket's URL and storage options mean to fsspec."""

import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import fsspec

from esg.core.errors import InputError

_AZURE = re.compile(r"(?:abfss?|az)://([\w$-]+)@(([a-z0-9-]+)(\.[a-z0-9.-]+)?)(/[^?]*)?")
_SWITCH = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0", ""), False),
}


def parse(url: str, options: Mapping[str, Any]) -> tuple[str, str, dict[str, str]]:
    """The protocol, the path of the store's root, and the options that the URL implies."""
    protocol, path = url.split("://", 1)
    if "#" in path and protocol in ("abfs", "abfss", "az"):  # adlfs ignores what follows it
        raise InputError("the URL of a store on Azure must not hold a #")
    if azure := _AZURE.fullmatch(url):
        container, host, account, domain, inside = azure.groups("")
        if options.get("account_name") not in (None, account):
            raise InputError(f"{url}: the storage option account_name names another account")
        implied = {"account_name": account}
        if domain:
            implied["account_host"] = host.replace(".dfs.", ".blob.", 1)
        return protocol, (container + inside).rstrip("/"), implied
    if "?" in path or ("@" in path and ":" in path.partition("@")[0]) or "@" in path.split("/")[0]:
        raise InputError(
            "a store's URL must not hold credentials or a query; "
            "give them as storage options or in the environment"
        )
    return protocol, path.strip("/"), {}


def _switches(protocol: str) -> set[str]:
    """The options that can only be true or false."""
    found = {"anon"}
    with suppress(ImportError, ValueError):  # reported when the store is first used
        parameters = inspect.signature(fsspec.get_filesystem_class(protocol).__init__).parameters
        found |= {name for name, each in parameters.items() if isinstance(each.default, bool)}
    return found - {"requester_pays"} if protocol in ("gs", "gcs") else found  # there, a project


def with_switches(protocol: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with no text for a switch, as even "no" would count as true."""
    read = dict(options)
    for name in sorted(_switches(protocol) & read.keys()):
        if isinstance(read[name], str):
            if read[name].lower() not in _SWITCH:
                raise InputError(f"storage option {name}: must be true or false")
            read[name] = _SWITCH[read[name].lower()]
    return read
