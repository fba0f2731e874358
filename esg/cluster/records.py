"""Partial results as plain data: one line of JSON, and then its arrays in NumPy's .npy format.

Reading builds only numbers, text, arrays of numbers, containers and the record types that the
caller lists. Nothing in the data names a module or a function, so it cannot run code.
"""

import dataclasses
import json
from collections.abc import Iterable
from typing import IO, Any

import numpy as np
from numpy.lib.format import read_array, write_array

from esg.core.blocks import Array

_NUMERIC_KINDS = "biuf"


def _describe(value: Any, arrays: list[Array]) -> Any:
    """The value as JSON, in which anything but a plain scalar is a pair [kind, content].

    Each array is appended to `arrays`, and is described by its position there.
    """

    def describe_all(items: Iterable[Any]) -> list[Any]:
        return [_describe(item, arrays) for item in items]

    if isinstance(value, np.ndarray | np.generic):
        arrays.append(np.asarray(value))
        return ["array" if isinstance(value, np.ndarray) else "scalar", len(arrays) - 1]
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, range):
        return ["range", [value.start, value.stop, value.step]]
    if isinstance(value, dict):
        return ["dict", describe_all(value.items())]
    if isinstance(value, list | tuple):  # a named tuple is described by its own name
        return [type(value).__name__, describe_all(value)]
    fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
    return [type(value).__name__, describe_all(fields)]


def _build(description: Any, arrays: list[Array], records: dict[str, type]) -> Any:
    if description is None or isinstance(description, int | float | str):
        return description
    kind, content = description
    if kind == "array":
        return arrays[content]
    if kind == "scalar":
        return arrays[content][()]
    items = [_build(item, arrays, records) for item in content]
    if kind == "range":
        return range(*items)
    if kind in records:
        return records[kind](*items)
    return {"dict": dict, "list": list, "tuple": tuple}[kind](items)


def write_records(value: Any, file: IO[bytes]) -> None:
    """Write a value that is made of numbers, arrays, containers, named tuples and dataclasses."""
    arrays: list[Array] = []
    description = _describe(value, arrays)
    file.write(json.dumps({"arrays": len(arrays), "value": description}).encode() + b"\n")
    for array in arrays:
        write_array(file, array, allow_pickle=False)


def read_records(file: IO[bytes], records: Iterable[type]) -> Any:
    """Read what `write_records` wrote. Any other content raises an exception of some type."""
    outline = json.loads(file.readline())
    arrays = [read_array(file, allow_pickle=False) for _ in range(outline["arrays"])]
    if any(array.dtype.kind not in _NUMERIC_KINDS for array in arrays):
        raise ValueError("an array does not hold numbers")
    return _build(outline["value"], arrays, {record.__name__: record for record in records})
