"""Validated settings, and the one place that words what is wrong with them."""

import datetime
import difflib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from esg.core.errors import InputError
from esg.core.notes import UNLIMITED, Caution, Usual
from esg.files.numbers import readings


def _whole(value: Any) -> Any:
    if isinstance(value, int | float) and 1e100 < abs(value) < np.inf:  # to multiply safely
        raise ValueError("is far too large")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _seed(value: Any) -> Any:
    # Stores and results write seeds as text, so a seed copied from one must be accepted.
    return int(value) if isinstance(value, str) and value.isdecimal() else _whole(value)


def _date(value: Any) -> Any:
    with suppress(ValueError, TypeError):
        value = datetime.datetime.fromisoformat(value)
    return value.date() if isinstance(value, datetime.datetime) else value


Date = Annotated[datetime.date, BeforeValidator(_date)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, UNLIMITED]
Seed = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_seed), UNLIMITED]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]

_ALLOWED = {
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be at most {le}",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "date_type": "must be a date, written year first as 2024-12-31",
    "list_type": "must be a list in square brackets",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "too_short": "must have at least {min_length} entries",
    "too_long": "must have at most {max_length} entries",
    "callable_type": "must be a Python function",
    "value_error": "{error}",
}


def suggest(word: object, allowed: Iterable[str]) -> str:
    """Name the nearest allowed word, if one is near, and then all of them."""
    names = list(allowed)
    folded = {name.lower(): name for name in names}
    near = difflib.get_close_matches(str(word).lower(), folded, n=1)
    hint = f"did you mean {folded[near[0]]!r}? " if near else ""
    return f"{hint}Allowed: {', '.join(names)}"


def nearest(word: str, allowed: Iterable[str], closeness: float = 0.8) -> str | None:
    """The allowed word that this one is most likely a misspelling of."""
    folded = {re.sub(r"[\W_]", "", name).lower(): name for name in allowed}
    bare = re.sub(r"[\W_]", "", word).lower()
    swapped = [name for name in folded if len(name) > 2 and sorted(name) == sorted(bare)]
    near = difflib.get_close_matches(bare, folded, n=1, cutoff=closeness) or swapped
    return folded[near[0]] if near else None


def show(value: object) -> str:
    """A value as a run file would spell it, cut short if it is long."""
    if isinstance(value, Mapping):
        text = "{ " + ", ".join(f"{key} = {show(item)}" for key, item in value.items()) + " }"
    elif isinstance(value, str | bool | list):
        text = json.dumps(value, default=str, ensure_ascii=False)
    else:
        text = str(value) if "\n" not in str(value) else f"a {type(value).__name__}"
    return text if len(text) <= 160 else text[:157] + "..."


def plain(value: Any) -> Any:
    """Turn the containers and NumPy numbers of a Python caller into what TOML would give."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def as_list(value: Any) -> Any:
    """Where a list is wanted, one item will do."""
    return value if isinstance(value, list) else [value]


def counts_rows(frame: Any) -> bool:
    """Whether a DataFrame has the index that it gets by default."""
    return frame.index.dtype.kind == "i" and frame.index.tolist() == [*range(len(frame))]


def records(frame: Any) -> Any:
    """A DataFrame's rows, led by its index if that has a name. Anything else stays as it is."""
    if isinstance(frame, list) and frame and isinstance(frame[0], int | float):
        raise ValueError("must be rows or a DataFrame; a Series gives one by to_frame()")
    if not hasattr(frame, "columns"):
        return frame
    if frame.columns.nlevels > 1:
        raise ValueError("has several levels of headings; keep one")
    if named := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(named)
    if frame.columns.has_duplicates:
        raise ValueError(f"has two columns headed {frame.columns[frame.columns.duplicated()][0]}")
    return frame.rename(columns=str).to_dict("records")


def _describe(table: str, error: Any) -> str:
    key = table + "".join(
        f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"]
    )
    context: dict[str, Any] = {
        name: int(item) if isinstance(item, float) and item.is_integer() else item
        for name, item in error.get("ctx", {}).items()
    }
    if error["type"] == "unknown_key":
        return f"{key}.{context['key']} = {context['value']}: unknown key; {context['hint']}"
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        allowed = f"unknown choice; {suggest(error['input'], choices)}"
    elif error["type"] in _ALLOWED:
        allowed = _ALLOWED[error["type"]].format(**context)
    else:
        allowed = error["msg"]
    return f"{key} = {show(error['input'])}: {allowed}"


def _mentions(annotation: Any, kind: Any) -> bool:
    found = kind in (annotation, get_origin(annotation))
    return found or any(_mentions(part, kind) for part in get_args(annotation))


def _as_meant(value: Any, annotation: Any) -> Any:
    """Accept a choice in any letter case, and a number as a percentage such as "4%"."""
    if isinstance(value, list):
        return [_as_meant(item, annotation) for item in value]
    if isinstance(value, str) and _mentions(annotation, Literal):
        return value.strip().lower()
    if isinstance(value, str) and value.endswith("%") and _mentions(annotation, float):
        found = readings(value)
        return value if "," in value and len(found) > 1 else next(iter(found.values()), value)
    return value


def _notes(value: Any, key: str, usual: Usual | None) -> Iterator[str]:
    if isinstance(value, Settings):
        yield from value.notes(key)
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _notes(item, f"{key}.{name}", usual)
    elif usual and usual is not UNLIMITED and value is not None:
        odd = [item for item in np.ravel(value).tolist() if usual.excludes(item)]
        if odd:
            verb = f"has {odd[0]:g}, which" if np.size(value) > 1 else f"= {odd[0]:g}"
            yield Caution(f"{key} {verb} {usual.explain(odd[0])}.")


class Settings(BaseModel):
    """One table of a run file."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                hint = suggest(key, cls.model_fields)
                context = {"key": key, "value": show(given[key]), "hint": hint}
                raise PydanticCustomError("unknown_key", "unknown key", context)
        if not isinstance(given, Mapping):
            return given
        return {
            key: _as_meant(item, cls.model_fields[key].annotation) for key, item in given.items()
        }

    @classmethod
    def parse(cls, given: object, table: str) -> Self:
        """Validate a table, or raise one `InputError` that names each key at fault."""
        if given is None:
            raise InputError(f"[{table}] is missing; its keys are {', '.join(cls.model_fields)}")
        try:
            return cls.model_validate(plain(given))
        except ValidationError as failure:
            problems = [_describe(table, error) for error in failure.errors()]
            raise InputError("; ".join(problems[:5])) from None
        except RecursionError:
            raise InputError(f"{table}: is nested too deep") from None

    def notes(self, key: str) -> Iterator[str]:
        """What must be said of this table, whose name is `key`, and of those within it."""
        for name, field in type(self).model_fields.items():
            usual = next((each for each in field.metadata if isinstance(each, Usual)), None)
            yield from _notes(getattr(self, name), f"{key}.{name}", usual)

    def record(self) -> dict[str, Any]:
        """The settings as JSON. Seeds are text, as other readers round large integers."""
        values = self.model_dump(mode="json", exclude_none=True)
        return values | ({"seed": str(values["seed"])} if "seed" in values else {})
