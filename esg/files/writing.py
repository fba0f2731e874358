"""Writing a file so that it appears whole or not at all."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from esg.errors import InputError


def require_writable(target: Path, suffixes: Sequence[str]) -> None:
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"{target}: must be a file in a folder that exists and can be written")


@contextmanager
def whole(target: Path) -> Iterator[Path]:
    """Yield a scratch path that then replaces the target."""
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as failure:
        raise InputError(f"{target}: cannot write it: {failure.strerror or failure}") from None
    finally:
        scratch.unlink(missing_ok=True)
