"""The check on another library's private parts, which may change in any of its releases."""

from operator import attrgetter
from types import ModuleType

from esg.core.errors import Error


def require_parts(library: ModuleType, tested: str, owner: object, *paths: str) -> None:
    """Stop with one clear message if `owner` lacks any of these dotted attributes."""
    for path in paths:
        try:
            attrgetter(path)(owner)
        except AttributeError:
            name = library.__name__
            raise Error(
                f"va-greeks uses {path} of {name}, which {name} {library.__version__} no longer "
                f"has; install {name} {tested}, or a later va-greeks"
            ) from None
