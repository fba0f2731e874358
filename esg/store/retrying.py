"""Trying a request to object storage again, for as long as its failure is transient."""

import random
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import dask
from dask.utils import parse_timedelta

from esg.core.progress import log

Answer = TypeVar("Answer")

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 8.0
_TRANSIENT_STATUSES = {408, 429, 500, 502, 503, 504}
# S3 sends these with the status 400, or even 200.
_TRANSIENT_CODES = {"RequestTimeout", "SlowDown", "InternalError", "Throttling"}
# By name, since the libraries that define them are optional. Subclasses count too.
_CONNECTION_FAILURES = {
    "ConnectionError",  # Python's and botocore's
    "TimeoutError",
    "HTTPClientError",
    "IncompleteReadError",
    "ResponseParserError",
    "ClientConnectionError",
    "ClientPayloadError",
}


def retry_seconds() -> float:
    """For how many seconds a request is tried again."""
    return float(parse_timedelta(dask.config.get("va-greeks.store-wait", "60s")))


def _causes(failure: BaseException | None) -> Iterator[BaseException]:
    while failure is not None:
        yield failure
        failure = failure.__cause__


def _is_busy(failure: BaseException) -> bool:
    """Whether the service answered that it cannot serve the request just now."""
    response = getattr(failure, "response", None)
    if not isinstance(response, dict):
        return False
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    code = response.get("Error", {}).get("Code")
    return status in _TRANSIENT_STATUSES or code in _TRANSIENT_CODES


def _is_cut_off(failure: BaseException) -> bool:
    return any(kind.__name__ in _CONNECTION_FAILURES for kind in type(failure).__mro__)


def is_transient(failure: BaseException, has_answered: bool) -> bool:
    """Whether another attempt may succeed.

    If the service has never answered, a failure to connect more likely means a wrong address.
    """
    return any(
        _is_busy(cause) or (has_answered and _is_cut_off(cause)) for cause in _causes(failure)
    )


def with_retries(request: Callable[[], Answer], seconds: float, has_answered: bool) -> Answer:
    """Repeat a request with growing pauses, until it succeeds or `seconds` have passed."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE_SECONDS
    while True:
        try:
            return request()
        except Exception as failure:
            if time.monotonic() >= deadline or not is_transient(failure, has_answered):
                raise
        log.info("A request to the store is sent again, as the service did not serve it.")
        time.sleep(pause * random.uniform(0.5, 1))  # so that workers do not all return at once
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
