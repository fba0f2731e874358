"""Bytes to text, for every reader."""

import codecs
import re
from pathlib import Path

from esg.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, megabytes: int) -> bytes:
    try:
        if path.stat().st_size <= megabytes * 10**6:
            with path.open("rb") as file:
                content = file.read(megabytes * 10**6 + 1)  # a pipe has no size
            if len(content) <= megabytes * 10**6:
                return content
    except OSError as failure:
        raise InputError(f"{path}: {failure.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: is not a possible file name") from None
    raise InputError(f"{path}: is larger than the limit of {megabytes:,} MB for such a file")


def _marked_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 4:  # UTF-16 with no mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Decode, with Unix line ends.

    A code page cannot be told from the bytes, so bytes that are not UTF-8 become lone surrogates.
    They do no harm in a title or a comment; a reader that uses such text must refuse it.
    """
    try:
        if encoding:
            text = content.decode(encoding)
        else:
            encoding = _marked_encoding(content)
            text = content.decode(encoding, "surrogateescape")
    except LookupError:
        raise InputError(f'encoding = "{encoding}": unknown; try "utf-8" or "cp1252"') from None
    except UnicodeError as failure:
        raise InputError(f"{path}: is not {encoding} text: {failure}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def undecoded(text: str) -> bool:
    """Whether text holds bytes of an unknown code page."""
    return not text.isascii() and bool(re.search("[\ud800-\udfff]", text))
