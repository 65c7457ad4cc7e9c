"""Errors and notices, both written for the user to read."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

notices = logging.getLogger("somnode")
# A thread whose name begins with this is working on one cage of a rack, and its notices say which.
THREAD_PREFIX = "Cage "


class SomnodeError(Exception):
    """Something the user can mend. The message names the cause and the remedy."""


@contextmanager
def noting() -> Iterator[list[str]]:
    """Collect the notices that this thread gives, each once. They are still given."""
    texts, thread = list[str](), threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.getMessage() not in texts:
            texts.append(record.getMessage())
        return True

    notices.addFilter(note)
    try:
        yield texts
    finally:
        notices.removeFilter(note)
