"""The log through which readers and planners tell the user what they assumed."""

import contextlib
import logging
from collections.abc import Iterator

log = logging.getLogger("perishopt")


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For reading again what the user has been told about already."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)
