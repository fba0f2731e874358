"""A dataset's attributes, in the forms that every netCDF file can hold."""

import json
from collections.abc import Mapping
from typing import Any

from esg.core.text import SURROGATES, printable


def _attribute(value: Any) -> Any:
    """NetCDF 3, which needs no further library, holds only text, floats and 32-bit integers."""
    if isinstance(value, str):
        return printable(value, SURROGATES)
    if isinstance(value, int):  # a flag too, since the text "false" would read as true
        return int(value) if abs(value) < 2**31 else float(value)
    return json.dumps(value) if isinstance(value, dict | list | None) else value


def storable_attributes(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes with each list or table as JSON text, and each flag as 0 or 1."""
    return {key: _attribute(value) for key, value in attributes.items()}
