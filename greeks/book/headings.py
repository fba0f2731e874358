"""What the columns that were not used may have been meant for."""

import re
from collections.abc import Iterator

from esg.files.table import fold
from esg.notes import Caution
from esg.settings import nearest
from greeks.book.columns import Columns
from greeks.book.fields import FIELDS

_ENDED = re.compile("dead|death|died|deceased|lapsed?|surrender(ed)?|matured|terminated|cancell?ed")
_DEATH_DATES = {"deathdate", "dateofdeath", "lapsedate", "surrenderdate", "terminationdate"}
_SILENCE = "or list it in contract.ignore_columns"


def _words(heading: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)}


def _likely_field(columns: Columns, column: int) -> str | None:
    """A field with no column that is spelt nearly so, or a defaulted one that the heading holds."""
    heading = columns.table.header[column]
    wanting = [
        name
        for name, field in FIELDS.items()
        if name not in columns.where and field.kind != "text" and name != "valuation_date"
    ]
    fitting = [name for name in wanting if columns.resembles(column, FIELDS[name].kind)]
    defaulted = {row["field"] for row in columns.assumed}
    defaulted |= {"term"} if "maturity_date" in defaulted else set()
    held = (
        name
        for name in fitting
        if name in defaulted
        and (_words(name) <= _words(heading) or fold(heading) in FIELDS[name].also.split())
    )
    return nearest(heading, [*fitting, *{"product", "fund"} - set(columns.where)]) or next(
        held, None
    )


def _marks_ended(columns: Columns, column: int) -> bool:
    name = fold(columns.table.header[column])
    if "status" in name or name == "state":
        return any(_ENDED.fullmatch(fold(cell)) for cell in set(columns.table.cells(column)))
    return name in _DEATH_DATES


def notes(columns: Columns) -> Iterator[str]:
    header, spare = columns.table.header, columns.spare()
    for column in spare:
        if field := _likely_field(columns, column):
            yield Caution(
                f"Column {header[column]} is not used, but looks like {field}, which has no "
                f"column. Name it in contract.columns, {_SILENCE}."
            )
        elif _marks_ended(columns, column):
            yield Caution(
                f"Column {header[column]} seems to mark policies that have ended, yet all are "
                f"valued. Name it in contract.leave_out, {_SILENCE}."
            )
    if spare:
        names = [header[column] or f"column {column + 1}, with no heading" for column in spare]
        yield f"Columns not used: {', '.join(names)}."
